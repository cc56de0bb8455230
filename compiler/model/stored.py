"""A problem as a saved circuit carries it, and back again."""

from __future__ import annotations

from array import array
from itertools import count

from ...circuits.base.errors import InputError
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import paced
from ...circuits.core.formula import Formula, SavedOrigins
from ...circuits.core.nodes import flatten, unflatten
from . import constraints as general
from .constraints import SHORT, Cardinality, Parity
from .origins import Origins, Owners
from .problem import Problem

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from ...circuits.core.circuit import FlatCircuit
    from ...circuits.core.variables import Variables


def to_formula(problem: Problem, visible: Variables, monotone: bool) -> Formula | None:
    """Returns the formula for a circuit of the `visible` variables, or None if no formula can stand for its model.

    That happens only if `keep` has dropped a variable of a projection, and left some of its Booleans to be summed over.
    """
    variables, shown = problem.variables, None
    if visible is not variables:
        if problem.shown is not None and visible.count < len(problem.shown) and not visible.determine_terms:
            return None
        numbers = variables.numbers or range(variables.first, variables.first + variables.count)
        places = {number: variable for variable, number in enumerate(numbers)}
        shown = [boolean + 1 for number in visible.numbers or () for boolean in variables.booleans_of(places[number])]
    literals = problem.literals + flatten(constraint.literals for constraint in problem.constraints)
    bounds = [
        [int(constraint.odd)] if isinstance(constraint, Parity) else [int(constraint.low), int(constraint.high)]
        for constraint in problem.constraints
    ]
    return Formula(problem.count, literals, bounds, shown, monotone, _saved(problem.origins))


def _saved(origins: Origins) -> SavedOrigins:
    texts = [text if isinstance(text, str) else text() for text in paced(origins.texts)]
    clauses, constraints = origins.clauses, origins.constraints
    return SavedOrigins(
        origins.lines, texts, clauses.runs, constraints.runs, clauses.lines, constraints.lines, origins.numbers
    )


def _restored(saved: SavedOrigins) -> Origins:
    origins = Origins()
    origins.lines, origins.texts, origins.numbers = [*saved.lines], [*saved.texts], saved.numbers
    origins.clauses = Owners(saved.clause_owners, saved.clause_lines)
    origins.constraints = Owners(saved.constraint_owners, saved.constraint_lines)
    return origins


def to_problem(circuit: FlatCircuit) -> Problem:
    """Returns the model that the circuit carries, with the circuit's variables and defaults."""
    if circuit.formula is None:
        problem = Problem(circuit.variables, array("i"), factors=circuit.factors)
    else:
        try:
            circuit.formula.check_literals()
        except ValueError as error:
            raise InputError(f"the saved circuit is damaged: {error}") from None
        problem = _from_formula(circuit.formula, circuit.variables, circuit.projected)
    problem.weights, problem.multiplier = circuit.weights, circuit.multiplier
    problem.tree, problem.error = circuit.tree, circuit.model_error
    return problem


def renumbered(problem: Problem, visible: Variables) -> Problem:
    """Returns the same formula with the visible variables first, and with the others as helpers."""
    if visible is problem.variables:
        return problem
    formula = to_formula(problem, visible, False)
    assert formula is not None
    return _from_formula(formula, visible, problem.projected)


def _from_formula(formula: Formula, variables: Variables, projected: bool) -> Problem:
    """The Booleans that stand for none of the variables are renumbered to follow those that do."""
    literals, origins = formula.literals, _restored(formula.origins)
    if formula.shown is not None:
        numbers = [0] * (2 * formula.booleans + 1)
        written, order = origins.written_numbers(formula.booleans), [*formula.shown, *range(1, formula.booleans + 1)]
        for new, old in enumerate(dict.fromkeys(order), 1):
            numbers[old], numbers[-old] = new, -new
        origins.numbers = [written[old - 1] for old in dict.fromkeys(order)]
        literals = array("i", map(numbers.__getitem__, paced(literals)))
    end = len(literals)
    for _ in paced(formula.constraints):
        end -= 1
        while end and literals[end - 1]:
            end -= 1
    constraints = [
        Parity(tuple(members), bool(bounds[0])) if len(bounds) == 1 else Cardinality(tuple(members), *bounds)
        for members, bounds in zip(unflatten(literals[end:]), formula.constraints)
    ]
    problem = Problem(variables, literals[:end], constraints, shown=range(variables.count) if projected else None)
    problem.count, problem.origins = formula.booleans, origins
    return problem


def as_clauses(problem: Problem, budget: Budget) -> tuple[int, array[int]]:
    """Returns the number of Booleans and the clauses, once every constraint is written as clauses."""
    helpers, literals = count(problem.count + 1), problem.literals[:]
    for constraint in problem.constraints:
        budget.check()
        plain = constraint.assigned({})
        short = general.as_clauses(plain, SHORT)
        literals += flatten(general.encode(plain, helpers.__next__) if short is None else short)
    return next(helpers) - 1, literals
