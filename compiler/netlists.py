"""Compiles a circuit of logical gates: from the bottom up, or as any formula, whichever is done first."""

from __future__ import annotations

import math
from functools import cache

from ..circuits.base.errors import LimitError, OutOfMemory
from ..circuits.base.hints import TYPE_CHECKING
from ..circuits.core.circuit import FlatCircuit
from ..circuits.core.deferred import Deferred
from ..circuits.core.kinds import NetworkVariables
from ..circuits.core.nodes import Builder
from . import _native
from .methods import bottom_up
from .methods.plan import Options
from .model.gates import query_problem
from .model.stored import to_formula
from .pipeline import compile_problem
from .tasks import Tasks
from .tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Callable, Collection, Sequence

    from ..circuits.base.limits import Budget
    from ..circuits.core.fault_trees import FaultTree
    from .model.problem import Problem

    Diagrams = Callable[[float, Budget], FlatCircuit | None]  # within so many steps


def first_done(
    tree: FaultTree,
    diagrams: Diagrams,
    problem: Callable[[], Problem],
    as_formula: Callable[[Budget], FlatCircuit],
    budget: Budget,
) -> FlatCircuit:
    """Diagrams get a short try, and narrow tables need none. Otherwise each way gets a thread."""
    try:
        if found := diagrams(tuning.DIAGRAM_STEPS + tuning.DIAGRAM_STEPS_PER_GATE * len(tree.gates), budget):
            return found
    except OutOfMemory:
        return as_formula(budget)
    own = problem()
    if _native.greedy_entries(own.count, own.literals, budget) * tuning.SECONDS_PER_TERM < tuning.EASY:
        return as_formula(budget)
    started, found, error, deadline = budget.elapsed(), None, None, math.inf
    with budget.stage("compiling the gates"), Tasks(budget) as tasks:
        tasks.start(lambda budget: diagrams(math.inf, budget))
        tasks.start(as_formula, label=as_formula)
        while tasks and budget.elapsed() < deadline:
            for task in tasks.wait():
                try:
                    done: FlatCircuit | None = task.result()
                except LimitError as reason:
                    error = reason if task.label or not error else error
                    continue
                if done and not (found and found.program.work < done.program.work):
                    found = done
                    slow = done.program.work * tuning.SECONDS_PER_TERM * tuning.MARGINAL_PASSES if task.label else 0
                    deadline = min(started + slow, budget.elapsed() + tuning.COMPLETING_SHARE * budget.remaining())
    if found is None:
        assert error is not None
        raise error
    return found


def compile_tree(
    problem: Problem, named: Collection[int], as_formula: Callable[[Budget], FlatCircuit], budget: Budget
) -> FlatCircuit:
    """Of a fault tree. Its gates are deferred, unless they are named or weighed."""
    tree, variables = problem.tree, problem.variables
    assert tree is not None
    kept = {*named, *(variables.scaled_by(problem.weights.scaled) if problem.weights else ())}
    gone = [gate for gate in range(tree.events, variables.count) if gate not in kept]

    def diagrams(steps: float, budget: Budget) -> FlatCircuit | None:
        builder = Builder(variables)
        withheld = builder.withhold(gone)
        if (roots := bottom_up.emit_bottom_up(tree, variables.count, (), (), steps, builder, budget)) is None:
            return None
        return FlatCircuit(
            variables,
            builder.finish(withheld + roots),
            weights=problem.weights,
            multiplier=problem.multiplier,
            method=bottom_up.NAME,
            one_term_per_model=True,
            deferred=Deferred(frozenset(gone), to_formula(problem), determined=True, monotone=True) if gone else None,
            tree=tree,
        )

    return first_done(tree, diagrams, lambda: problem, as_formula, budget)


def compile_queries(
    tree: FaultTree, queries: Sequence[int], evidence: Sequence[int], budget: Budget
) -> tuple[FlatCircuit, list[int]]:
    """A circuit whose first variables are the events, and some inputs that all weigh 1.

    The derivative by the first of those is the weight of the evidence, and by each other that of a query along with it.
    Diagrams get one more variable, which selects among these. A formula gets one for each, and defines it.
    """
    events, selector = tree.events, {tree.events: [*map(str, range(len(queries) + 1))]}

    def diagrams(steps: float, budget: Budget) -> FlatCircuit | None:
        builder = Builder(NetworkVariables(events + 1, None, selector))
        if (roots := bottom_up.emit_bottom_up(tree, events, queries, evidence, steps, builder, budget)) is None:
            return None
        root = builder.sum([builder.product([state, own]) for state, own in enumerate(roots, 2 * events)])
        return FlatCircuit(builder.variables, builder.finish([root]), method=bottom_up.NAME)

    problem = cache(lambda: query_problem(tree, queries, evidence))
    options = Options(monotone=True, patience=0)
    found = first_done(tree, diagrams, problem, lambda budget: compile_problem(problem(), options, budget), budget)
    inputs = range(2 * events, found.variables.inputs)
    return found, [*(inputs if found.method == bottom_up.NAME else inputs[1::2])]
