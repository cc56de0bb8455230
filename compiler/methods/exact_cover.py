"""`exact-cover`: colourings, Latin squares and other finite domains, searched as such. The loops are in native/cover/.

The clauses are read back as items, each of which needs one of its options, and conflicts between options. The search is
Knuth's Algorithm X with a cache (Nishino and others 2017) and with components (Fang and others 2026): branch on an
item, choose what is then forced, and compile each connected part once. A part is a set of options, in a few words.

Unlike theirs, options may conflict without sharing an item, and the item is chosen by what its options rule out, not by
its size alone. In a one-off count of colourings, parts that differ only by the names of the colours are counted once.
A large circuit of colourings is folded instead, by representatives.py.
"""

from __future__ import annotations

import threading
from array import array

from ...circuits.base.errors import OutOfMemory
from ...circuits.base.hints import TYPE_CHECKING, NamedTuple
from ...circuits.base.limits import current_budget
from .. import _native
from ..tuning import tuning
from .emitting import Emitting
from .plan import Job, Method, NotApplicable, Pace, Plan, ordinary_clauses_only

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from .representatives import Representatives


class ExactCover(Method):
    def plan(self, job: Job, budget: Budget) -> None:
        if job.component.constraints or job.component.factors or not job.problem.has_clauses:
            ordinary_clauses_only(job.component)
        if not self.reads(job, budget):
            raise NotApplicable(
                "the clauses are not just choices of one option for each item and conflicts among two or three items, "
                f"or there are more than {_native.MOST_OPTIONS} options"
            )

    def reads(self, job: Job, budget: Budget) -> bool:
        return job.shared(_cover_of) is not None

    def contend(self, job: Job, budget: Budget) -> Emitting | None:
        return _Branching(job, job.shared(_cover_of), budget) if self.reads(job, budget) else None


def _cover_of(job: Job) -> _native.Cover | None:
    count = len(job.component.variables)
    return (
        None if count > _native.MOST_OPTIONS else _native.recover_cover(count, job.component.literals, current_budget())
    )


class _Branching(Emitting):
    """A colouring that is far from done after its first turns starts again, with its representatives.

    So does a one-off count under weights, which tell the colours apart. It goes back if their circuit does not fit.
    """

    method = "exact-cover"

    def __init__(self, job: Job, cover: _native.Cover, budget: Budget) -> None:
        super().__init__(job)
        self._cover, self._lock, self._spent, self._pace = cover, threading.Lock(), 0.0, Pace()
        own = self.component.literals, self.projected, self.evaluates, self.weights()
        self._search: _Search | None = _Search(_native.CoverSearch(*own, cover, *_settings(budget)))
        self._done: _Search | None = None
        self._forgetting = self._search if self.evaluates else None
        is_allowed = job.options.folds and not job.options.for_gates and "folding" not in tuning.SWITCHED_OFF
        self._may_fold = is_allowed and (self.weighs or not self.evaluates)

    def advance(self, seconds: float, budget: Budget) -> bool:
        with self._lock:
            if self._may_fold and self._search and self._is_far_from_done(self._search):
                self._may_fold = False
                self._start_again(budget)
            search = self._search  # another thread may have run out of memory
            self._spent += seconds
        if search is None:
            return False
        try:
            if search.native.run(seconds, budget):
                self._done = search
        except (MemoryError, OutOfMemory):
            if self._forgetting in (None, search):
                raise
            self._search = self._forgetting
        (least, most), progress = tuning.COVER_SHARES, search.native.statistics()["progress"]
        with self._lock:
            self._pace.note(seconds, progress)
            self.share, self.seconds_left = min(max(tuning.IN_SIGHT * progress, least), most), self._pace.seconds_left
        return self._done is not None

    def _is_far_from_done(self, search: _Search) -> bool:
        patience = tuning.BEFORE_FOLDING_TO_QUERY if self.job.options.uses >= tuning.USES else tuning.BEFORE_FOLDING
        progress = search.native.statistics()["progress"]
        if self.job.options.complete:
            return self._spent >= tuning.BEFORE_FOLDING_COMPLETE and self._spent > tuning.LONGEST_UNFOLDED * progress
        return self._spent >= patience and progress < tuning.NEARLY_DONE

    def _start_again(self, budget: Budget) -> None:
        from .representatives import Representatives

        if own := Representatives.of(self._cover):
            native = _native.CoverSearch(array("i"), bytes(own.options), False, [], own.cover, *_settings(budget))
            self._search, self._pace = _Search(native, own), Pace()

    def progress(self) -> float:
        search = self._search
        return search.native.statistics()["progress"] if search else 0

    def improve(self, seconds: float, budget: Budget) -> bool:
        return False

    def plan(self, budget: Budget) -> Plan:
        assert self._done is not None
        native, representatives = self._done
        self.abandon()
        if representatives is None:
            return self.plan_of(native, budget)
        return representatives.plan(self.method, native.trace(), self.component.variables)

    def abandon(self) -> None:
        self._search = self._forgetting = self._done = None


class _Search(NamedTuple):
    native: _native.CoverSearch
    representatives: Representatives | None = None


def _settings(budget: Budget) -> tuple[bool, int, int]:
    return "colours" not in tuning.SWITCHED_OFF, tuning.CACHE_BYTES, int(budget.room() * tuning.SEARCH_MEMORY)
