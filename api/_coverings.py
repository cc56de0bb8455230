"""A covering with a cap and with rows to start from, which keeps its rows when a limit is reached."""

from __future__ import annotations

from ._batches import Cases
from ._results import whole_number
from .circuits.base.errors import InputError, LimitError
from .circuits.base.hints import TYPE_CHECKING
from .circuits.queries.covering import Coverage, covering, steered_covering

if TYPE_CHECKING:
    from collections.abc import Mapping

    from ._asking import Asker
    from .circuits.logic.conditions import Condition


class Covering(list["Mapping[str, str]"]):
    """It is a list of models. `covered` is the share of the combinations that they have, or None if that is unknown."""

    covered: float | None


def cover(
    asker: Asker, given: Condition, strength: int, seed: int | None, limit: int | None, start: Cases | None
) -> tuple[Coverage, LimitError | None]:
    """Returns what was reached, and the limit that ended the work early. It raises one that left no row."""
    start = start or Cases(asker.model.variables, 0)
    if start.soft:
        raise InputError("the rows to extend need states, not likelihoods")
    if limit is not None and whole_number("limit", limit, 1) < len(start.observed):
        raise InputError(f"the limit of {limit} rows is below the {len(start.observed)} that are to be extended")
    coverage = Coverage(start.observed, limit, start.impossible)
    try:
        question = steered_covering if limit or len(start.observed) else covering
        coverage.rows = asker.ask(question, given, strength, seed, coverage)
    except LimitError as error:
        asker.budget.lift_time_limit()
        if coverage.rows_of_solver and not len(coverage.rows):
            coverage.rows, coverage.share = coverage.rows_of_solver(), None
        if len(coverage.rows) < max(len(start.observed), 1):
            raise
        return coverage, type(error)(
            f"{error}; the {len(coverage.rows):,} rows so far are a partial covering{_of(coverage.share)}"
        )
    coverage.share = coverage.share if limit else 1.0
    return coverage, None


def _of(share: float | None) -> str:
    return "" if share is None else f", of {percentage(share)} of the combinations"


def percentage(share: float) -> str:
    """It is rounded down, so that only a whole covering has 100%."""
    return f"{int(share * 10**5) / 1000:g}%"
