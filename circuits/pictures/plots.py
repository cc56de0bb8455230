"""Plots of a curve and of a distribution, by Matplotlib."""

from __future__ import annotations

import io
import os
from itertools import pairwise

from ..base.errors import InputError
from ..base.files import writing
from ..base.hints import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from ..base.files import Path

FORMATS = ("svg", "png", "pdf")
_COLOUR, _ACCENT = "#0072b2", "#d55e00"


class Plot:
    def __init__(self, title: str, across: str, up: str) -> None:
        from matplotlib.figure import Figure

        self._figure = Figure((7, 3.6), layout="constrained")
        self.axes: Any = self._figure.subplots()
        self.axes.set_title(title, loc="left", fontsize=11, parse_math=False)
        self.axes.set_xlabel(across, parse_math=False)
        self.axes.set_ylabel(up)
        self.axes.spines[["top", "right"]].set_visible(False)

    def render(self, form: str) -> bytes:
        if self.axes.get_legend_handles_labels()[0]:
            self.axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        content = io.BytesIO()
        self._figure.savefig(content, format=form, dpi=130)
        return content.getvalue()

    def svg(self) -> str:
        text = self.render("svg").decode()
        return text[text.index("<svg") :]

    def save(self, path: Path) -> None:
        content = self.render(format_of(path, FORMATS))
        with writing(path) as file:
            file.write(content)


def format_of(path: Path, formats: Sequence[str]) -> str:
    """Standard output takes the first of the formats."""
    form = formats[0] if path == "-" else os.path.splitext(path)[1][1:].lower()
    if form not in formats:
        raise InputError(f"{os.fspath(path)}: the name must end in .{', .'.join(formats)}")
    return form


def curve(title: str, hours: Sequence[float], values: Sequence[float], average: float) -> Plot:
    plot = Plot(title, "hours", "probability")
    plot.axes.plot(hours, values, color=_COLOUR)
    plot.axes.axhline(average, color=_ACCENT, linestyle="--", label=f"average: {average:.3g}")
    plot.axes.set_ylim(bottom=0)
    return plot


def histogram(title: str, draws: Any, marks: Mapping[str, float]) -> Plot:
    """Draws that span orders of magnitude get a logarithmic axis."""
    import numpy as np

    plot, (low, high) = Plot(title, "probability", "trials"), np.quantile(draws, [0.0005, 0.9995])
    is_wide = 0 < 30 * low < high
    plot.axes.hist(draws, (np.geomspace if is_wide else np.linspace)(low, high, 60) if low < high else 1, color=_COLOUR)
    plot.axes.set_xscale("log" if is_wide else "linear")
    for (name, value), style in zip(marks.items(), ("-", ":", "--", "-.")):
        plot.axes.axvline(value, color=_ACCENT, linestyle=style, label=f"{name}: {value:.3g}")
    return plot


def distribution(across: str, up: str, totals: Mapping[Any, Any]) -> Plot:
    """It shows shares, since a count may be beyond the range of floats."""
    from ..base import numbers

    whole = numbers.total([numbers.multiply(part, 1) for part in totals.values()])
    plot = Plot(f"{up}: {whole:.4g} in all", across, f"share of the {up}")
    places, shares = [*map(float, totals)], [float(numbers.divide(part, whole)) for part in totals.values()]
    if len(places) > 150:
        plot.axes.vlines(places, 0, shares, color=_COLOUR)
    else:
        plot.axes.bar(places, shares, 0.85 * min((b - a for a, b in pairwise(places)), default=1), color=_COLOUR)
    plot.axes.set_ylim(bottom=0)
    return plot
