"""Shows how a long question is going: as a bar in a terminal or a notebook, or to a function of the user's."""

from __future__ import annotations

import sys
import time

from .circuits import _kernel
from .circuits.base.estimates import NOTHING_KNOWN, rounded
from .circuits.base.hints import TYPE_CHECKING, Any
from .circuits.base.limits import Budget, format_seconds, format_share, format_size

if TYPE_CHECKING:
    from collections.abc import Callable

    from .circuits.base.estimates import Estimate

_BEFORE_A_BAR = 0.5  # Quicker work shows no bar, and does not pay for importing tqdm.
_BETWEEN_REPORTS = 0.1


class Reporter:
    """It is a budget's `progress`, and tells a function the stage and the estimate so far, ten times a second."""

    budget: Budget

    def __init__(self, function: Callable[[str, Estimate], object] | None = None) -> None:
        self._function, self._next = function, 0.0

    def __call__(self, stage: str, share: float | None) -> None:
        if (now := time.monotonic()) >= self._next:
            self._next, outlook = now + _BETWEEN_REPORTS, self.budget.outlook
            self._report(stage, (outlook and outlook.estimate) or NOTHING_KNOWN, share)

    def _report(self, stage: str, estimate: Estimate, share: float | None) -> None:
        assert self._function is not None
        self._function(stage, estimate)


class Bar(Reporter):
    """It shows the share that is done, the time that is likely left, the memory and the bounds. It leaves no trace."""

    def __init__(self) -> None:
        super().__init__()
        self._next, self._bar = time.monotonic() + _BEFORE_A_BAR, list[Any]()

    def _report(self, stage: str, estimate: Estimate, share: float | None) -> None:
        pace = self.budget.outlook and self.budget.outlook.pace
        share, left = (pace.share, pace.seconds_left()) if pace else (share, None)
        facts = [f"{self.budget.real_elapsed():.0f} s", *([f"{format_seconds(left)} left"] if left else [])]
        facts.append(format_size(_kernel.resident_bytes(False)))
        if stage == "estimating" and estimate.value is not None:
            facts.append(f"about {rounded(estimate.value)}")
        elif estimate.lower:
            facts.append(f"at least {rounded(estimate.lower, int)}")
        self._bar = self._bar or [_new_bar()]
        bar = self._bar[0]
        bar.n, bar.desc = min(share or 0, 1), f"{stage} {format_share(share)}" if share else stage
        bar.set_postfix_str(", ".join(facts))

    def erase(self) -> None:
        if self._bar:
            self._bar.pop().close()


def _new_bar() -> Any:
    """tqdm's thread that watches for slow bars, and its lock for other processes, are of no use here."""
    import shutil
    import threading

    if "ipykernel" in sys.modules:
        from tqdm.auto import tqdm
    else:
        from tqdm.std import tqdm

    kind = type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": threading.RLock()})
    columns, lines = shutil.get_terminal_size()  # tqdm itself would show nothing on a terminal that gives no size.
    return kind(total=1, leave=False, ncols=columns - 1, nrows=lines, bar_format="{desc} |{bar:10}|{postfix}")


def reporting_budget(progress: Any, budgets: Callable[[], Budget]) -> Budget:
    """Returns a budget for the argument `progress`, which is True for a bar."""
    reporter = Bar() if progress is True else Reporter(progress)
    budget = reporter.budget = budgets()
    budget.progress = reporter
    return budget
