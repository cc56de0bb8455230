"""Decides whether the circuit for unknown questions defers the variables that the others define.

Counters resolve such variables away (Lagniez, Lonca and Marquis 2016), and compilers keep them, which is why counters
finish more. Here they go only if the complete circuit is out of reach, or is the dearer to ask. A question that names
one has the formula compiled again with that one kept, which we call attaching its cone. A model of the circuit gets
their states from a SAT solver.
"""

from __future__ import annotations

from functools import cache

from ..circuits.base.errors import InputError, LimitError
from ..circuits.base.hints import TYPE_CHECKING
from ..circuits.base.limits import paced
from . import _native
from .tasks import within
from .tuning import tuning

if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable, Set

    from ..circuits.base.limits import Budget
    from ..circuits.core.circuit import FlatCircuit
    from ..circuits.core.variables import Variables
    from ..circuits.evaluation.tracing import States
    from .pipeline import FormulaReduction


def complete_or_deferred(
    reduce_whole: Callable[[], FormulaReduction],
    reduce_support: Callable[[], FormulaReduction],
    is_quick_by_cones: Callable[[], bool],
    budget: Budget,
) -> FlatCircuit:
    """Returns the complete circuit, unless that has had a fair try and the support is much smaller.

    The support also serves in place of a complete circuit that is dear to ask, if its cones are sure to be quick.
    """
    support, seconds = cache(reduce_support), min(tuning.FAIR_TRY, tuning.OPTIONAL_SHARE * budget.remaining())
    if seconds <= 0:
        return support().emit()
    whole = reduce_whole()
    if not any(planner.job.preprocessed for planner in whole.planners):  # It is easy, or has nothing to resolve away.
        return whole.emit()

    def is_little_smaller() -> bool:
        return not support().dropped() or support().largest > tuning.WORTH_DEFERRING * whole.largest

    try:
        is_planned = within(seconds, budget, whole.plans, is_little_smaller) is not None
    except LimitError:
        if budget.remaining() < 0 or not support().dropped():
            raise
        is_planned = False
    if not is_planned or (whole.evaluation > tuning.DEAR and is_quick_by_cones() and support().dropped()):
        return support().emit()
    return whole.emit()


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
