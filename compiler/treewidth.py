"""Plans the methods that follow a tree decomposition: which graph, which order, and at what cost."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ..circuits.limits import Budget
from . import decompose
from .graphs import Elimination, Graph
from .methods import joins
from .methods.tables import emit_tables
from .plan import BYTES_PER_ENTRY, SECONDS_PER_NODE, SECONDS_PER_TERM, NotApplicable, Plan, passes
from .problem import Component

WIDEST_CLIQUE = 38  # no table has more axes than this
TRIVIAL = 0.004  # seconds of evaluation that no further planning can win back
FIRST_SEARCH = 0.04  # seconds; shorter searches seldom beat the greedy order
LONGEST_SEARCH = 30.0


class TableMethod(NamedTuple):
    graphs: str  # "primal", "incidence", or "mixed" for the best of all
    basis: joins.Basis
    monotone: bool


METHODS = {
    "primal": TableMethod("primal", joins.DIRECT, True),
    "incidence": TableMethod("incidence", joins.COVERING, False),
    "incidence-monotone": TableMethod("incidence", joins.DIRECT, True),
    "mixed": TableMethod("mixed", joins.TRANSFORMED, False),
    "mixed-monotone": TableMethod("mixed", joins.DIRECT, True),
}


def terms(elimination: Elimination, basis: joins.Basis) -> float:
    """About how many terms one evaluation visits."""
    total = 0.0
    for bag in elimination.bags:
        if basis.union is None or not elimination.graph.long:
            total += bag.entries * (1 + bag.joins / 2)
        else:
            join = 4.5 * bag.shared + 1 if basis.by_transforms else 2.0**bag.shared
            total += bag.entries * (1 + 2 * min(bag.folds, 8) + join * bag.joins)
    return total


def table_plan(name: str, elimination: Elimination) -> Plan:
    method, graph = METHODS[name], elimination.graph
    natural = bool(graph.long and method.basis.union)
    nodes = graph.vertices + len(graph.scopes) / 2 + natural * 2 * sum(bag.folds for bag in elimination.bags)
    seconds = terms(elimination, method.basis) * SECONDS_PER_TERM * passes(graph.variables) + nodes * SECONDS_PER_NODE
    largest = max(bag.entries if natural else bag.result for bag in elimination.bags)
    emit = partial(emit_tables, elimination, method.basis)
    return Plan(name, seconds, 2.5 * largest * BYTES_PER_ENTRY, method.monotone or not graph.long, emit, elimination.width)


class Orders:
    """The best order found so far for each of a component's graphs."""

    def __init__(self, component: Component, budget: Budget, ranks: Sequence[int] | None, variables: int) -> None:
        self.component = component
        self.budget = budget
        self.ranks = ranks  # from a user's decomposition
        self.variables = variables  # in the whole problem
        self.best: dict[int, Elimination] = {}  # by the longest clause that is a clique
        self.searched = 0.0

    def order(self, longest_clique: int) -> Elimination:
        if longest_clique not in self.best:
            graph = Graph(self.component, longest_clique)
            if self.ranks is None:
                self.best[longest_clique] = decompose.quick_order(graph, self.budget)
            else:
                self.best[longest_clique] = decompose.given_order(graph, self.ranks, self.variables, self.budget)
        return self.best[longest_clique]

    def plan(self, name: str) -> Plan:
        return table_plan(name, self.best_for(name))

    def best_for(self, name: str) -> Elimination:
        return min(self.candidates(name), key=lambda order: terms(order, METHODS[name].basis))

    def candidates(self, name: str) -> list[Elimination]:
        graphs, lengths = METHODS[name].graphs, self.component.lengths
        given_incidence = self.ranks is not None and len(self.ranks) > self.variables
        if graphs == "incidence" or (graphs == "mixed" and given_incidence):
            return [self.order(0)]
        if graphs == "primal":
            if given_incidence:
                raise NotApplicable("the decomposition given is of the incidence graph")
            if lengths[-1] > WIDEST_CLIQUE:
                position = self.component.origins[list(map(len, self.component.clauses)).index(lengths[-1])]
                raise NotApplicable(f"clause {position + 1} alone makes the width at least {lengths[-1] - 1}")
            return [self.order(lengths[-1])]
        found = []
        for limit in (WIDEST_CLIQUE, 12, 6, 3):
            found.append(self.order(max((length for length in lengths if length <= limit), default=0)))
            if self.ranks is not None or found[-1].entries * SECONDS_PER_TERM * passes(len(found[-1].order)) < TRIVIAL:
                break
        return list(dict.fromkeys(found))

    def improve(self, name: str, fits: bool) -> bool:
        """Searches for better orders, unless that would take a large part of what it could save."""
        best = self.best_for(name)
        evaluation = terms(best, METHODS[name].basis) * SECONDS_PER_TERM * passes(best.graph.variables)
        seconds = max(FIRST_SEARCH + len(best.graph.edges) * 2e-5, 1.5 * self.searched)
        allowed = min(0.4 * evaluation / self.budget.threads, LONGEST_SEARCH, self.budget.remaining() / 3)
        if not fits:  # only a near miss is worth a short try
            allowed = min(allowed, 1.0) if best.width < 48 else 0
        if self.ranks is not None or self.searched + seconds > allowed:
            return False
        rivals = sorted(self.candidates(name), key=lambda order: order.entries)
        graphs = [order.graph for order in rivals if order.entries < 64 * best.entries]
        started = time.monotonic()
        chosen = [graphs[i % len(graphs)] for i in range(min(self.budget.threads, 8))]
        for found in decompose.better_orders(chosen, seconds, int(1000 * self.searched), self.budget):
            key, basis = found.graph.longest_clique, METHODS[name].basis
            self.best[key] = min(self.best[key], found, key=lambda order: terms(order, basis))
        self.searched += max(seconds, time.monotonic() - started)
        return True
