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
    found += by_goatd(graph, "minfill", max(tuning.GREEDY_SECONDS, edges * tuning.GREEDY_SECONDS_PER_EDGE), 0, budget)
    return min(found, key=lambda own: own.entries) if found else Elimination(graph, graph.native.by_degree(), budget)


def sweep_order(graph: Graph, budget: Budget) -> list[Elimination]:
    """Breadth first from a far corner, if the graph is connected."""
    order = graph.native.sweep(budget)
    return [Elimination(graph, order, budget)] if order else []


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
