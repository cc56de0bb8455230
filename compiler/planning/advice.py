"""Says what to do about a model that is too wide."""

from __future__ import annotations

import math

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import machine_memory

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from ..methods.plan import Plan
    from ..model.problem import Problem
    from ..options import Options

_MARGIN = 1.5  # A limit that is suggested leaves room for the rest of the process.


def next_steps(problem: Problem, options: Options, plan: Plan | None, budget: Budget) -> str:
    """Returns the steps that could work, the surest first."""
    steps = []
    if plan and budget.memory < _MARGIN * plan.memory < machine_memory():
        steps.append(f"allow it the memory, with --memory {math.ceil(_MARGIN * plan.memory / 2**20)}M")
    if options.method != "auto" or options.decomposition is not None:
        steps.append("leave the method and the decomposition to treetally")
    elif options.complete:
        steps.append("leave out --complete")
    elif not problem.has_clauses and not options.once:
        steps.append("put a query to the model's own file, or use lazy=True, so that only what it needs is compiled")
    elif options.uses > 1:
        steps.append("put count to the model's own file, which stores no circuit")
    if not (problem.weights and problem.weights.has_negative):
        steps.append("ask count or query for an --estimate")
    return "next, " + ", or ".join(steps or ["try a machine with more memory"])
