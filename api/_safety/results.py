"""What the analyses of a fault tree return, where a dict is not enough."""

from __future__ import annotations

from functools import cached_property
from itertools import islice

from .._results import Record
from ..circuits.base import numbers
from ..circuits.base.hints import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from ..circuits.base.files import Path
    from ..circuits.base.limits import Budget
    from ..circuits.base.numbers import Real
    from ..circuits.pictures.plots import Plot
    from ..circuits.safety.cut_sets import CutSetFamily, Tally


class CutSets:
    """It yields {"events": [...], "probability": p} for each minimal cut set, and holds none of them.

    The attributes are about all the sets within the order and the cut-off, whatever the limit on their number.
    """

    def __init__(
        self, family: CutSetFamily, names: list[str], limit: int | None, ranked: bool, budgets: Callable[[], Budget]
    ) -> None:
        self._family, self._names, self._limit, self._ranked, self._budgets = family, names, limit, ranked, budgets

    @cached_property
    def _tally(self) -> Tally:
        return self._family.tally(self._budgets())

    @property
    def by_order(self) -> dict[int, int]:
        """It has the number of sets by their number of events."""
        return self._tally.by_order

    @property
    def count(self) -> int:
        return sum(self.by_order.values())

    @property
    def left_out(self) -> Real | None:
        """It is the sum of the probabilities of the sets beyond the order or below the cut-off."""
        return self._tally.left_out

    @property
    def total(self) -> Real | None:
        """It is the sum of the probabilities of all sets, those left out included."""
        return self._tally.total

    def _blocks(self, names: list[str]) -> Iterator[list[tuple[list[str], Any]]]:
        return self._family.blocks(names, self._limit, self._ranked, self._budgets)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for block in self._blocks(self._names):
            for events, chance in block:
                yield {
                    "events": events,
                    "probability": numbers.from_kernel(chance) if self._family.has_probabilities else None,
                }

    def __len__(self) -> int:
        return self.count if self._limit is None else min(self.count, self._limit)

    def __getitem__(self, position: int | slice) -> Any:
        chosen = range(len(self))[position]
        first = [*islice(self, max(chosen, default=-1) + 1 if isinstance(chosen, range) else chosen + 1)]
        return [first[i] for i in chosen] if isinstance(chosen, range) else first[chosen]

    def __repr__(self) -> str:
        return f"<{self.count:,} minimal cut sets>"


class Plotted(Record):
    """Jupyter shows its plot."""

    _title = ""

    def _plot(self) -> Plot:
        raise NotImplementedError

    def plot(self, path: Path) -> None:
        """Saves the plot as .svg, .png or .pdf."""
        self._plot().save(path)

    def _repr_svg_(self) -> str:
        return self._plot().svg()


class Curve(Plotted):
    def _plot(self) -> Plot:
        from ..circuits.pictures import plots

        return plots.curve(self._title, self["hours"], self["probabilities"], self["average"])


class Uncertainty(Plotted):
    draws: Any  # It has the value in each trial, as an array.

    def _plot(self) -> Plot:
        from ..circuits.pictures import plots

        marks = {f"{level:.0%}": self["quantiles"][level] for level in (0.05, 0.5, 0.95)}
        return plots.histogram(self._title, self.draws, {"mean": self["mean"], **marks})
