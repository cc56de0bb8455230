"""A fault tree in the usual symbols, with the probability of each gate and event that is shown."""

from __future__ import annotations

import textwrap

from ..base import numbers
from ..base.errors import InputError
from ..base.hints import TYPE_CHECKING
from ..logic.conditions import mentioned
from ..queries.probabilities import marginals
from ..safety.targets import require_known, unknown_events
from .picture import BLUE, GREEN, GREY, ORANGE, YELLOW, plain
from .sketch import Curve, Sketch, Text, circle, straight
from .tree_parts import MOST_COLUMNS, MOST_LEVELS, Part, chosen_parts

if TYPE_CHECKING:
    from collections.abc import Mapping

    from ..core.fault_trees import FaultTree, Gate
    from ..core.variables import Variables
    from ..logic.conditions import Condition
    from ..queries.queries import Queries
    from .sketch import Point

_WIDTH, _COLUMN, _LINE, _LETTERS = 132, 156, 12, 22
_SYMBOL, _SMALL_SYMBOL, _GAP = 34, 20, 12  # These are heights.
_MOST_TOPS = 3


def draw_tree(queries: Queries, given: Condition | None, focus: int | None, depth: int | None) -> Sketch:
    tree, variables, condition = queries.circuit.tree, queries.circuit.variables, True if given is None else given
    if tree is None:
        raise InputError("the view 'tree' needs a fault tree")
    study, weights = tree.study, queries.weights
    tops = [*study.systems] if study and len(study.systems) == 1 else tree.tops()
    tops = [top for top in tops if top < variables.count][:_MOST_TOPS] if focus is None else [focus]
    chances = [chance / (rest + chance or 1) for rest, chance in zip(weights.doubles[::2], weights.doubles[1::2])]
    roots = chosen_parts(tree, variables.count, chances, tops, MOST_LEVELS if depth is None else depth)
    require_known(tree, mentioned(condition), weights)
    unsure = unknown_events(tree, weights).union(study.refusals if study else ())
    shown = {part.node for root in roots for part in root.every() if part.node < variables.count}
    shown = {node for node in shown if not unsure or unsure.isdisjoint(tree.cone([node]))}
    shares = marginals(queries, condition, shown)
    values = {node: f"{numbers.multiply(shares[2 * node + 1], 1):.4g}" for node in shown}
    return _Layout(tree, variables, values, roots).sketch(
        "fault tree" + ", under the condition" * (condition is not True)
    )


class _Layout:
    def __init__(self, tree: FaultTree, variables: Variables, values: Mapping[int, str], roots: list[Part]) -> None:
        self._variables, self._values, self._roots, self._sketch = variables, values, roots, Sketch()
        self._labels = tree.study.labels if tree.study else {}
        self._numbers = {part: number for number, part in enumerate(part for root in roots for part in root.every())}
        self._stacks = sum(root.columns(stacked=False) for root in roots) > MOST_COLUMNS

    def sketch(self, title: str) -> Sketch:
        left = 0.0
        for root in self._roots:
            self._place(root, left, 32)
            left += _COLUMN * root.columns(stacked=self._stacks)
        self._sketch._add([Text(max(left, _COLUMN) / 2, 18, title, 11, False)])
        return self._sketch

    def _line(self, *corners: Point) -> None:
        self._sketch._add([Curve(straight(*corners), "")])

    def _place(self, part: Part, left: float, top: float) -> float:
        """Draws the part and all below it, and returns where its middle is."""
        developed = [below for below in part.inputs if below.inputs or not self._stacks]
        leaves: list[Part | int] = [below for below in part.inputs if below not in developed]
        leaves += [part.more] * bool(part.more)
        bar, middles = top + self._height(part) + _SYMBOL + _GAP, []
        for below in developed:
            middles.append(self._place(below, left, bar + _GAP))
            self._line((middles[-1], bar), (middles[-1], bar + _GAP))
            left += _COLUMN * below.columns(stacked=self._stacks)
        ends, y, middle = [*middles], bar + _GAP, left + _COLUMN / 2
        for leaf in leaves:
            side = middle - _WIDTH / 2
            self._line(
                *(
                    ((side - 8, bar), (side - 8, y + 10), (side, y + 10))
                    if len(leaves) > 1
                    else ((middle, bar), (middle, y))
                )
            )
            y += self._node(leaf, middle, y) + _GAP / 2
        if leaves:
            middles.append(middle)
            ends.append(middle - _WIDTH / 2 - 8 if len(leaves) > 1 else middle)
        middle = (middles[0] + middles[-1]) / 2 if middles else middle
        if middles:
            self._line((middle, bar - _GAP - 10), (middle, bar))
            self._line((min(*ends, middle), bar), (max(*ends, middle), bar))
        self._node(part, middle, top)
        return middle

    def _lines(self, part: Part) -> list[tuple[str, bool]]:
        """Returns the text of its box, and which lines are bold."""
        if part.node >= self._variables.count:
            return [("not", True)] * part.is_negated
        name, label = "not " * part.is_negated + self._variables.name(part.node), self._labels.get(part.node, "")
        named, labelled = (textwrap.wrap(text, _LETTERS, max_lines=2, placeholder="…") for text in (name, label))
        value = [f"{'fails: ' * part.is_negated}{self._values[part.node]}"] if part.node in self._values else []
        return [*((line, True) for line in named), *((line, False) for line in (*labelled, *value))]

    def _height(self, part: Part) -> float:
        return _LINE * len(lines) + 8 if (lines := self._lines(part)) else 0

    def _node(self, part: Part | int, x: float, top: float) -> float:
        """Draws a box with its symbol, or a note of so many more inputs. Returns its height."""
        lines = [(f"{part} more", False)] if isinstance(part, int) else self._lines(part)
        bottom, half = top + (_LINE + 8 if isinstance(part, int) else self._height(part)), _WIDTH / 2
        corners = (x - half, top), (x + half, top), (x + half, bottom), (x - half, bottom), (x - half, top)
        shapes: list[Curve | Text] = [Curve(straight(*corners), GREY if isinstance(part, int) else "#ffffff")] * bool(
            lines
        )
        shapes += (Text(x, top + 13 + _LINE * row, text, 9, is_bold) for row, (text, is_bold) in enumerate(lines))
        if isinstance(part, int):
            self._sketch._add(shapes)
            return bottom - top
        shapes.append(Curve(straight((x, bottom), (x, bottom + 5)), ""))
        shapes += (
            _gate_symbol(part.gate, x, bottom + 5)
            if part.inputs and part.gate
            else [_leaf_symbol(part.gate, x, bottom + 4)]
        )
        names = [self._variables.name(part.node)] if part.node < self._variables.count else []
        connective = [part.gate.connective] if part.gate and part.inputs else []
        self._sketch._node(self._numbers[part], plain([*(text for text, _ in lines), *connective]), names, shape="box")
        for below in part.inputs:
            self._sketch._edge(self._numbers[part], self._numbers[below])
        self._sketch._add(shapes, self._numbers[part])
        return bottom - top + _SMALL_SYMBOL


def _leaf_symbol(gate: Gate | None, x: float, y: float) -> Curve:
    """A circle is a basic event, a house a house event, and a triangle a gate that is not developed here."""
    if gate is None:
        return Curve(circle(x, y + 8, 8), YELLOW)
    roof = [(x + 8, y + 7), (x + 8, y + 16), (x - 8, y + 16), (x - 8, y + 7)]
    return Curve(straight((x, y), *([(x + 9, y + 16), (x - 9, y + 16)] if gate.inputs else roof), (x, y)), GREY)


def _gate_symbol(gate: Gate, x: float, y: float) -> list[Curve | Text]:
    def at(*points: Point) -> list[Point]:
        return [(x + across, y + down) for across, down in points]

    shapes: list[Curve | Text]
    if len(gate.inputs) == 1 and gate.connective != "between":
        shapes = [Curve(straight((x, y), (x, y + 29)), "")]
    elif gate.connective == "and":
        dome = at((-15, 15), (-15, 6), (-9, 0), (0, 0), (9, 0), (15, 6), (15, 15))
        shapes = [Curve(dome + straight(*at((15, 15), (15, 29), (-15, 29), (-15, 15)))[1:], GREEN)]
    else:
        shield = at((-15, 29), (-15, 14), (-10, 5), (0, 0), (10, 5), (15, 14), (15, 29), (6, 22), (-6, 22), (-15, 29))
        shapes = [Curve(shield, BLUE if gate.connective == "or" else ORANGE)]
    if gate.connective == "xor":
        shapes.append(Curve(at((-15, 33), (-6, 26), (6, 26), (15, 33)), ""))
    if gate.connective == "between":
        size = len(gate.inputs)
        shapes.append(Text(x, y + 20, f"{gate.low}{f'–{gate.high}' * (gate.high < size)}/{size}", 9, False))
    return [*shapes, *[Curve(circle(x, y - 1, 4), "#ffffff")] * gate.negated]
