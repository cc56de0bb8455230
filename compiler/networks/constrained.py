"""Orders in which some variables go last, for their joint distribution or their marginal MAP.

Such an order may be far wider than the best one. For marginal MAP the variables are then only promoted, each as far
towards the root as leaves the tables no larger than the largest, which tightens the bound (Park and Darwiche 2003).
"""

from __future__ import annotations

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import paced
from ..structure.graphs import Elimination
from ..tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Collection

    from ...circuits.base.limits import Budget


def with_last(free: Elimination, last: Collection[int], budget: Budget) -> Elimination:
    """The best that is found with these vertices last, from an order without constraints."""
    graph = free.graph
    best = Elimination(graph, sorted(free.order, key=last.__contains__), budget)
    for share in (0, tuning.IMPROVING_SHARE):  # One greedy order first shows how much a search is worth.
        seconds = min(share * tuning.SECONDS_PER_TERM * best.entries, tuning.CONSTRAINING)
        if order := graph.native.greedy(seconds, 0, list(last), budget):
            best = min(best, Elimination(graph, order, budget), key=lambda elimination: elimination.entries)
    return best


def promoted(free: Elimination, last: Collection[int], budget: Budget) -> Elimination:
    graph, rank = free.graph, free.rank
    later: list[set[int]] = [set() for _ in rank]
    for edge in paced(graph.edges):
        first, second = sorted(edge, key=rank.__getitem__)
        later[first].add(second)
    loads, largest = [*free.sizes], max(*free.sizes, tuning.PROMOTING)
    carried: list[list[int]] = [[] for _ in rank]
    order: list[int] = []
    for vertex in paced(free.order):
        parent = min(later[vertex], key=rank.__getitem__, default=None)
        if parent is not None:
            later[parent] |= later[vertex] - {parent}
        (carried[vertex] if vertex in last else order).append(vertex)
        for own in reversed(carried[vertex]):
            if parent is not None and loads[rank[parent]] * graph.sizes[own] <= largest:
                loads[rank[parent]] *= graph.sizes[own]
                carried[parent].append(own)
            else:
                order.append(own)
    return Elimination(graph, order, budget)
