"""What the methods share whose work is a pool of jobs, in native/search/job_pool.hpp."""

from __future__ import annotations

import threading

from ...circuits.base.hints import TYPE_CHECKING
from .. import _native
from ..tuning import tuning
from .emitting import Emitting
from .plan import Pace

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from .plan import Job, Plan


class Pooled(Emitting):
    """It starts its jobs in its first turn. Its share of a race then follows the time that it seems to need."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._jobs: _native.Jobs | None = None
        self._lock, self._pace = threading.Lock(), Pace()

    def start(self, jobs: _native.Jobs, budget: Budget) -> None:
        raise NotImplementedError

    def adapt(self, statistics: dict[str, float]) -> None:
        """Sets its claim on the race, after a turn."""
        self.share = self._pace.share(tuning.JOBS_IN_SIGHT, tuning.JOBS_SHARES)

    def jobs(self, budget: Budget) -> _native.Jobs:
        with self._lock:
            if self._jobs is None:
                fresh = _native.Jobs(self.component.literals, self.projected, self.evaluates, self.weights())
                self.start(fresh, budget)
                self._jobs = fresh
            return self._jobs

    def advance(self, seconds: float, budget: Budget) -> bool:
        jobs, started = self.jobs(budget), budget.elapsed()
        is_done = jobs.run(seconds, int(tuning.JOBS_MEMORY * budget.memory), budget)
        with self._lock:
            statistics = jobs.statistics()
            self._pace.note(budget.elapsed() - started, statistics["progress"])
            self.adapt(statistics)
        return is_done

    def progress(self) -> float:
        """The first steps are often the easy ones, so it goes by the time."""
        return self._pace.seconds / max(self._pace.seconds + self._pace.seconds_left, 1e-9)

    def improve(self, seconds: float, budget: Budget) -> bool:
        return False

    def plan(self, budget: Budget) -> Plan:
        return self.plan_of(self.jobs(budget), budget)

    def abandon(self) -> None:
        self._jobs = None
