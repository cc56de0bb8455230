"""Breaks the symmetry of a colouring, for a folded circuit. circuits/core/renamings.py says how that is evaluated.

A few vertices are coloured in turn, each with a colour that is in use or with the first that is not: value precedence
(Law and Lee 2004), in the order of DSatur (Brélaz 1979). Unlike there it stops early, at a handful of cubes, and the
search goes on from each as it likes. The cubes become the options of one more item, whose leaves are the markers.
"""

from __future__ import annotations

import math
from array import array
from functools import partial

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.nodes import ONE, ZERO, Op
from ...circuits.core.renamings import MOST_RENAMINGS, Renamings, unfold
from .. import _native
from ..tuning import tuning
from .plan import Plan

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from ...circuits.base.limits import Budget
    from ...circuits.core.nodes import Builder


class Representatives:
    """`cover` has an option for each vertex and colour, then one for each cube. Each is a variable of its own."""

    def __init__(self, rows: list[list[int]], whole: _native.Cover) -> None:
        """`rows` has each vertex's options, by colour."""
        conflicts, literals, self.colours = whole.conflicts, whole.literals, len(rows[0])
        k, vertex_of = self.colours, {row[0]: vertex for vertex, row in enumerate(rows)}
        self.literals = [literals[option] for row in rows for option in row]
        self.neighbours = [{vertex_of[own] for own in conflicts[row[0]] if own in vertex_of} for row in rows]
        self.markers = max(q for q in range(1, k) if math.perm(k, q) <= MOST_RENAMINGS)
        self.cubes = [*self._cubes({}, 1.0)]
        items = [[*range(start, start + k)] for start in range(0, len(self.literals), k)]
        rivals = [
            {*items[vertex], *(k * other + colour for other in around)} - {k * vertex + colour}
            for vertex, around in enumerate(self.neighbours)
            for colour in range(k)
        ]
        items.append([*range(len(rivals), len(rivals) + len(self.cubes))])
        for option, cube in zip(items[-1], self.cubes):
            ruled_out = {own for vertex, colour in cube.items() for own in items[vertex] if own % k != colour}
            for own in ruled_out:
                rivals[own].add(option)
            rivals.append(ruled_out | {*items[-1]} - {option})
        self.options = len(rivals)
        self.cover = _native.Cover(items, [sorted(own) for own in rivals])

    @classmethod
    def of(cls, cover: _native.Cover) -> Representatives | None:
        """None unless it is a colouring in which every vertex may have every colour."""
        colours = cover.colours
        k = max(colours, default=0) + 1
        if k < 3 or any(len(item) != k for item in cover.items):
            return None
        own = cls([sorted(item, key=colours.__getitem__) for item in cover.items], cover)
        return own if own.options <= _native.MOST_OPTIONS and len(own.cubes) <= _native.LARGEST_ITEM else None

    def _cubes(self, cube: dict[int, int], share: float) -> Iterator[dict[int, int]]:
        """`share` is the part of all colourings that it stands for, were all choices alike."""
        used, neighbours = len({*cube.values()}), self.neighbours
        near = set().union(*(neighbours[vertex] for vertex in cube))

        def taken(vertex: int) -> set[int]:
            return {colour for other, colour in cube.items() if other in neighbours[vertex]}

        def urgency(vertex: int) -> tuple[int, int, int]:
            around = neighbours[vertex]
            shared = len(around & near) if cube else sum(len(around & neighbours[other]) for other in around)
            return len(taken(vertex)), shared, len(around)

        left = [vertex for vertex in range(len(neighbours)) if vertex not in cube]
        if used == self.markers or share < tuning.SMALLEST_CUBE or not left:
            yield cube
            return
        vertex = max(left, key=urgency)
        old = [colour for colour in range(used) if colour not in taken(vertex)]
        share /= len(old) + self.colours - used
        yield from self._cubes(cube | {vertex: used}, share * (self.colours - used))
        for colour in old:
            yield from self._cubes(cube | {vertex: colour}, share)

    def meanings(self, renaming: Sequence[int]) -> list[list[int]]:
        """Returns the formula's literals that each literal of the cover stands for, once the colours are renamed."""
        k = self.colours
        meanings: list[list[int]] = [[] for _ in range(2 * self.options)]
        for option in range(len(self.literals)):
            meanings[2 * option + 1] = self.literals[option - option % k + renaming[option % k]]
        return meanings

    def plan(self, method: str, trace: _native.Trace, variables: Sequence[int]) -> Plan:
        """It is unfolded at once if it is small, or if it has no colouring."""
        folded = partial(self._emit, trace, variables)

        def emit(builder: Builder, budget: Budget) -> list[int]:
            root, renamings = folded(builder, budget)
            return [root if root == ZERO else unfold(renamings, builder, budget)]

        arguments = trace.arguments()
        is_large = arguments * math.perm(self.colours, self.markers) > tuning.SMALLEST_FOLDED
        seconds = tuning.SECONDS_PER_ARGUMENT * arguments * self.colours  # evidence on one vertex takes so many passes
        return Plan(
            method, seconds, 0, True, emit, evaluation=seconds, emit_folded=folded if is_large else None, repeats=False
        )

    def _emit(
        self, trace: _native.Trace, variables: Sequence[int], builder: Builder, budget: Budget
    ) -> tuple[int, Renamings]:
        """The root, which is the builder's last node unless it is ZERO."""
        states = builder.states(variables)
        builder.node(ONE)  # which emitting would otherwise add among the gates
        leaves = [builder.node(builder.product([states[literal] for literal in own])) for own in self.literals]
        renamings = Renamings(len(builder), len(self.neighbours), self.colours, self.markers)
        gates = [builder.add(Op.PRODUCT, [leaf]) for leaf in leaves]
        markers = [builder.add(Op.CONSTANT, [math.perm(self.colours, q + 1)]) for q in range(self.markers)]
        gates += (markers[max(cube.values())] for cube in self.cubes)
        return trace.emit(
            array("i", [own for gate in gates for own in (ONE, gate)]), [], True, builder, budget
        ), renamings
