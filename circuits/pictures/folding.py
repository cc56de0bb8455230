"""A picture of a circuit of any size: the largest parts are opened while they fit, and the others are folded.

A folded part says how large it is, and has the number of its node, by which it can be drawn in turn.
"""

from __future__ import annotations

import heapq
from bisect import bisect_right
from dataclasses import dataclass, field

from .. import _kernel
from ..base.errors import InputError
from ..base.hints import TYPE_CHECKING
from ..core.nodes import Op
from .labels import FOLDED, INPUT, STYLES, input_name
from .picture import Picture, listed, plain

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from ..base.limits import Budget
    from ..core.circuit import FlatCircuit

MOST_ROWS, MOST_LEVELS, MOST_BRANCHES = 18, 5, 5
_ABOVE_THE_FOCUS = 3  # levels
_AROUND_THE_FOCUS = 24  # variables, if that takes more levels
_FAR = 0xFFFFFFFF
_HALF = 14  # of the letters that are left of a long name
_IN_FOCUS = {"color": "#d55e00", "penwidth": "2.5"}


@dataclass
class _Opened:
    branches: list[int] = field(default_factory=list)
    others: list[int] = field(default_factory=list)  # the branches that are folded as one
    small: list[int] = field(default_factory=list)  # children of one variable at most, which the label lists
    tables: int = 0  # in its chain


class Folding:
    """`shown` is the circuit, or its expansion. The picture starts at `top`, or just above the variable in `focus`."""

    def __init__(
        self, circuit: FlatCircuit, shown: FlatCircuit, focus: int | None, top: int | None, budget: Budget
    ) -> None:
        self.circuit, self.shown, self.focus, self.budget = circuit, shown, focus, budget.stage("drawing")
        inputs = range(0) if focus is None else circuit.variables.inputs_of(focus)
        self.sizes, self.distances = _kernel.profile(shown.program, inputs.start, inputs.stop, budget)
        self.root = len(self.sizes) - 1
        if top is not None and not (0 <= top <= self.root and self.op(top) in STYLES):
            raise InputError(f"the circuit has no gate or table #{top}")
        self.top, self.skipped = self.root if top is None else top, 0
        while _ABOVE_THE_FOCUS < self.distances[self.top] < _FAR:
            nearest = min(self.children(self.top), key=self.distances.__getitem__)
            if self.op(nearest) not in STYLES or self.sizes[nearest] < _AROUND_THE_FOCUS:
                break
            self.top, self.skipped = nearest, self.skipped + 1
        self.opened: dict[int, _Opened] = {}

    def op(self, node: int) -> int | None:
        return None if node < self.shown.inputs else self.shown.nodes.ops[node - self.shown.inputs]

    def children(self, node: int) -> list[int]:
        return _kernel.children(self.shown.program, node)

    def is_in_focus(self, node: int) -> bool:
        return self.distances[node] < _FAR

    def open(self, depth: int | None) -> list[int]:
        """Returns the nodes that will be drawn."""
        rows, drawn, queue = 1, {self.top: None}, [(self._rank(self.top), 0, self.top)]
        while queue:
            _, level, node = heapq.heappop(queue)
            own = self._opened(node)
            new = [child for child in own.branches if child not in drawn]
            more = max(len(new) + bool(own.others) - 1, 0)
            if rows + more > MOST_ROWS or level >= (MOST_LEVELS if depth is None else depth):
                continue
            rows, self.opened[node] = rows + more, own
            for child in new:
                drawn[child] = None
                heapq.heappush(queue, (self._rank(child), level + 1, child))
        return list(drawn)

    def _rank(self, node: int) -> tuple[int, int]:
        return self.distances[node], -self.sizes[node]

    def _opened(self, node: int) -> _Opened:
        own = _Opened()
        if self.op(node) == Op.CONTRACT:
            large = self._follow_chain(node, own)
        else:
            large = []
            for child in self._factors(node) if self.op(node) == Op.PRODUCT else dict.fromkeys(self.children(node)):
                is_small = self.op(child) not in STYLES or (self.op(node) == Op.PRODUCT and self.sizes[child] < 2)
                (own.small if is_small else large).append(child)
        large.sort(key=self._rank)
        kept = len(large) if len(large) <= MOST_BRANCHES else MOST_BRANCHES - 1
        own.branches, own.others = large[:kept], large[kept:]
        return own

    def _factors(self, product: int) -> list[int]:
        """A product of products is drawn as one."""
        found, seen = [product], {product}
        for node in found:
            if self.op(node) == Op.PRODUCT:
                found += (child for child in dict.fromkeys(self.children(node)) if child not in seen)
                seen.update(found[len(seen) :])
        return [node for node in found if self.op(node) != Op.PRODUCT]

    def _follow_chain(self, table: int, own: _Opened) -> list[int]:
        """Small side branches belong to the chain, so that only the joins that matter show."""
        least = self.sizes[table] / 12
        while True:
            own.tables += 1
            children = self.children(table)
            large = [
                child
                for child in children
                if self.op(child) == Op.CONTRACT and (self.sizes[child] > least or self.is_in_focus(child))
            ]
            own.small += (child for child in children if child not in large)
            if len(large) != 1 or self.distances[table] <= _ABOVE_THE_FOCUS:
                return large
            table = large[0]

    def picture(self, nodes: Sequence[int], value: Callable[[int], list[str]]) -> Picture:
        circuit, used = self.circuit, {}
        title = f"circuit by {circuit.method}: {circuit.variables.count:,} variables, {_amount(circuit.program.gates)}"
        title += f"; {len(circuit.scope.deferred):,} deferred" if circuit.scope.deferred else ""
        title += f"; summed over {circuit.renamings.size:,} renamings of colours" if circuit.renamings else ""
        picture = Picture(title, rankdir="LR", ranksep="0.3", nodesep="0.15")

        def add(name: object, lines: list[str], names: list[str], entry: tuple[str, str, dict[str, str]]) -> None:
            used[entry[1]] = entry
            in_focus = self.focus is not None and circuit.variables.name(self.focus) in names
            picture._node(name, plain(lines), names, **entry[2] | (_IN_FOCUS if in_focus else {}))

        if self.skipped:
            add("above", [f"{self.skipped} level{'s' * (self.skipped > 1)} above"], [], INPUT)
            picture._edge("above", self.top, dir="back", style="dashed")
        for node in nodes:
            symbol, meaning, style = STYLES[self.op(node) or Op.SUM]
            meaning = meaning.partition(",")[0]
            if (own := self.opened.get(node)) is None:
                lines, names = self._folded([node])
                add(node, [f"#{node}: {meaning}", *lines, *value(node)], names, FOLDED)
                continue
            lines, names = self._label(node, own)
            shape = {"shape": "box"} if lines[1:] or own.tables else {}
            add(node, [*lines, *value(node)], names, (symbol, meaning, style | shape))
            for child in own.branches:
                picture._edge(node, child, dir="back", **self._sign(node, child))
            if own.others:
                lines, names = self._folded(own.others)
                add(f"{node}more", [f"{len(own.others):,} more parts", *lines], names, FOLDED)
                picture._edge(node, f"{node}more", dir="back", style="dashed")
        picture._key([entry for entry in used.values() if entry is not INPUT])
        return picture

    def _sign(self, node: int, child: int) -> dict[str, str]:
        if self.op(node) != Op.SIGNED_SUM:
            return {}
        added = self.shown.nodes.args[self.shown.nodes.starts[node - self.shown.inputs]]
        return {"label": "+" if child in self.children(node)[:added] else "−"}

    def _contents(self, nodes: Sequence[int]) -> tuple[float, dict[int, list[int]]]:
        """The gates below, and the inputs by variable: the focus first, then the nearest."""
        gates, states = _kernel.contents(self.shown.program, nodes, self.budget)
        offsets, deferred = self.circuit.variables.offsets, self.circuit.scope.deferred
        found: dict[int, list[int]] = {} if self.focus is None else {self.focus: []}
        for state in states:
            found.setdefault(bisect_right(offsets, state) - 1, []).append(state)
        return gates, {v: own for v, own in found.items() if own and v not in deferred}

    def _folded(self, nodes: Sequence[int]) -> tuple[list[str], list[str]]:
        gates, inputs = self._contents(nodes)
        names = [*map(self.circuit.variables.name, inputs)]
        return [f"{_plural(len(names), 'variable')}, {_amount(gates)}", *_some(names, 2)], names

    def _label(self, node: int, own: _Opened) -> tuple[list[str], list[str]]:
        inputs, variables = self._contents(own.small)[1], self.circuit.variables
        names = [*map(variables.name, inputs)]
        if own.tables:
            gates = self._contents([node])[0] - self._contents(own.branches + own.others)[0]
            return [f"#{node}: tables, {_amount(gates)}", *(["summing over", *_some(names, 3)] if names else [])], names
        fixed = [input_name(self.circuit, states[0])[0] for states in inputs.values() if len(states) == 1]
        free = [variables.name(variable) for variable, states in inputs.items() if len(states) > 1]
        lines = [STYLES[self.op(node) or Op.SUM][0], *_some(fixed, 3)]
        return lines + (["any state of", *_some(free, 2)] if free else []), names


def _some(names: Sequence[str], most: int) -> list[str]:
    """More of them if they are short."""
    most *= 3 if all(len(name) < 8 for name in names[: 3 * most]) else 1
    short = [name if len(name) <= 2 * _HALF + 1 else f"{name[:_HALF]}…{name[-_HALF:]}" for name in names[:most]]
    return listed([*short, *names[most:]], most)


def _plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _amount(gates: float) -> str:
    return _plural(int(gates), "gate") if gates < 1e6 else f"{gates / 1e6:,.1f} million gates"
