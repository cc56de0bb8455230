"""Chooses between two plans by evaluating both circuits, where the estimates cannot tell.

An estimate counts the entries of tables. But the kernel skips blocks of zeros, small tables stay in the cache, and
threads share some circuits better than others, so it can be off by several times.
"""

from __future__ import annotations

from array import array

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.circuit import FlatCircuit
from ...circuits.core.nodes import Builder
from ...circuits.evaluation.evaluate import Goal, floats
from ..tasks import if_quick
from ..tuning import tuning

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from ..methods.plan import Job, Plan


def quicker_to_ask(favourite: Plan, rival: Plan, job: Job, budget: Budget) -> Plan:
    """Returns the plan over whose circuit a pass is quicker. Unless that is worth measuring, it is the `favourite`."""
    is_close = favourite.evaluation > tuning.DEAR and rival.evaluation < tuning.UNSURE * favourite.evaluation
    can_try = all(plan.monotone and plan.repeats and not plan.ties for plan in (favourite, rival))
    if not (is_close and can_try and job.problem.has_clauses and job.options.uses >= tuning.USES):
        return favourite
    with budget.stage("measuring two circuits"):
        first = _seconds_of_pass(favourite, tuning.LONGEST_MEASURED, job, budget)
        second = first and _seconds_of_pass(rival, first, job, budget)
    return favourite if second is None else rival


def _seconds_of_pass(plan: Plan, most: float, job: Job, budget: Budget) -> float | None:
    """Returns None if it takes longer than the `most`. Weights of a half keep the numbers in the range of doubles."""
    builder = Builder(job.problem.variables)
    circuit = FlatCircuit(job.problem.variables, builder.finish(plan.emit(builder, budget)))
    halves, started = array("d", [0.5]) * circuit.variables.inputs, budget.elapsed()
    is_done = if_quick(most, budget, lambda trial: floats(circuit, circuit.unit_weights, Goal.VALUE, trial, halves))
    seconds = budget.elapsed() - started
    return seconds if is_done and seconds < most else None
