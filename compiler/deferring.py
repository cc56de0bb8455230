"""Decides whether the circuit for unknown questions defers the variables that the others define.

Counters resolve such variables away (Lagniez, Lonca and Marquis 2016), and compilers keep them, which is why counters
finish more. Here they go only if the complete circuit is out of reach, or is the dearer to ask. A question that names
one has the formula compiled again with that one kept, which we call attaching its cone. A model of the circuit gets
their states from a SAT solver.
"""

from __future__ import annotations

import math
from functools import cache

from ..circuits.base.errors import InputError, LimitError
from ..circuits.base.hints import TYPE_CHECKING
from ..circuits.base.limits import paced
from . import _native
from .tasks import within
from .tuning import tuning

if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable, Iterator, Set

    from ..circuits.base.limits import Budget
    from ..circuits.core.circuit import FlatCircuit
    from ..circuits.core.variables import Variables
    from ..circuits.evaluation.tracing import States
    from .pipeline import FormulaReduction


def complete_or_deferred(
    reduce_whole: Callable[[], FormulaReduction],
    reduce_support: Callable[[], FormulaReduction],
    reduce_unweighted: Callable[[], FormulaReduction] | None,
    is_quick_by_cones: Callable[[], bool],
    budget: Budget,
) -> FlatCircuit:
    """Returns the complete circuit, unless that has had a fair try and the support is much smaller.

    The support also serves in place of a complete circuit that is dear to ask, if its cones are sure to be quick. The
    last resort is the support of the formula without its weights, which answers only the questions that ignore those.
    """
    support, is_quick_by_cones = cache(reduce_support), cache(is_quick_by_cones)
    unweighted = cache(reduce_unweighted or support)
    started, longest = budget.elapsed(), tuning.OPTIONAL_SHARE * budget.remaining()
    latest = started + min(tuning.WEIGHTED_TRY, tuning.WEIGHTED_SHARE * budget.remaining())

    def unless_out_of_reach(reduction: FormulaReduction) -> FlatCircuit:
        seconds = _until(latest, lambda: _is_much_smaller(unweighted(), reduction), budget)
        is_planned = reduce_unweighted is None or _is_planned(reduction, 0, seconds, unweighted, budget)
        return (reduction if is_planned else unweighted()).emit()

    if min(tuning.FAIR_TRY, longest) <= 0:
        return unless_out_of_reach(support())
    whole = reduce_whole()
    if not any(planner.job.preprocessed for planner in whole.planners):  # It is easy, or has nothing to resolve away.
        return whole.emit()

    def extensions() -> Iterator[float]:
        if not _is_much_smaller(support(), whole):
            yield from _until(latest, lambda: _is_much_smaller(unweighted(), whole), budget)
        elif not is_quick_by_cones():
            yield started + min(tuning.SLOW_CONES * tuning.FAIR_TRY, longest) - budget.elapsed()

    if not _is_planned(whole, min(tuning.FAIR_TRY, longest), extensions(), unweighted, budget):
        is_enough = _is_much_smaller(support(), whole) or not _is_much_smaller(unweighted(), whole)
        return unless_out_of_reach(support()) if is_enough else unweighted().emit()
    if whole.evaluation > tuning.DEAR and is_quick_by_cones() and support().dropped():
        return support().emit()
    return whole.emit()


def _is_much_smaller(reduction: FormulaReduction, other: FormulaReduction) -> bool:
    return bool(reduction.dropped()) and reduction.largest <= tuning.WORTH_DEFERRING * other.largest


def _until(end: float, has_fallback: Callable[[], bool], budget: Budget) -> Iterator[float]:
    """Yields extensions for a try that lasts until the `end`, and for ever if there turns out to be no fallback."""
    if end > budget.elapsed():
        yield end - budget.elapsed()
    if not has_fallback():
        yield math.inf


def _is_planned(
    reduction: FormulaReduction,
    seconds: float,
    extensions: Iterator[float],
    fallback: Callable[[], FormulaReduction],
    budget: Budget,
) -> bool:
    """Gives a reduction its try. Running out of memory ends that too, if the fallback leaves anything out."""
    try:
        return within(seconds, budget, reduction.plans, extensions) is not None
    except LimitError:
        if budget.remaining() < 0 or len(fallback().dropped()) <= len(reduction.dropped()):
            raise
        return False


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
