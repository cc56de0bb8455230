"""Whether tables that exceed the memory limit can be evaluated in slices, and at what cost."""

from __future__ import annotations

from ...circuits import _kernel
from ...circuits.base.limits import Budget
from ...circuits.core.circuit import FlatCircuit
from ...circuits.core.factors import factor_offsets
from ...circuits.core.nodes import Builder
from ..methods.plan import Plan
from ..model.problem import Problem
from ..tuning import tuning

_LARGEST = 2.5 * 2**38  # entries; the kernel has no larger table


def fitted(plan: Plan, problem: Problem, budget: Budget) -> Plan:
    """The plan as it is, or with the time and memory of its slices if that makes it fit."""
    entry = 8 if problem.factors else tuning.BYTES_PER_ENTRY
    longest = max(tuning.LONGEST_SLICING, 0 if budget.reproducible else (budget.timeout or 0) * budget.threads)
    if plan.memory <= budget.memory or not plan.has_tables or plan.memory / entry > _LARGEST or plan.seconds > longest:
        return plan
    variables = problem.variables
    builder = Builder(variables, factor_offsets(problem.factors, variables)[-1] - variables.inputs)
    try:
        trial = FlatCircuit(variables, builder.finish(plan.emit(builder, budget)), factors=problem.factors)
    except _kernel.Malformed:
        return plan
    overhead = trial.program.slicing(0.7 * budget.memory / entry)[1]
    if plan.seconds * overhead > longest:
        return plan
    return plan._replace(memory=budget.memory, seconds=plan.seconds * overhead, evaluation=plan.evaluation * overhead)
