"""The options that say how a run's files are read."""

from __future__ import annotations

from .circuits.base.hints import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from collections.abc import Sequence

    from .circuits.base.files import Path


class Reading(NamedTuple):
    variables: int | None = None  # their number, where the model does not state it
    encoding: str | None = None
    table_order: str | None = None
    mission_time: float | None = None
    include: Sequence[Path] = ()  # These are further files of the same model.

    def for_other_models(self) -> Reading:
        """Such as one that gives new tables, or one to compare with."""
        return self._replace(variables=None)


PLAINLY = Reading()
