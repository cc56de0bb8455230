"""`merged`: tables over reachable, merged states. The loops are in native/search/diagrams.cpp.

This is the dynamic program of `primal`, Lemmas 4.2 and 4.3 of Fischer, Makowsky and Ravve (2008), with each table an
ordered decision diagram, as in DPMC (Dudek, Phan and Vardi 2020). A row without a model is absent, and states that
leave the same table are one node. A wide bag is then cheap if its variables constrain one another or are alike.

Unlike theirs, our leaves are gates, so the result is a circuit; for a one-off count they are the gates' values, and
equal ones merge too. Projected variables are eliminated first, while all leaves are 0 or 1. Which order of the
variables suits the diagrams shows only by trying. So one challenger after another runs beside the order that has come
furthest, for as long as it is ahead of where that one was at the same time.
"""

from __future__ import annotations

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import current_budget
from .. import _native
from ..tuning import tuning
from .emitting import Emitting
from .search import Search
from .treewidth import orders_of

if TYPE_CHECKING:
    from collections.abc import Iterator

    from ...circuits.base.limits import Budget
    from ..structure.graphs import Elimination
    from .plan import Job, Plan


class Merged(Search):
    def contend(self, job: Job, budget: Budget) -> Emitting:
        return _Orders(job)


class _Attempt:
    def __init__(self, native: _native.Diagrams) -> None:
        self.native = native
        self.history = [(0.0, 0.0)]  # seconds, and the part of the variables that was eliminated by then

    @property
    def seconds(self) -> float:
        return self.history[-1][0]

    @property
    def progress(self) -> float:
        return self.history[-1][1]

    def progress_at(self, seconds: float) -> float:
        return next((progress for at, progress in self.history if at >= seconds), self.progress)

    def run(self, seconds: float, budget: Budget) -> bool:
        done = self.native.run(seconds, budget)
        self.history.append((self.seconds + seconds, self.native.statistics()[0]))
        return done


class _Orders(Emitting):
    method = "merged"
    threads = 1

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.guide: Elimination | None = None
        self.followed: Elimination | None = None
        self.sequences: Iterator[list[int]] = iter(())
        self.leader: _Attempt | None = None
        self.challenger: _Attempt | None = None
        self.challenged = 0.0  # seconds that challengers have had in vain
        self.failures = 0  # attempts that ran out of memory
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
        if self.guide is not None and self.followed is not self.guide:
            self.followed, self.sequences = self.guide, _sequences(self.guide)
            self.leader, self.challenger, self.challenged = None, None, 0.0
        end = budget.elapsed() + seconds
        while (left := end - budget.elapsed()) > 0:
            try:
                if self._step(left, budget):
                    return True
            except MemoryError:
                self.failures += 1
                if self.failures > tuning.MOST_FAILURES:
                    raise
        if self.leader and self.leader.seconds > tuning.SLICE:
            pace = self.leader.progress - self.leader.progress_at(self.leader.seconds / 4)
            self.share = min(max(tuning.PROMISE * pace / (1 - self.leader.progress), tuning.LEAST_SHARE), 1)
        return False

    def _step(self, longest: float, budget: Budget) -> bool:
        """An attempt is taken out while it runs, so that one which runs out of memory is gone."""
        leader = self.leader
        if leader is None or (self.challenger is None and self.challenged > tuning.CHALLENGING * leader.seconds):
            self.leader = None
            leader = leader or self._start(budget)
            done = leader.run(min(longest, max(tuning.SHORTEST_TRIAL, leader.seconds / 2)), budget)
            self.leader = leader
            return done
        challenger, self.challenger = self.challenger or self._start(budget), None
        trial = max(tuning.SHORTEST_TRIAL, leader.seconds / tuning.TRIALS, challenger.seconds / 2)
        done = challenger.run(min(longest, trial), budget)
        if done or challenger.progress > leader.progress:
            self.leader = challenger
        elif challenger.progress > leader.progress_at(challenger.seconds):
            self.challenger = challenger
        else:
            self.challenged += challenger.seconds + tuning.SHORTEST_TRIAL
        return done

    def _start(self, budget: Budget) -> _Attempt:
        """Once the projected variables are gone, what is left is cheapest to sum from its last variable up."""
        assert self.followed is not None
        count, projected = len(self.component.variables), self.projected
        sequence, order = ([v for v in own if v < count] for own in (next(self.sequences), self.followed.order))
        if any(projected):
            order = [v for v in order if projected[v]] + [v for v in reversed(sequence) if not projected[v]]
        native = _native.Diagrams(self.component.literals, projected, self.evaluates, self.weights())
        native.start(sequence, order, int(tuning.MERGED_MEMORY * budget.memory), budget)
        return _Attempt(native)

    def plan(self, budget: Budget) -> Plan:
        assert self.leader is not None
        return self.plan_of(self.leader.native, budget)

    def abandon(self) -> None:
        self.leader = self.challenger = None


def _sequences(guide: Elimination) -> Iterator[list[int]]:
    """Orders of the vertices that keep each clause together, from one start after another, each way round."""
    graph, size = guide.graph.native, guide.graph.vertices + guide.graph.native.edge_count
    rounds = max(min(tuning.ARRANGING // size, tuning.MOST_ROUNDS), 1)
    starts = [graph.sweep(current_budget()), list(range(guide.graph.vertices)), list(guide.order)]
    for position, start in enumerate(filter(None, starts)):
        line = graph.arranged(start, rounds, current_budget())
        yield from (line, line[::-1])
        if position == 0:
            yield list(guide.order)[::-1]
    import random

    rng = random.Random(0)
    while True:
        rng.shuffle(line)
        line = graph.arranged(line, rounds, current_budget())
        yield from (line, line[::-1])
