"""A picture whose layout is ours, for shapes that Graphviz lacks.

It writes SVG itself, and Matplotlib paints PNG and PDF. Its DOT has only the nodes and the edges.
"""

from __future__ import annotations

import html
import io
from collections.abc import Iterable, Sequence
from itertools import pairwise

from ..base.hints import NamedTuple
from .picture import Picture, shortened

Point = tuple[float, float]  # The second number grows downwards.
_INK = "#555555"
_ROUND = 0.5523  # So far along its tangents lie the control points of a quarter of a circle.


class Curve(NamedTuple):
    points: Sequence[Point]  # These are the start, and then the three points of each cubic Bézier piece.
    fill: str


class Text(NamedTuple):
    x: float  # It is that of its middle.
    y: float
    text: str
    size: float
    is_bold: bool


def straight(*corners: Point) -> list[Point]:
    return [corners[0], *(point for start, end in pairwise(corners) for point in (start, end, end))]


def circle(x: float, y: float, radius: float) -> list[Point]:
    points = [(x + radius, y)]
    for (a, b), (c, d) in pairwise([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)]):
        steps = (a + _ROUND * c, b + _ROUND * d), (c + _ROUND * a, d + _ROUND * b), (c, d)
        points += ((x + radius * across, y + radius * down) for across, down in steps)
    return points


class Sketch(Picture):
    def __init__(self) -> None:
        super().__init__()
        self._groups: list[tuple[str, list[Curve | Text]]] = []  # Each has the name of its node, if it is one.

    def _add(self, shapes: Iterable[Curve | Text], node: int | None = None) -> None:
        self._groups.append(("" if node is None else f"n{node}", [*shapes]))

    def _size(self) -> Point:
        shapes = (shape for _, group in self._groups for shape in group)
        points = [point for shape in shapes for point in (shape.points if isinstance(shape, Curve) else [shape[:2]])]
        return max(x for x, _ in points) + 10, max(y for _, y in points) + 10

    def _render(self, form: str) -> bytes:
        if form in ("png", "pdf"):
            return _painted([shape for _, group in self._groups for shape in group], self._size(), form)
        if form != "svg":
            return super()._render(form)
        width, height = self._size()
        parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
            f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="Helvetica, Arial, sans-serif" text-anchor="middle">',
            '<rect width="100%" height="100%" fill="white"/>',
        ]
        for name, group in self._groups:
            title = "".join(f"<title>{html.escape(shortened(text))}</title>" for text in self._variables.get(name, ()))
            parts += (f'<g class="node" id="{name}">{title}' if name else "<g>", *map(_as_svg, group), "</g>")
        return "\n".join([*parts, "</svg>\n"]).encode()


def _as_svg(shape: Curve | Text) -> str:
    if isinstance(shape, Curve):
        start, *others = (f"{x:.1f},{y:.1f}" for x, y in shape.points)
        return f'<path d="M{start}C{" ".join(others)}" fill="{shape.fill or "none"}" stroke="{_INK}"/>'
    weight = ' font-weight="bold"' * shape.is_bold
    text = html.escape(shortened(shape.text))
    return f'<text x="{shape.x:.1f}" y="{shape.y:.1f}" font-size="{shape.size}"{weight}>{text}</text>'


def _painted(shapes: Iterable[Curve | Text], size: Point, form: str) -> bytes:
    from matplotlib.figure import Figure
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    figure, content = Figure((size[0] / 72, size[1] / 72)), io.BytesIO()
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, size[0]), ylim=(size[1], 0))
    axes.set_axis_off()
    for shape in shapes:
        if isinstance(shape, Curve):
            path = Path(shape.points, [Path.MOVETO] + [Path.CURVE4] * (len(shape.points) - 1))
            axes.add_artist(PathPatch(path, facecolor=shape.fill or "none", edgecolor=_INK, linewidth=0.8))
        else:
            text, weight = shortened(shape.text), "bold" if shape.is_bold else "normal"
            # Matplotlib's font is wider than Helvetica, for which the boxes are measured.
            axes.text(shape.x, shape.y, text, size=0.88 * shape.size, weight=weight, ha="center", parse_math=False)
    figure.savefig(content, format=form, dpi=110)
    return content.getvalue()
