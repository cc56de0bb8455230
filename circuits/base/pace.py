"""Guesses how long a stage will go on, from the share of it that is done."""

from __future__ import annotations

import math

_SPACING = 1.2  # Two notes are at least this many times apart in time.
_LOOKING_BACK = 4  # The share that is done is compared with that of a time so many times shorter.
_STEEPEST = 40


class Pace:
    """A search speeds up as its cache fills. So the share is taken to grow as some power of the time."""

    def __init__(self) -> None:
        self.stage, self.share = "", 0.0
        self._started, self._seconds = 0.0, 0.0
        self._notes: list[tuple[float, float]] = []

    def note(self, stage: str, share: float | None, now: float) -> None:
        if stage != self.stage or (share and share < self.share / 2):
            self.stage, self.share, self._started, self._notes = stage, 0.0, now, []
        self.share, self._seconds = min(share or self.share, 0.99), now - self._started
        if self.share and self._seconds > _SPACING * (self._notes[-1][0] if self._notes else 0):
            self._notes.append((self._seconds, self.share))

    def seconds_left(self) -> float | None:
        if not self._notes:
            return None
        earlier = [note for note in self._notes if note[0] * _LOOKING_BACK <= self._seconds]
        power = math.log(self.share / earlier[-1][1]) / math.log(self._seconds / earlier[-1][0]) if earlier else 1
        return self._seconds * (math.exp(min(-math.log(self.share) / min(max(power, 1), _STEEPEST), 600)) - 1)
