"""The conjunction of two formulas, whose variables are matched by name."""

from __future__ import annotations

from array import array

from ...circuits.base.errors import InputError
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import paced
from ...circuits.core.kinds import DomainVariables
from ...circuits.core.variables import Variables
from ...circuits.core.weights import Weights
from ...circuits.logic.conditions import Condition, In
from .problem import Problem

if TYPE_CHECKING:
    from fractions import Fraction

    from .constraints import Constraint
    from .origins import Origins


def conjunction(first: Problem, second: Problem) -> Problem:
    """Returns the formula over the variables of both, whose models satisfy both. Neither may hide a named variable."""
    variables, places = _united(first.variables, second.variables)
    is_projected = first.projected or second.projected
    if is_projected and not all(side.projected or side.variables.determine_terms for side in (first, second)):
        raise InputError("a projection cannot be conjoined with a knowledge base that was compiled with keep")
    variables.features = first.variables.features if variables.count == first.variables.count else None
    problem = Problem(variables, array("i"), shown=range(variables.count) if is_projected else None)
    constraints: list[Constraint] = []
    weights: dict[int, Fraction] = {}
    for side, positions in ((first, range(first.variables.count)), (second, places)):
        booleans = [boolean + 1 for position in positions for boolean in variables.booleans_of(position)]
        helpers = side.count - len(booleans)
        booleans += range(problem.count + 1, problem.count + helpers + 1)
        problem.count += helpers
        renumber = [0, *booleans, *(-boolean for boolean in reversed(booleans))].__getitem__
        problem.literals.extend(map(renumber, paced(side.literals)))
        constraints += (rule._replace(literals=tuple(map(renumber, rule.literals))) for rule in side.constraints)
        _add_weights(weights, side, [*positions], variables)
    problem.origins = _origins(first, second, len(variables.owners))
    problem.constraints, problem.multiplier = constraints, first.multiplier * second.multiplier
    if first.weights or second.weights:
        problem.weights = Weights.ones(variables.inputs + variables.absent).updated(weights)
    if (first.sums or second.sums) and not is_projected:
        problem.unsummed = conjunction(first.unsummed or first, second.unsummed or second)
        moved = (
            bound._replace(operands=tuple(_moved(atom, places) for atom in bound.operands)) for bound in second.sums
        )
        problem.sums = [*dict.fromkeys([*first.sums, *moved])]
    return problem


def _moved(atom: Condition, places: list[int]) -> In:
    assert isinstance(atom, In)
    return atom._replace(variable=places[atom.variable])


def _origins(first: Problem, second: Problem, visible: int) -> Origins:
    """The first's clauses keep their text, although its helpers now follow the Booleans that only the second has."""
    origins, before = first.origins.copy(), len(first.variables.owners)
    origins.skip_to(first.clauses, len(first.constraints))
    origins.extend(second.origins)
    if before < min(visible, first.count):
        numbers = origins.written_numbers(first.count + visible - before)
        origins.numbers = numbers[:before] + numbers[first.count :] + numbers[before : first.count]
    return origins


def _united(first: Variables, second: Variables) -> tuple[Variables, list[int]]:
    """Returns the first's variables and then those that only the second has, with the places of the second's."""
    names, labels, aliases = dict(first.names), dict(first.labels), dict(first.aliases)
    numbers, count, places = [*first.numbers] if first.numbers is not None else None, first.count, []
    for variable, (name, states) in enumerate(second.listing):
        place = first.lookup(name)
        if place is None:
            place, count = count, count + 1
            if numbers is not None:
                numbers.append(int(name) if name.isdecimal() else max(numbers, default=0) + 1)
            if name != str(numbers[-1] if numbers else place + first.first):
                names[place] = name
            if variable in second.labels:
                labels[place] = states
        elif first.states(place) != states:
            raise InputError(f"the variable {name} has other states in the one circuit than in the other")
        places.append(place)
    if len(set(places)) < len(places):
        raise InputError("two variables of the other circuit name the same variable of this one")
    aliases |= {alias: places[variable] for alias, variable in second.aliases.items() if first.lookup(alias) is None}
    if first.by_name or second.by_name:
        names = dict(enumerate(name for name, _ in first.listing)) | names
    kind = DomainVariables if first.by_name or second.by_name else Variables
    return kind(count, names, labels, first.first, aliases, numbers), places


def _add_weights(weights: dict[int, Fraction], side: Problem, places: list[int], variables: Variables) -> None:
    """A variable may have weights on one side only, or the same on both."""
    if side.weights is None:
        return
    fractions = side.weights.fractions()
    for variable in side.variables.scaled_by(side.weights.scaled_among(side.variables.inputs)):
        for old, new in zip(side.variables.inputs_of(variable), variables.inputs_of(places[variable])):
            if weights.setdefault(new, fractions[old]) != fractions[old]:
                raise InputError(f"the two circuits give {side.variables.name(variable)} different weights")
