"""Compiles a circuit of logical gates: from the bottom up, or as any formula, whichever is done first."""

from __future__ import annotations

import math
from array import array
from functools import cache, partial

from ..circuits.base.errors import OutOfMemory
from ..circuits.base.hints import TYPE_CHECKING
from ..circuits.core.kinds import NetworkVariables
from ..circuits.core.scope import Scope
from . import _native
from .assembly import Assembly
from .methods import bottom_up
from .model.gates import query_problem
from .model.problem import Problem
from .options import Options
from .pipeline import FormulaReduction
from .planning.attempts import Attempt, AttemptRace
from .tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Callable, Set

    from ..circuits.base.limits import Budget
    from ..circuits.core.circuit import FlatCircuit
    from ..circuits.core.fault_trees import FaultTree
    from ..circuits.core.scope import Selection

    Diagrams = Callable[[float, Budget], FlatCircuit | None]  # It gives up after so many steps.


def seconds_of_tables(problem: Problem, budget: Budget) -> float:
    return _native.greedy_entries(problem.count, problem.literals, budget) * tuning.SECONDS_PER_TERM


def first_done(
    tree: FaultTree,
    diagrams: Diagrams,
    problem: Callable[[], Problem],
    as_formula: Callable[[Budget], FlatCircuit | None],
    budget: Budget,
) -> FlatCircuit | None:
    """Diagrams get a short try, and narrow tables need none. Otherwise the two ways race."""
    try:
        if circuit := diagrams(tuning.DIAGRAM_STEPS + tuning.DIAGRAM_STEPS_PER_GATE * len(tree.gates), budget):
            return circuit
    except OutOfMemory:
        return as_formula(budget)
    if seconds_of_tables(problem(), budget) < tuning.EASY:
        return as_formula(budget)
    attempts = [Attempt(partial(diagrams, math.inf)), Attempt(as_formula, threads=max(budget.threads - 1, 1))]
    with budget.stage("compiling the gates"):
        return AttemptRace(attempts, budget).run()


def diagrams_of(problem: Problem, named: Set[int] | None) -> Diagrams:
    """Returns the bottom-up compilation of a fault tree. Its gates are deferred unless they are named or weighed."""
    tree, variables = problem.tree, problem.variables
    assert tree is not None
    weighed = variables.scaled_by(problem.weights.scaled_among(variables.inputs)) if problem.weights else set()
    deferred = frozenset(() if named is None else range(tree.events, variables.count)).difference(named or (), weighed)

    def diagrams(steps: float, budget: Budget) -> FlatCircuit | None:
        assembly = Assembly(problem)
        withheld = assembly.defer(deferred)
        roots = bottom_up.emit_bottom_up(tree, variables.count, (), (), steps, assembly.builder, budget)
        return None if roots is None else assembly.finish(withheld + roots, [bottom_up.PLAN], Scope(deferred))

    return diagrams


def compile_selection(tree: FaultTree, selection: Selection, budget: Budget) -> FlatCircuit | None:
    """Returns a circuit whose first variables are the events, and whose other inputs all weigh 1.

    The derivative by its first selector is the weight of the evidence, and by each other that of an output along with
    it. Diagrams get one more variable, whose states are the selectors. A formula gets one for each, and defines it.
    """
    (outputs, evidence), events = selection, tree.events

    def diagrams(steps: float, budget: Budget) -> FlatCircuit | None:
        variables = NetworkVariables(events + 1, None, {events: [*map(str, range(len(outputs) + 1))]})
        assembly, selectors = Assembly(Problem(variables, array("i"))), variables.inputs_of(events)
        builder = assembly.builder
        if (roots := bottom_up.emit_bottom_up(tree, events, outputs, evidence, steps, builder, budget)) is None:
            return None
        root = builder.sum([builder.product(pair) for pair in zip(selectors, roots)])
        return assembly.finish([root], [bottom_up.PLAN], Scope(selection=selection, selectors=selectors))

    def as_formula(budget: Budget) -> FlatCircuit:
        scope = Scope(selection=selection, selectors=range(2 * events + 1, problem().variables.inputs, 2))
        return FormulaReduction(problem(), Options(monotone=True, patience=0), None, budget, scope).emit()

    problem = cache(lambda: query_problem(tree, outputs, evidence))
    return first_done(tree, diagrams, problem, as_formula, budget)
