"""What is known of a question's answer while the exact work goes on, and once it has been stopped.

An estimator works beside the exact run, whatever method that has chosen. Usually it gets a thirtieth of the time, on
the thread that waits, and a last moment when a limit is reached. Where an estimate is what was asked for, it gets half
of the threads, and all of them once the exact run has given up.
"""

from __future__ import annotations

import math
import time

from ..circuits.base.errors import LimitError, OutOfMemory, QueryError, TooWide
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.base.limits import Budget, format_seconds
from .tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Callable

    from ..circuits.base.estimates import Estimate
    from ..circuits.base.numbers import Number
    from ..circuits.base.pace import Pace
    from ..circuits.queries.demand import Demand
    from .estimation.questions import QuestionEstimator
    from .kinds.base import Model


class Outlook:
    """As a context manager, it adds what is known to a limit's error, and to that of Ctrl-C."""

    estimate: Estimate | None = None
    pace: Pace | None = None
    _estimator: QuestionEstimator | None = None
    _spent = 0.0  # So many seconds have gone on the estimator.
    _needed = 0.0  # A step was cut short, so the next turn waits until it can last so many seconds.
    _is_in_turn = False  # It is advanced by `tend`.
    _has_failed = False

    def __init__(self, model: Model, demand: Demand, budget: Budget, seed: int = 0) -> None:
        self._model, self._demand, self._budget, self._seed = model, demand, budget, seed

    def __enter__(self) -> Outlook:
        self._is_outermost = self._is_in_turn = self._budget.outlook is None
        if self._is_outermost:
            self._budget.outlook = self
        return self

    def __exit__(self, kind: object, error: Any, _: object) -> None:
        if not self._is_outermost:
            return
        budget = self._budget
        budget.outlook = None
        budget.erase_progress()
        if error is None:
            return
        is_limit = isinstance(error, OutOfMemory | TooWide) or (
            isinstance(error, LimitError) and budget.real_remaining() <= 0
        )
        if is_limit or isinstance(error, KeyboardInterrupt):
            self._advance_alone(
                min(tuning.LAST_MOMENT, (budget.timeout or math.inf) / 2, budget.real_remaining() + 0.5)
            )
            error.estimate, notes = self.estimate, self._notes()
            error.args = ("; ".join([*map(str, error.args[:1]), *notes]),) if notes else error.args

    @property
    def _has_negative_weights(self) -> bool:
        weights, model = self._demand.weights, self._model
        is_weighted = self._demand.weighted or bool(model.factors)
        return (is_weighted and weights is not None and weights.has_negative) or model.multiplier < 0

    def _notes(self) -> list[str]:
        from ..circuits.base.estimates import bounds_text, rounded

        notes, left = [], self.pace and self.pace.seconds_left()
        if left and self._budget.real_remaining() <= 0:
            notes.append(f"at that pace it needs {format_seconds(left)} more")
        if self._has_negative_weights:
            notes.append("with negative weights there are no bounds")
        elif self.estimate and self._estimator:
            guess = "" if self.estimate.value is None else f", and estimated at {rounded(self.estimate.value)}"
            notes.append(f"{self._estimator.subject} is certainly {bounds_text(self.estimate)}{guess}")
        return notes

    # Beside an exact run.

    def tend(self, stage: str, share: float | None) -> None:
        """The budget calls this at each check. A turn lasts a share of those before it, so that turns stay few."""
        elapsed = self._budget.real_elapsed()
        if elapsed < tuning.FIRST_PACE:
            return
        if self.pace is None:
            from ..circuits.base.pace import Pace

            self.pace = Pace()
        self.pace.note(stage, share, elapsed)
        credit = tuning.OUTLOOK_SHARE * elapsed - self._spent
        if self._is_in_turn and credit >= max(
            min(self._spent / 2, tuning.LONGEST_TURN), tuning.FIRST_TURN, self._needed
        ):
            started = time.monotonic()
            self._advance_alone(min(credit, self._budget.real_remaining()))
            self._spent += time.monotonic() - started

    def _advance_alone(self, seconds: float) -> None:
        """The estimator has a budget of its own, so that nothing which it does can stop or steer the exact run."""
        if seconds <= 0 or self._has_failed or self._has_negative_weights or not self._model.can_estimate:
            return
        budget = Budget(seconds, self._budget.memory, 1, measured=False)
        try:
            with budget:
                estimator = self._started(tuning.OUTLOOK_MEMORY, budget)
                while not estimator.is_closed and (left := budget.real_remaining()) > 0:
                    estimator.advance(left / 4, left, budget)
        except LimitError:
            self._has_failed, self._needed = budget.real_remaining() > 0, 2 * seconds
        self.estimate = self._estimator.estimate() if self._estimator else None

    def _started(self, memory_share: float, budget: Budget) -> QuestionEstimator:
        if self._estimator is None:
            from .estimation.questions import QuestionEstimator

            memory = min(int(memory_share * self._budget.memory), tuning.MOST_ESTIMATING_MEMORY)
            self._estimator = QuestionEstimator(self._model.estimator, self._demand, self._model, self._seed, memory)
        return self._estimator

    # Where an estimate is asked for.

    def race(self, exactly: Callable[[Budget], Number]) -> Estimate:
        """Returns the exact answer if that comes within the budget's timeout, and otherwise the estimate."""
        from ..circuits.base.estimates import finished

        budget, self._is_in_turn = self._budget, False
        if self._has_negative_weights or not self._model.can_estimate:
            self._is_in_turn = True
            return finished(exactly(budget))
        estimator = self._started(tuning.ESTIMATING_MEMORY, budget)
        for exact_work in (exactly, None):
            try:
                if answers := self._take_turns(estimator, exact_work):
                    return finished(answers[0])
            except LimitError:
                if budget.real_remaining() <= 0:
                    break
        self._is_outermost, budget.outlook = False, None
        budget.erase_progress()
        if estimator.is_impossible:
            raise QueryError("the condition is impossible: no model with any weight satisfies it")
        if (estimate := estimator.estimate()) is None:
            raise LimitError(f"the time limit of {budget.timeout:g} s ran out before an estimate could start")
        return estimate

    def _take_turns(self, estimator: QuestionEstimator, exactly: Callable[[Budget], Number] | None) -> list[Number]:
        """Returns the exact answer, or nothing once the estimator is alone and has no more to learn."""
        from .tasks import Tasks, within

        budget = self._budget
        if exactly and budget.threads == 1:
            return within(tuning.OPTIONAL_SHARE * budget.remaining(), budget, lambda trial: [exactly(trial)]) or []
        threads, is_exact_running = budget.threads // 2 if exactly else 0, exactly is not None
        with budget.stage("estimating"), Tasks(budget) as tasks:
            if exactly:
                tasks.start(exactly, "exact", threads)
            while is_exact_running or not estimator.is_closed:
                while len(tasks) - is_exact_running < budget.threads - threads and not estimator.is_closed:
                    tasks.start(lambda turn: estimator.advance(tuning.ESTIMATING_TURN, turn.remaining() / 2, turn))
                for task in tasks.wait(budget.real_elapsed() / (budget.timeout or math.inf)):
                    if task.label:
                        return [task.result()]
                    task.result()
                self.estimate = estimator.estimate()
        return []
