"""A race between ways to compile a whole model, none of which can pause.

With threads enough, each runs to its end. On one thread they take turns, and each turn starts afresh with more time,
which costs a constant factor (Luby, Sinclair and Zuckerman 1993). If the first circuit is slow to ask, the others get
some of the time that asking it would take.
"""

from __future__ import annotations

import math

from ...circuits.base.errors import LimitError
from ...circuits.base.hints import TYPE_CHECKING
from ..methods.plan import Contender
from ..tasks import within
from ..tuning import tuning
from .race import Race

if TYPE_CHECKING:
    from collections.abc import Callable

    from ...circuits.base.limits import Budget
    from ...circuits.core.circuit import FlatCircuit
    from ..tasks import Task, Tasks


class Attempt(Contender):
    threads = 1

    def __init__(self, work: Callable[[Budget], FlatCircuit | None], threads: int = 1) -> None:
        self.work, self.threads_inside = work, threads
        self.circuit: FlatCircuit | None = None

    def advance(self, seconds: float, budget: Budget) -> bool:
        self.circuit = within(seconds, budget, self.work)
        return self.circuit is not None


class AttemptRace(Race[Attempt]):
    def __init__(self, attempts: list[Attempt], budget: Budget) -> None:
        super().__init__([*attempts], budget)
        self._best: FlatCircuit | None = None
        self._error: LimitError | None = None
        self._deadline = math.inf

    def run(self) -> FlatCircuit:
        """Returns the circuit that is quickest to ask. If there is none, it raises the last limit that was reached."""
        self.take_turns()
        if self._best is None:
            assert self._error is not None
            raise self._error
        return self._best

    def _is_over(self, tasks: Tasks) -> bool:
        return not self.contenders or self.elapsed >= self._deadline

    def _start(self, tasks: Tasks) -> bool:
        if (attempt := self._next_in_turn(tasks)) is None:
            return False
        seconds = math.inf
        if len(self.contenders) > self.budget.threads:
            seconds = max(tuning.FIRST_ATTEMPT, tuning.RESTART_GROWTH * self.turns.get(attempt, 0))
        self.turns[attempt] = seconds
        tasks.start(lambda budget: attempt.advance(seconds, budget), attempt, attempt.threads_inside)
        return True

    def _finish(self, task: Task) -> None:
        attempt = next(attempt for attempt in self.contenders if attempt is task.label)
        try:
            if not task.result():
                return
        except LimitError as error:
            self._error = error
        self.contenders.remove(attempt)
        circuit = attempt.circuit
        if circuit and not (self._best and self._best.program.work < circuit.program.work):
            asking = circuit.program.work * tuning.SECONDS_PER_TERM * tuning.MARGINAL_PASSES
            self._best = circuit
            self._deadline = min(asking, self.elapsed + tuning.OPTIONAL_SHARE * self.budget.remaining())
