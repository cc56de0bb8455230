"""Estimates the answer to a question: a count under a condition, or a probability from two such counts."""

from __future__ import annotations

import math
import threading

from ...circuits.base.hints import TYPE_CHECKING, Any
from ...circuits.logic.conditions import combine, negation
from ..tuning import tuning
from .findings import ZERO, Findings, as_estimate, log_sum, ratio, share_of_sum

if TYPE_CHECKING:
    from collections.abc import Callable

    from ...circuits.base.estimates import Estimate
    from ...circuits.base.limits import Budget
    from ...circuits.logic.conditions import Condition
    from ...circuits.queries.demand import Demand
    from .findings import Estimator


class QuestionEstimator:
    """A probability is the event's weight over the condition's, if that is soon known, and is then unbiased.

    Otherwise it is the event's share of two estimates, its own and its negation's, which is right in the long run.
    `model` is what knows the weights: its `factors` and its `multiplier` are read.
    """

    def __init__(
        self,
        estimator_for: Callable[[Demand, int, int, Budget], Estimator],
        demand: Demand,
        model: Any,
        seed: int,
        memory: int,
    ) -> None:
        event, given = demand.subject() if demand.subject else (None, True)
        has_weights = demand.weights is not None or bool(demand.likelihoods) or model.multiplier.denominator != 1
        self._is_weighted = bool(model.factors) or (demand.weighted and has_weights)
        self._is_share = event is not None
        count = "weighted count" if self._is_weighted else "count"
        self.subject = (
            "the probability" if self._is_share else f"the {count}" if demand.subject else f"the model's {count}"
        )
        self._conditions: list[Condition] = [given]
        if event is not None:
            self._conditions += (combine("and", [given, side]) for side in (event, negation(event)))
        self._estimator_for, self._demand = estimator_for, demand._replace(weighted=self._is_weighted)
        self._seed, self._memory = seed, memory // len(self._conditions)
        self._estimators: dict[int, Estimator] = {}
        self._seconds = [0.0] * len(self._conditions)
        self._starting = threading.Lock()

    def _findings(self, number: int) -> Findings:
        return self._estimators[number].findings() if number in self._estimators else Findings()

    def _wanted(self) -> list[int]:
        """Returns the counts that need more work. The condition's own is given up unless it is soon known."""
        unknown = [number for number in range(len(self._conditions)) if not self._findings(number).is_closed]
        if not self._is_share or self.is_impossible:
            return unknown[: not self._is_share]
        if 0 not in unknown:
            return [1] if 1 in unknown else []
        is_worth_it = self._seconds[0] < tuning.FOR_THE_CONDITION + tuning.STEPPING_SHARE * sum(self._seconds)
        return [number for number in unknown if number or (is_worth_it and len(unknown) > 1)]

    @property
    def is_closed(self) -> bool:
        return not self._wanted()

    @property
    def is_impossible(self) -> bool:
        return self._is_share and ZERO in (self._findings(0).upper, log_sum(self._findings(n).upper for n in (1, 2)))

    def advance(self, seconds: float, longest: float, budget: Budget) -> None:
        with self._starting:
            if (number := min(self._wanted(), key=self._seconds.__getitem__, default=None)) is None:
                return
            if number not in self._estimators:
                demand = self._demand._replace(given=self._conditions[number])
                self._estimators[number] = self._estimator_for(demand, 3 * self._seed + number, self._memory, budget)
        started = budget.real_elapsed()
        self._estimators[number].advance(seconds, longest, budget)
        self._seconds[number] += budget.real_elapsed() - started

    def estimate(self) -> Estimate | None:
        whole = self._findings(0)
        if not self._is_share:
            return None if whole.upper == math.inf else as_estimate(whole, is_whole=not self._is_weighted)
        if self.is_impossible:
            return None
        part, rest = self._findings(1), self._findings(2)
        share = share_of_sum(part, rest)
        if whole.lower > ZERO:
            share = share.improved(Findings(part.lower - whole.upper, min(part.upper - whole.lower, 0)))
        if whole.is_closed:
            share = share.improved(ratio(part, whole.lower))
        return as_estimate(share, is_share=True)
