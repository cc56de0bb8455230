"""Work on other threads that can be cancelled, and work that is given up after a while.

A task is a function of a budget. That budget's `check` raises once the task is cancelled, and native code sees the
same flag without the GIL. One thread starts tasks, waits for them and stops them. Only that thread keeps the limits and
reports progress, so nothing calls back.

Under a reproducible budget there are no other threads. Each `wait` runs the oldest task to its end.
"""

from __future__ import annotations

import math
import threading
from contextvars import copy_context

from ..circuits import _kernel
from ..circuits.base.errors import LimitError
from ..circuits.base.hints import TYPE_CHECKING, Any, TypeVar
from ..circuits.base.limits import Budget
from .tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

T = TypeVar("T")

POLL = 0.02  # A thread that waits checks its limits after so many seconds.
_SECONDS_PER_TASK = 1e-4  # A work clock counts this for starting a task and taking its result.


class _Cancelled(BaseException):
    pass


class _TaskBudget(Budget):
    def __init__(self, parent: Budget, cancelled: _kernel.Flag, threads: int) -> None:
        super().__init__(memory=parent.memory, threads=threads, measured=False)
        self.cancelled = cancelled
        self._parent = parent

    def remaining(self) -> float:
        return self._parent.remaining()

    def room(self) -> int:
        return self._parent.room()

    def check(self, fraction: float | None = None) -> None:
        if self.cancelled:
            raise _Cancelled


class _Interrupted(BaseException):
    """Carries what the waiting thread would have raised past the handlers of a task that runs in its place."""


class _InlineBudget(_TaskBudget):
    """A task that runs on the waiting thread shares its clock, and keeps the limits for it."""

    def __init__(self, parent: Budget, cancelled: _kernel.Flag) -> None:
        super().__init__(parent, cancelled, 1)
        self.work_clock = parent.work_clock

    def check(self, fraction: float | None = None) -> None:
        try:
            self._parent.check()
        except BaseException as error:
            raise _Interrupted(error) from None


class _Expired(BaseException):
    """Its argument is the budget that has run out, since one trial may run inside another."""


class _TrialBudget(Budget):
    """The parent's limits, and an earlier end that nothing can mistake for one of them."""

    def __init__(self, parent: Budget, seconds: float, extensions: Iterable[float]) -> None:
        vars(self).update(vars(parent), _outer=[])
        self._parent, self._end = parent, parent.elapsed() + seconds
        self._extensions = iter(extensions)

    def remaining(self) -> float:
        return self._parent.remaining()

    def room(self) -> int:
        return self._parent.room()

    def stage(self, doing: str) -> Budget:
        self._stage = doing
        self._parent.stage(doing)
        return self

    def check(self, fraction: float | None = None) -> None:
        self._parent.check(fraction)
        if self.elapsed() > self._end:
            self._end = math.inf  # Working an extension out may check the budget too.
            if (seconds := next(self._extensions, 0)) <= 0:
                self._end = -math.inf
                raise _Expired(self)
            self._end = self.elapsed() + seconds


def within(seconds: float, budget: Budget, work: Callable[[Budget], T], extensions: Iterable[float] = ()) -> T | None:
    """Returns the result of the work, or None if it is not done in so many seconds.

    Whenever the time is up, the work gets the next of the `extensions`, which is not asked for until then.
    """
    trial = _TrialBudget(budget, seconds, extensions)
    try:
        return work(trial)
    except _Expired as expired:
        if expired.args[0] is not trial:
            raise
        return None


def if_quick(seconds: float, budget: Budget, work: Callable[[Budget], T]) -> T | None:
    """Returns the result of work that could be done without, or None if it is slow or reaches a limit."""
    try:
        return within(min(seconds, tuning.OPTIONAL_SHARE * budget.remaining()), budget, work)
    except LimitError:
        return None


class Task:
    def __init__(self, label: object) -> None:
        self.label = label
        self._value: Any = None
        self._error: BaseException | None = None

    def result(self) -> Any:
        """Returns what the work returned, or raises what it raised."""
        if self._error is not None:
            raise self._error
        return self._value


class Tasks:
    """As a context manager, it cancels the tasks that are still running, and leaves no thread behind."""

    def __init__(self, budget: Budget) -> None:
        self.running: list[Task] = []
        self._budget = budget
        self._cancelled = _kernel.Flag()
        self._finished: list[Task] = []
        self._has_news = threading.Event()
        self._queued: list[tuple[Task, Callable[[Budget], object]]] = []

    def __len__(self) -> int:
        return len(self.running)

    def __enter__(self) -> Tasks:
        return self

    def __exit__(self, *_: object) -> None:
        self._cancelled.set()
        while self.running and not self._budget.reproducible:
            self._collect()

    def start(self, work: Callable[[Budget], object], label: object = None, threads: int = 1) -> None:
        """Starts the work on a new thread, under the caller's tuning. Its own budget allows so many threads."""
        task = Task(label)
        if self._budget.reproducible:
            self._queued.append((task, work))
        else:
            budget = _TaskBudget(self._budget, self._cancelled, threads)
            threading.Thread(target=copy_context().run, args=(self._run, task, work, budget), daemon=True).start()
        self.running.append(task)

    def wait(self, progress: float | None = None) -> list[Task]:
        """Returns the tasks that have finished, if any does within a moment."""
        self._budget.check(progress)
        return self._run_oldest() if self._budget.reproducible else self._collect()

    def finished(self) -> list[Task]:
        """Returns the tasks that have finished since the last call, without waiting."""
        done = self._finished[:]
        self.running = [task for task in self.running if task not in done]
        del self._finished[: len(done)]
        return done

    def _collect(self) -> list[Task]:
        self._has_news.clear()
        if not self._finished:
            self._has_news.wait(POLL)
        return self.finished()

    def _run_oldest(self) -> list[Task]:
        """The clock moves even if there is no work, since a race may be waiting for it."""
        self._budget.count(_SECONDS_PER_TASK if self._queued else POLL)
        if self._queued:
            task, work = self._queued.pop(0)
            self._run(task, work, _InlineBudget(self._budget, self._cancelled))
            if isinstance(task._error, _Interrupted):
                raise task._error.args[0]
            if isinstance(task._error, (KeyboardInterrupt, SystemExit)):
                raise task._error
        return self.finished()

    def _run(self, task: Task, work: Callable[[Budget], object], budget: Budget) -> None:
        try:
            with budget:
                task._value = work(budget)
        except BaseException as error:
            task._error = error
        self._finished.append(task)
        self._has_news.set()
