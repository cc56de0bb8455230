"""Decides whether the circuit for unknown questions defers the variables that the others define.

Counters resolve such variables away (Lagniez, Lonca and Marquis 2016), and compilers keep them, which is why counters
finish more. Here they go if the complete circuit is not quick to make. A question that names one has the formula
compiled again with that one kept, which we call attaching its cone. A model of the circuit gets their states from a SAT
solver.
"""

from __future__ import annotations

from ..circuits.base.errors import InputError
from ..circuits.base.hints import TYPE_CHECKING
from ..circuits.base.limits import paced
from . import _native
from .pipeline import FormulaReduction
from .tasks import if_quick
from .tuning import tuning

if TYPE_CHECKING:
    from array import array
    from collections.abc import Set

    from ..circuits.base.limits import Budget
    from ..circuits.core.circuit import FlatCircuit
    from ..circuits.core.variables import Variables
    from ..circuits.evaluation.tracing import States
    from .model.problem import Problem
    from .options import Options


def compile_to_save(problem: Problem, options: Options, budget: Budget) -> FlatCircuit:
    """Returns the complete circuit if a glance shows that its tables are cheap. Search gets no try."""
    support, seconds = FormulaReduction(problem, options, (), budget), tuning.COMPLETING_SLACK * tuning.COMPLETING

    def if_narrow(trial: Budget) -> FlatCircuit | None:
        whole = FormulaReduction(problem, options._replace(patience=0), None, trial)
        reduced = (planner for planner in whole.planners if planner.job.preprocessed)
        return (
            whole.circuit(seconds) if sum(planner.rough_seconds() for planner in reduced) <= tuning.COMPLETING else None
        )

    if (
        support.preprocessing < tuning.COMPLETING
        and support.dropped()
        and (whole := if_quick(seconds, budget, if_narrow))
    ):
        return whole
    return support.emit()


def compile_to_query(problem: Problem, options: Options, budget: Budget) -> FlatCircuit:
    """Returns the complete circuit if that takes at most a few seconds, and a share of the support's time."""
    started = budget.elapsed()
    options = options._replace(patience=tuning.SEEKING_SMALL_TO_QUERY, to_query=True)
    support = FormulaReduction(problem, options, (), budget)
    evaluation = sum(plan.seconds for plan in support.plans())
    allowed = tuning.COMPLETING_TO_QUERY + tuning.COMPLETING_SHARE * (budget.elapsed() - started + evaluation)

    def complete(trial: Budget) -> FlatCircuit | None:
        return FormulaReduction(problem, options, None, trial).circuit(allowed + evaluation)

    if support.preprocessing < allowed and support.dropped() and (whole := if_quick(allowed, budget, complete)):
        return whole
    return support.emit()


def extend_models(
    variables: Variables, booleans: int, clauses: array[int], states: States, wanted: Set[int], budget: Budget
) -> None:
    """Fills in the `wanted` variables of each model. The clauses have the variables' Booleans first."""

    def kind(variable: int) -> int:
        if variable in wanted:
            return _native.WANTED
        return _native.BOOLEAN if variables.size(variable) == 2 else _native.ONE_HOT

    with budget.stage("extending models"):
        firsts = [variables.booleans_of(variable).start for variable in paced(range(variables.count))]
        kinds = bytes(map(kind, paced(range(variables.count))))
        if not _native.extend_models(booleans, clauses, firsts, kinds, states, budget):
            raise InputError("the circuit is damaged: it has a model that its formula lacks")
