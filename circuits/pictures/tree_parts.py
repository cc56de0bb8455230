"""Chooses the part of a fault tree that a page shows: the gates that contribute most are developed first.

Contributions are guessed as if the inputs of every gate were independent. They choose what is drawn, and are never
shown.
"""

from __future__ import annotations

import heapq
import math

from ..base.hints import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..core.fault_trees import FaultTree, Gate

MOST_COLUMNS, MOST_INPUTS, MOST_LEVELS = 7, 5, 6
_LEAST_SHARE = 1e-4  # In a tree that does not fit, a gate that contributes less is not developed.


class Part:
    """It is one place in the drawing. A gate is developed in one place at most."""

    def __init__(self, literal: int, gate: Gate | None) -> None:
        self.node, self.is_negated, self.gate = abs(literal) - 1, literal < 0, gate
        self.inputs: list[Part] = []
        self.more = 0  # So many inputs are not drawn.

    def columns(self, *, stacked: bool) -> int:
        """Where they are `stacked`, the inputs that are not developed share one column."""
        leaves = sum(not part.inputs for part in self.inputs) + bool(self.more)
        developed = sum(part.columns(stacked=stacked) for part in self.inputs if part.inputs)
        return max(developed + (min(leaves, 1) if stacked else leaves), 1)

    def every(self) -> list[Part]:
        return [self, *(part for below in self.inputs for part in below.every())]


def chosen_parts(tree: FaultTree, named: int, chances: Sequence[float], tops: Sequence[int], depth: int) -> list[Part]:
    """The first so many nodes are `named`, and `chances` are those of the events."""
    guesses, roots = _guesses(tree, chances, tops), [Part(top + 1, _as_drawn(tree, named, top)) for top in tops]
    fits = len(guesses) <= MOST_COLUMNS * MOST_INPUTS

    def chance(literal: int) -> float:
        return guesses[literal - 1] if literal > 0 else 1 - guesses[-literal - 1]

    queue, developed, order = [(-1.0, 0, position, root) for position, root in enumerate(roots)], set(), len(roots)
    while queue:
        share, level, _, part = heapq.heappop(queue)
        if not (part.gate and part.gate.inputs) or part.node in developed or level >= depth:
            continue
        is_and, inputs = part.gate.connective == "and", part.gate.inputs
        whole = sum(map(chance, inputs)) or 1
        shares = {
            x: (chance(x) < 1) * (1 if x > 0 else _LEAST_SHARE / 2) if is_and else chance(x) / whole for x in inputs
        }
        kept = inputs if len(inputs) <= MOST_INPUTS else sorted(inputs, key=lambda x: -shares[x])[: MOST_INPUTS - 1]
        part.inputs, part.more = [Part(x, _as_drawn(tree, named, abs(x) - 1)) for x in kept], len(inputs) - len(kept)
        if sum(root.columns(stacked=True) for root in roots) > MOST_COLUMNS:
            part.inputs, part.more = [], 0
            continue
        developed.add(part.node)
        for literal, below in zip(kept, part.inputs):
            if fits or -share * shares[literal] >= _LEAST_SHARE:
                heapq.heappush(queue, (share * shares[literal], level + 1, order := order + 1, below))
    return roots


def _as_drawn(tree: FaultTree, named: int, node: int) -> Gate | None:
    """A gate without a name becomes part of the one above it, where that means the same."""
    gate = tree.gate(node)
    while (
        gate
        and gate.connective in ("and", "or")
        and len(gate.inputs) == 1
        and gate.inputs[0] > named
        and not gate.negated
    ):
        gate = tree.gate(gate.inputs[0] - 1)
    if gate is None or gate.connective not in ("and", "or"):
        return gate
    inputs, pending = [], [*reversed(gate.inputs)]
    while pending:
        literal = pending.pop()
        below = tree.gate(literal - 1) if literal > named else None
        if below and below.inputs and below.connective == gate.connective and not below.negated:
            pending += reversed(below.inputs)
        else:
            inputs.append(literal)
    return gate._replace(inputs=tuple(inputs))


def _guesses(tree: FaultTree, chances: Sequence[float], tops: Sequence[int]) -> dict[int, float]:
    guesses: dict[int, float] = {}
    for node in tree.inputs_first(tops):
        if (gate := tree.gate(node)) is None:
            guesses[node] = min(max(chances[node], 0), 1)
            continue
        below = [guesses[x - 1] if x > 0 else 1 - guesses[-x - 1] for x in gate.inputs]
        needed = {"and": len(below), "between": gate.low}.get(gate.connective, 0)
        guess = math.prod(heapq.nlargest(needed, below)) if needed or gate.connective == "and" else min(sum(below), 1)
        guesses[node] = 1 - guess if gate.negated else guess
    return guesses
