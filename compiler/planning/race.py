"""Decides by trying: the one loop in which contenders take turns on the threads.

Everything runs as tasks, one for each thread, and this loop alone starts and stops them. A subclass says what to start
next, what to make of a task that has finished, and when the race is over. component_race.py races the methods for one
component, and attempts.py races ways to compile a whole model.
"""

from __future__ import annotations

import math

from ...circuits.base.hints import TYPE_CHECKING, Generic, TypeVar
from ..methods.plan import Contender
from ..tasks import Tasks
from ..tuning import tuning

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from ..tasks import Task

C = TypeVar("C", bound=Contender)


class Race(Generic[C]):
    """A task that is a contender's turn has the contender as its label."""

    def __init__(self, contenders: list[C], budget: Budget) -> None:
        self.contenders, self.budget = contenders, budget
        self.started = budget.elapsed()
        self.turns: dict[C, float] = {}  # Each contender has been given so many seconds.

    @property
    def elapsed(self) -> float:
        return self.budget.elapsed() - self.started

    def take_turns(self) -> None:
        """Runs tasks until the race is over, and never more at once than the budget has threads."""
        with Tasks(self.budget) as tasks:
            while not self._is_over(tasks):
                while len(tasks) < self.budget.threads and self._start(tasks):
                    continue
                for task in tasks.wait(self._progress()):
                    self._finish(task)

    def _next_in_turn(self, tasks: Tasks) -> C | None:
        """Returns the contender that is furthest behind its share, among those that can use another thread."""
        labels = [task.label for task in tasks.running]
        free = (rival for rival in self.contenders if rival.share and labels.count(rival) < rival.threads)
        soonest = min((rival.seconds_left for rival in self.contenders), default=math.inf)

        def lead(rival: C) -> float:
            is_outpaced = tuning.CLEARLY_SOONER * soonest < rival.seconds_left < math.inf
            return rival.delay + self.turns.get(rival, 0) / rival.share / (tuning.OUTPACED if is_outpaced else 1)

        return min(free, key=lead, default=None)

    def _progress(self) -> float:
        return max((contender.progress() for contender in self.contenders), default=0)

    def _is_over(self, tasks: Tasks) -> bool:
        raise NotImplementedError

    def _start(self, tasks: Tasks) -> bool:
        """Starts one task, and says whether there was one to start."""
        raise NotImplementedError

    def _finish(self, task: Task) -> None:
        raise NotImplementedError
