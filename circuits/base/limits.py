"""The time, memory and threads that one call may use, and its progress."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar, Token
from functools import cache
from itertools import chain, islice

from .. import _kernel
from .errors import InputError, LimitError, OutOfMemory
from .hints import Any, Protocol, TypeVar

MAX_VARIABLES = 20_000_000
MAX_STATES = 1 << 22
MAX_DOMAIN = 2048  # states of a knowledge base's variable
MAX_TABLE = 1 << 28
MAX_NESTING = 200
MAX_DECOMPRESSED = 4 << 30
MAX_EXPONENT = 100_000

_MEASURING = 0.005  # seconds between readings of the size of the process
_TRIMMING = 0.02  # the share of the time that may go on trimming a heap that has not grown
_STRETCH = 2048
_STRETCH_SECONDS = 0.001  # A work clock counts this for a stretch of a Python loop.
_FIXED_ROOM = 0.75  # A reproducible budget takes this share of its memory to be left, whatever is in use.
_UNITS = {"": 0, "k": 1, "ki": 1, "m": 2, "mi": 2, "g": 3, "gi": 3, "t": 4, "ti": 4}
_CURRENT: ContextVar[Budget | None] = ContextVar("budget", default=None)

T = TypeVar("T")
Progress = Callable[[str, "float | None"], None]


class Workers(Protocol):
    """Other machines, to which costly work may be sent."""

    client: Any
    least_work: float

    def capacity(self, budget: Budget) -> tuple[int, int]: ...

    def floats(self, program: _kernel.Program, job: Any, out: Any, budget: Budget, /) -> Any: ...

    def run(self, task: Any, shared: Any, jobs: Any, receive: Callable[[int, Any], None], budget: Budget) -> None: ...


class Budget:
    """Long loops call `check`, which reports progress and raises once the time or the memory is used up.

    Memory is `measured` as the growth of the process. Native code also counts what it allocates, against `room`.

    A `reproducible` budget shows nothing that could differ between two runs, until a limit is reached. It has one
    thread, `elapsed` is counted work, and `remaining` and `room` are constants.
    """

    _trimmed_to = 0  # the bytes in use when `room` last trimmed the heap
    _next_trim = 0.0
    purpose = ""  # The line of progress has this before the stage.
    outlook: Any = None  # It is told of each check, and knows what can be said of the answer so far.
    _has_overrun = False  # A reproducible budget has been measured over its memory.

    def __init__(
        self,
        timeout: float | None = None,
        memory: int | str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        cluster: Workers | None = None,
        measured: bool = True,
        reproducible: bool = False,
    ) -> None:
        if timeout is not None and not timeout > 0:
            raise InputError(f"the timeout must be a positive number of seconds, not {timeout}")
        if threads is not None and not 1 <= threads <= 1024:
            raise InputError(f"the number of threads must be from 1 to 1024, not {threads}")
        self.timeout = timeout
        self.memory = machine_memory() * 3 // 4 if memory is None else parse_size(memory)
        self.threads = 1 if reproducible else threads or _cores()
        self.work_clock = _kernel.WorkClock() if reproducible else None
        self.cluster = cluster
        self.cancelled: _kernel.Flag | None = None
        self.progress = progress
        # The default is a share of the machine, so it is for the whole process.
        self._baseline = _kernel.resident_bytes(False) if measured and memory is not None else 0
        self._used = 0
        self._started = time.monotonic()
        self._next_measure = self._started + _MEASURING if measured else math.inf
        self._stage = "starting"
        self._watched = False
        self._outer: list[Token[Budget | None]] = []

    @property
    def reproducible(self) -> bool:
        return self.work_clock is not None

    @property
    def doing(self) -> str:
        return self._stage

    def elapsed(self) -> float:
        """Returns the seconds so far by the clock that schedules. No decision may read any other clock."""
        return self.real_elapsed() if self.work_clock is None else self.work_clock.seconds()

    def remaining(self) -> float:
        """Returns the seconds that planning may count on, which are negative once the time is up."""
        left = self.real_remaining()
        return math.inf if self.reproducible and left >= 0 else left

    def reproducibly(self) -> Budget:
        """Returns a reproducible budget with the same limits, whose clock starts at 0."""
        other = object.__new__(Budget)
        vars(other).update(vars(self), threads=1, cluster=None, work_clock=_kernel.WorkClock(), _outer=[])
        return other

    def real_elapsed(self) -> float:
        return time.monotonic() - self._started

    def real_remaining(self) -> float:
        return math.inf if self.timeout is None else self.timeout - self.real_elapsed()

    def count(self, seconds: float) -> None:
        """Tells a work clock of work that usually takes so long, and that no native loop reports."""
        if self.work_clock is not None:
            self.work_clock.add(seconds)

    def room(self) -> int:
        """The bytes that are left. Freed memory counts as used until the heap is trimmed, which is slow."""
        if self.reproducible:
            if self._has_overrun:
                raise OutOfMemory(self._out_of("memory", self._stage))
            return int(_FIXED_ROOM * self.memory)
        now, slack = time.monotonic(), self.memory // 16
        self._measure(now)
        if self._used > slack and (self._used > self._trimmed_to + slack or now >= self._next_trim):
            self._measure(now, afresh=True)
            self._trimmed_to, self._next_trim = self._used, now + (time.monotonic() - now) / _TRIMMING
        return max(self.memory - self._used, 0)

    def _measure(self, now: float, afresh: bool = False) -> None:
        """Afresh, it first hands back to the system what has been freed."""
        if afresh or now >= self._next_measure:
            self._used, self._next_measure = max(_kernel.resident_bytes(afresh) - self._baseline, 0), now + _MEASURING

    def enforce(self, prefix: str) -> None:
        """For a process that does nothing else: ends it if it overruns a limit between two checks."""
        self._watched = True
        self.stage(self._stage)
        size = self._baseline + self.memory + max(self.memory // 10, 8 << 20)
        _kernel.watch(
            self.real_remaining() + 0.8, prefix + self._out_of("time", ""), size, prefix + self._out_of("memory", "")
        )

    def lift_time_limit(self) -> None:
        """Lets what was reached within the limit be written."""
        self.timeout = None
        if self._watched:
            _kernel.watch_no_time()

    def _out_of(self, what: str, stage: str) -> str:
        limit = f"{self.timeout or 0:g} s" if what == "time" else format_size(self.memory)
        return f"the {what} limit of {limit} ran out while {stage}"

    def stage(self, doing: str) -> Budget:
        """Names what happens next. As a context manager, it serves `paced` and turns MemoryError into a LimitError."""
        self._stage = doing
        if self._watched:
            _kernel.note_stage(doing.encode(errors="replace"))
        return self

    @contextmanager
    def saying(self, purpose: str) -> Iterator[None]:
        """Within the block, the line of progress has this before each stage."""
        before, self.purpose = self.purpose, purpose
        try:
            yield
        finally:
            self.purpose = before

    def check(self, fraction: float | None = None) -> None:
        now = time.monotonic()
        self._measure(now)
        if self._used > self.memory:
            self._measure(now, afresh=True)
        late = self.timeout is not None and now - self._started > self.timeout
        if self.reproducible and self._used > self.memory:
            self._has_overrun = True  # This is final, or the size of the process would choose another plan.
        if late or self._used > self.memory or self._has_overrun:
            stage = self._stage + (f" ({format_share(fraction)} done)" if fraction else "")
            raise LimitError(self._out_of("time", stage)) if late else OutOfMemory(self._out_of("memory", stage))
        if self.outlook:
            self.outlook.tend(self._stage, fraction)
        if self.progress:
            self.progress(self.purpose + self._stage, fraction)

    def erase_progress(self) -> None:
        """Takes a bar off the screen."""
        if erase := getattr(self.progress, "erase", None):
            erase()

    def __enter__(self) -> Budget:
        self._outer.append(_CURRENT.set(self))
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        _CURRENT.reset(self._outer.pop())
        if kind is not None and issubclass(kind, MemoryError):
            raise OutOfMemory(self._out_of("memory", self._stage)) from None


def current_budget() -> Budget:
    """That of the stage under way, or one with no limit but the machine's."""
    return _CURRENT.get() or Budget()


def paced(items: Iterable[T]) -> Iterable[T]:
    """The same items, with a check of the current stage's budget now and then."""
    budget = _CURRENT.get()
    if budget is None or (isinstance(items, Sized) and len(items) <= _STRETCH):
        return items
    rest = iter(items)

    def stretch() -> list[T]:
        budget.count(_STRETCH_SECONDS)
        budget.check()
        return list(islice(rest, _STRETCH))

    return chain.from_iterable(iter(stretch, []))


def parse_size(size: int | str) -> int:
    """Bytes from a number, or from text such as 512M or 1.5GB. Units are powers of 1024."""
    text = str(size).strip().lower().removesuffix("b")
    number = text.rstrip("kmgti")
    unit, (whole, _, rest) = text[len(number) :], number.rstrip().partition(".")
    value = 0.0
    if whole.isdecimal() and (whole + rest).isdecimal() and unit in _UNITS:
        value = float(f"{whole}.{rest}") * 1024 ** _UNITS[unit]
    if not 1 << 20 <= value < 1 << 62:
        raise InputError(f"the memory limit must be a size of at least 1M, such as 512M or 4G, not {size!r}")
    return int(value)


def format_size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:.2g} PB"


def format_share(share: float) -> str:
    return f"{min(share, 0.99):.0%}" if share >= 0.01 else f"{100 * share:.1g}%"


def format_seconds(seconds: float) -> str:
    for unit, length in (("years", 3.15e7), ("days", 86400), ("hours", 3600), ("minutes", 60), ("s", 0.5)):
        if seconds >= 2 * length:
            return f"{seconds / max(length, 1):.2g} {unit}"
    return f"{max(seconds * 1000, 0.1):.3g} ms" if seconds < 0.01 else f"{seconds * 1000:.0f} ms"


@cache
def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quota = _numbers_in("/sys/fs/cgroup/cpu.max")
    return min(cores, -(-quota[0] // quota[1])) if len(quota) == 2 else cores


@cache
def machine_memory() -> int:
    """The least of the machine's memory, its container's, and the process's address space."""
    import resource

    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    sizes += _numbers_in("/sys/fs/cgroup/memory.max") + _numbers_in("/sys/fs/cgroup/memory/memory.limit_in_bytes")
    return min(size for size in sizes if size > 0)


def _numbers_in(path: str) -> list[int]:
    try:
        with open(path, "rb", buffering=0) as file:
            return [int(word) for word in file.read().split()]
    except (OSError, ValueError):
        return []
