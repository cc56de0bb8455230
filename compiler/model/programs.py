"""The cycles of a probabilistic logic's ground program.

A cycle of positive rules has its least model. Diagrams reach that by iteration. A formula needs the cycle unrolled from
all false: once for each gate whose value is read before it is made, and once more, since each round but the last makes
one of those true.
"""

from __future__ import annotations

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import paced
from ...circuits.core.fault_trees import FaultTree, Gate

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence


class NegativeCycle(Exception):
    pass


def positive_cycles(tree: FaultTree) -> list[list[int]]:
    """Returns the nodes of each, counted from 1. Raises NegativeCycle."""
    first = tree.events + 1
    if all(max(map(abs, gate.inputs), default=0) < node for node, gate in enumerate(tree.gates, first)):
        return []
    cycles = [*_cycles(tree)]
    for members in map(set, cycles):
        if any(-literal in members for node in members for literal in tree.gates[node - first].inputs):
            raise NegativeCycle
    return cycles


def unrolled(tree: FaultTree, cycles: Sequence[Sequence[int]]) -> FaultTree:
    """The same nodes mean the same, and copies for the earlier rounds follow them."""
    if not cycles:
        return tree
    gates, first = list(tree.gates), tree.events + 1
    for cycle in cycles:
        places = {node: place for place, node in enumerate(cycle)}
        early = {own for node in cycle for own in gates[node - first].inputs if places.get(own, -1) >= places[node]}
        gates.append(Gate("or", ()))
        latest = dict.fromkeys(cycle, len(gates) + tree.events)
        for rounds_left in reversed(range(len(early) + 1)):
            for node in paced(cycle):
                gate = tree.gates[node - first]
                copy = Gate(gate.connective, tuple([latest.get(own, own) for own in gate.inputs]))
                if rounds_left:
                    gates.append(copy)
                else:
                    gates[node - first] = copy
                latest[node] = len(gates) + tree.events if rounds_left else node
    return FaultTree(tree.events, tuple(gates))


def _cycles(tree: FaultTree) -> Iterator[list[int]]:
    """The strongly connected parts that have a cycle (Tarjan 1972), each in the order that a walk leaves its nodes."""
    first = tree.events + 1
    lowest: dict[int, float] = {}
    left: list[int] = []  # whose part is not known yet
    for root in paced(range(first, first + len(tree.gates))):
        path = [] if root in lowest else [(root, len(lowest), len(left), iter(tree.gates[root - first].inputs))]
        lowest.setdefault(root, len(lowest))
        while path:
            node, date, start, rest = path[-1]
            for own in map(abs, rest):
                if own >= first and own not in lowest:
                    path.append((own, len(lowest), len(left), iter(tree.gates[own - first].inputs)))
                    lowest[own] = len(lowest)
                    break
                lowest[node] = min(lowest[node], lowest.get(own, date))
            else:
                path.pop()
                left.append(node)
                if lowest[node] < date:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[node])
                    continue
                part, left[start:] = left[start:], []
                lowest.update(dict.fromkeys(part, float("inf")))
                if len(part) > 1 or node in map(abs, tree.gates[node - first].inputs):
                    yield part
