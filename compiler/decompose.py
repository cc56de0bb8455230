"""Finds elimination orders with goatd, or with networkx where goatd is not installed."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from functools import cache, partial
from types import ModuleType
from typing import Any, TypeVar

from ..circuits.limits import Budget
from .decomposition import Decomposition
from .graphs import Elimination, Graph

T = TypeVar("T")


@cache
def _goatd() -> ModuleType | None:
    try:
        import goatd
    except ImportError:
        return None
    return goatd


def quick_order(graph: Graph, budget: Budget) -> Elimination:
    """One greedy pass, which takes milliseconds on a narrow graph."""
    goatd = _goatd()
    if goatd is None:
        return _by_networkx(graph, "treewidth_min_degree", budget)
    milliseconds = 100 + len(graph.edges) // 100
    job = partial(goatd.decompose, goatd.Graph(graph.vertices, graph.edges), order="minfill", budget_ms=milliseconds)
    return _from_goatd(graph, job() if len(graph.edges) < 20_000 else _in_background([job], budget)[0], budget)


def better_orders(graphs: Sequence[Graph], seconds: float, seed: int, budget: Budget) -> list[Elimination]:
    """Searches each graph for about `seconds`, all at once."""
    goatd = _goatd()
    if goatd is None:
        small = [graph for graph in dict.fromkeys(graphs) if graph.vertices**2 < 1e6 * seconds]
        return [_by_networkx(graph, "treewidth_min_fill_in", budget) for graph in small]
    milliseconds = max(1, round(seconds * 500))  # the portfolio runs for twice its budget
    jobs = [
        partial(goatd.decompose, goatd.Graph(graph.vertices, graph.edges), budget_ms=milliseconds, seed=own)
        for own, graph in enumerate(graphs, seed)
    ]
    return [_from_goatd(graph, found, budget) for graph, found in zip(graphs, _in_background(jobs, budget))]


def given_order(graph: Graph, ranks: Sequence[int], variables: int, budget: Budget) -> Elimination:
    """From the ranks of a user's decomposition of the whole formula. Clauses that it lacks go first."""
    component = graph.component
    own = [ranks[variable] for variable in component.variables]
    own += (ranks[variables + component.origins[i]] if len(ranks) > variables else -1 for i in graph.long)
    return Elimination(graph, sorted(range(graph.vertices), key=own.__getitem__), budget)


def _from_goatd(graph: Graph, found: Any, budget: Budget) -> Elimination:
    return Elimination(graph, Decomposition(graph.vertices, found.bags, found.edges).order(), budget, found.treewidth)


def _by_networkx(graph: Graph, heuristic: str, budget: Budget) -> Elimination:
    import networkx

    own = networkx.empty_graph(graph.vertices)
    own.add_edges_from(graph.edges)
    ((width, tree),) = _in_background([partial(getattr(networkx.approximation, heuristic), own)], budget)
    index = {bag: position for position, bag in enumerate(tree)}
    decomposition = Decomposition(graph.vertices, [sorted(bag) for bag in tree], [(index[a], index[b]) for a, b in tree.edges])
    return Elimination(graph, decomposition.order(), budget, width)


def _in_background(jobs: Sequence[Callable[[], T]], budget: Budget) -> list[T]:
    """A library call cannot be interrupted, so it runs on a thread that can be left behind."""
    results: dict[int, T] = {}
    failures: list[BaseException] = []

    def run(position: int) -> None:
        try:
            results[position] = jobs[position]()
        except BaseException as error:
            failures.append(error)

    threads = [threading.Thread(target=run, args=(position,), daemon=True) for position in range(len(jobs))]
    for thread in threads:
        thread.start()
    for thread in threads:
        while thread.is_alive():
            thread.join(0.05)
            budget.check()
    if failures:
        raise failures[0]
    return [results[position] for position in range(len(jobs))]
