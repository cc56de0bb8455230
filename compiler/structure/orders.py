"""Finds elimination orders: greedily, by a sweep, by annealing, and with goatd where that is installed."""

from __future__ import annotations

from ...circuits.base.hints import TYPE_CHECKING
from ..tuning import tuning
from .graphs import HOPELESS, Elimination, Graph

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...circuits.base.limits import Budget


def quick_order(graph: Graph, budget: Budget, haste: float) -> Elimination:
    """A greedy pass or two: milliseconds on a narrow graph. With `haste`, any order with small tables will do.

    The more haste, the larger they may be.
    """
    edges, found = graph.native.edge_count, []
    if order := graph.native.greedy(0, 0, (), budget):
        found.append(Elimination(graph, order, budget))
        is_small = found[0].entries < tuning.FEW_ENTRIES * max(haste, 1) * (1 + edges / tuning.FEW_EDGES)
        if graph.component.factors or (is_small and (haste or found[0].width <= 2)):  # only a forest is narrower
            return found[0]
    if budget.reproducible:
        found = _without_deadline(graph, found, budget)
    else:
        seconds = max(tuning.GREEDY_SECONDS, edges * tuning.GREEDY_SECONDS_PER_EDGE)
        found += by_goatd(graph, "minfill", seconds, 0, budget)
    return min(found, key=lambda own: own.entries) if found else Elimination(graph, graph.native.by_degree(), budget)


def _without_deadline(graph: Graph, known: list[Elimination], budget: Budget) -> list[Elimination]:
    """Adds goatd's greedy order where that is sure to end soon: on a graph that is small, or known not to be vast."""
    is_small = graph.vertices <= tuning.UNTIMED_VERTICES
    if not (known or is_small) and (order := graph.native.min_degree(tuning.UNTIMED_WIDTH, budget)):
        known = [Elimination(graph, order, budget)]
    if not (known or is_small) or graph.native.edge_count > tuning.UNTIMED_EDGES:
        return known
    return _by_untimed_goatd(graph, "minfill", 0, budget) + known


def _by_untimed_goatd(graph: Graph, heuristic: str, seed: int, budget: Budget) -> list[Elimination]:
    """The checks while it waits come at any time, so checks before and after it raise whatever those could."""
    from . import decomposer

    if not decomposer.is_installed():
        return []
    from .decomposition import Decomposition

    seconds = graph.native.edge_count * tuning.UNTIMED_SECONDS_PER_EDGE
    seconds += graph.vertices * tuning.UNTIMED_SECONDS_PER_VERTEX
    budget.check()
    tree = decomposer.decompose(graph.vertices, graph.edges, heuristic, seconds, seed, budget.check, has_deadline=False)
    budget.check()
    if tree is None:
        return []
    budget.count(seconds + tuning.UNTIMED_SECONDS_PER_PAIR * sum(len(bag) ** 2 for bag in tree[0]))
    return [Elimination(graph, Decomposition(graph.vertices, *tree).order(), budget)]


def afresh(best: Elimination, seconds: float, seed: int, budget: Budget) -> list[Elimination]:
    """Decomposes an order's graph anew. goatd's portfolio runs by the clock, so it cannot be reproduced."""
    graph = best.graph
    if not budget.reproducible:
        return by_goatd(graph, "portfolio", seconds, seed, budget)
    fresh: list[Elimination] = []
    if best.width > tuning.UNTIMED_WIDTH or graph.native.edge_count > tuning.UNTIMED_EDGES:
        return fresh
    end = budget.elapsed() + seconds
    for turn in range(1, tuning.UNTIMED_TRIES + 1):
        heuristic = "nested-dissection" if turn % 2 else "minfill"
        fresh += _by_untimed_goatd(graph, heuristic, seed + turn, budget)
        if budget.elapsed() >= end:
            break
    return fresh


def sweep_order(graph: Graph, budget: Budget) -> list[Elimination]:
    """Breadth first from a far corner, if the graph is connected."""
    order = graph.native.sweep(budget)
    return [Elimination(graph, order, budget)] if order else []


def arranged(graph: Graph, budget: Budget) -> list[int]:
    """Returns the vertices in a line that keeps each clause together, by FORCE (Aloul, Markov and Sakallah 2003)."""
    rounds = max(min(tuning.ARRANGING // (graph.vertices + graph.native.edge_count), tuning.MOST_ROUNDS), 1)
    return graph.native.arranged(graph.native.sweep(budget) or list(range(graph.vertices)), rounds, budget)


def from_line(best: Elimination, seconds: float, seed: int, budget: Budget) -> list[Elimination]:
    """Anneals a line, unless that is far too wide.

    On a long circuit with a few hubs, greedy orders and cuts both go astray, and annealing cannot undo their shape.
    """
    graph = best.graph
    line = Elimination(graph, arranged(graph, budget), budget)
    if line.width > min(tuning.WIDEST_LINE, tuning.WIDER_LINE * best.width):
        return []
    moves = int(seconds / tuning.SECONDS_PER_MOVE)
    return [Elimination(graph, graph.native.anneal(line.order, moves, seed, budget), budget)]


def annealed(best: Elimination, seconds: float, seed: int, budget: Budget) -> list[Elimination]:
    from . import decomposer

    graph, starts = best.graph, [best.order] if best.width < HOPELESS else []
    if len(set(graph.sizes)) > 1 or not decomposer.is_installed():  # goatd sees only the number of vertices in a bag
        starts += filter(None, [graph.native.greedy(seconds / 3, seed, (), budget)])
    moves = int(seconds / max(2 * len(starts) - 1, 1) / tuning.SECONDS_PER_MOVE)
    return [Elimination(graph, graph.native.anneal(start, moves, seed, budget), budget) for start in starts]


def by_goatd(graph: Graph, heuristic: str, seconds: float, seed: int, budget: Budget) -> list[Elimination]:
    from . import decomposer

    if not decomposer.is_installed():
        return []
    from .decomposition import Decomposition

    tree = decomposer.decompose(graph.vertices, graph.edges, heuristic, seconds, seed, budget.check)
    return [Elimination(graph, Decomposition(graph.vertices, *tree).order(), budget)] if tree else []


def given_order(graph: Graph, ranks: Sequence[int], variables: int, budget: Budget) -> Elimination:
    """From the ranks of a user's decomposition of the whole formula. Clauses that it lacks go first."""
    component = graph.component
    own = [ranks[variable] for variable in component.variables]
    origins = [*(component.origins[i] for i in graph.long), *component.constraints]
    own += (ranks[variables + origin] if variables + origin < len(ranks) else -1 for origin in origins)
    return Elimination(graph, sorted(range(graph.vertices), key=own.__getitem__), budget)
