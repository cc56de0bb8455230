"""`merged`: tables over reachable, merged states. The loops are in native/diagrams/.

This is the dynamic program of `primal`, Lemmas 4.2 and 4.3 of Fischer, Makowsky and Ravve (2008), with each table an
ordered decision diagram, as in DPMC (Dudek, Phan and Vardi 2020). A row without a model is absent, and states that
leave the same table are one node. A wide bag is then cheap if its variables constrain one another or are alike.

Unlike theirs, our leaves are gates, so the result is a circuit; for a one-off count they are the gates' values, and
equal ones merge too. Projected variables are eliminated first, while all leaves are 0 or 1. Each diagram has an order
of its own, which is sifted (Rudell 1993) as the diagram grows, so no one order need suit the whole formula. Which
variable is best eliminated next shows only by trying, so several rules take turns.
"""

from __future__ import annotations

from ...circuits.base.hints import TYPE_CHECKING
from .. import _native
from ..structure.orders import arranged
from ..tuning import tuning
from .emitting import Emitting
from .plan import Pace
from .search import Search
from .treewidth import orders_of

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from ..structure.graphs import Elimination
    from .plan import Job, Plan

# These rules choose the variable to eliminate next.
GUIDED = 0  # It is the next one in the decomposition.
FEWEST_VARIABLES = 1  # Its tables have the fewest variables.
FEWEST_NODES = 2  # Its tables are likely to have the smallest product.


class Merged(Search):
    def contend(self, job: Job, budget: Budget) -> Emitting:
        return _Eliminations(job)


class _Attempt(Pace):
    """It is the elimination by one rule. Its progress is the share of the variables that is gone."""

    def __init__(self, rule: int) -> None:
        super().__init__()
        self.rule = rule
        self.native: _native.Diagrams | None = None

    @property
    def promise(self) -> float:
        if self.seconds <= tuning.SLICE:
            return 1
        return self.share(tuning.PROMISE * self.seconds, (tuning.LEAST_SHARE, 1))


class _Eliminations(Emitting):
    method = "merged"
    threads = 1

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.guide: Elimination | None = None
        self._followed: Elimination | None = None
        self._sequence: list[int] = []
        self._attempts = [_Attempt(FEWEST_VARIABLES), _Attempt(FEWEST_NODES)]
        self._finished: _native.Diagrams | None = None
        self.share = float(job.options.method == self.method)

    def improve(self, seconds: float, budget: Budget) -> bool:
        """It follows the decompositions that are sought for the others."""
        order = self.job.shared(orders_of).for_search(budget)
        if self.guide is None or order.entries * tuning.BETTER_GUIDE < self.guide.entries:
            self.guide, self.share = order, 1.0
        return False

    def advance(self, seconds: float, budget: Budget) -> bool:
        if self.guide is None:
            self.improve(0, budget)
        if self._followed is not self.guide:
            self._followed = self.guide
            if not any(self.projected):  # A decomposition does not know that the projected variables must go first.
                self._attempts = [_Attempt(GUIDED), *(each for each in self._attempts if each.rule != GUIDED)]
        end, attempts = budget.elapsed() + seconds, self._attempts
        while (left := end - budget.elapsed()) > 0:
            attempt = _next_in_turn(attempts)
            try:
                if self._run(attempt, min(left, max(tuning.SHORTEST_TRIAL, attempt.seconds / 2)), budget):
                    self._finished = attempt.native
                    return True
            except MemoryError:
                attempts.remove(attempt)
                if not attempts:
                    raise
        self.share = max(attempt.promise for attempt in attempts)
        return False

    def _run(self, attempt: _Attempt, seconds: float, budget: Budget) -> bool:
        if attempt.native is None:
            guide, count = self._followed, len(self.component.variables)
            assert guide is not None
            self._sequence = self._sequence or [vertex for vertex in arranged(guide.graph, budget) if vertex < count]
            order = [vertex for vertex in guide.order if vertex < count]
            native = _native.Diagrams(self.component.literals, self.projected, self.evaluates, self.weights())
            native.start(self._sequence, attempt.rule, order, int(tuning.MERGED_MEMORY * budget.memory), budget)
            attempt.native = native
        is_done = attempt.native.run(seconds, budget)
        attempt.note(seconds, attempt.native.progress())
        return is_done

    def plan(self, budget: Budget) -> Plan:
        assert self._finished is not None
        return self.plan_of(self._finished, budget)

    def abandon(self) -> None:
        self._attempts, self._finished = [], None


def _next_in_turn(attempts: list[_Attempt]) -> _Attempt:
    """The greedy rules often do much the same work, so the one that is behind gets less time."""
    greedy = [attempt for attempt in attempts if attempt.rule != GUIDED]
    behind = sorted(greedy, key=lambda attempt: -attempt.progress)[1:]
    return min(attempts, key=lambda each: each.seconds / each.promise / (tuning.BEHIND if each in behind else 1))
