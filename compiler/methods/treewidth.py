"""The methods that follow a tree decomposition: which graph, which order, and at what cost. tables.py emits them."""

from __future__ import annotations

from functools import partial

from ...circuits.base.hints import TYPE_CHECKING, NamedTuple
from ...circuits.base.limits import paced
from ..structure import orders
from ..structure.graphs import Elimination, Graph
from ..tasks import Tasks
from ..tuning import tuning
from . import joins
from .plan import Job, Method, NotApplicable, Plan, passes
from .tables import emit_tables

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...circuits.base.limits import Budget
    from ..model.problem import Component


class _Variant(NamedTuple):
    graphs: str  # "primal", "incidence", or "mixed" for the best of all
    basis: joins.Basis
    monotone: bool


VARIANTS = {
    "primal": _Variant("primal", joins.DIRECT, True),
    "splitting": _Variant("incidence", joins.SPLITTING, False),
    "incidence": _Variant("incidence", joins.COVERING, False),
    "incidence-monotone": _Variant("incidence", joins.DIRECT, True),
    "mixed": _Variant("mixed", joins.TRANSFORMED, False),
    "mixed-monotone": _Variant("mixed", joins.DIRECT, True),
}


class Tables(Method):
    follows = "tree"

    def plan(self, job: Job, budget: Budget) -> Plan:
        plan: Plan = job.shared(orders_of).plan(self.name, budget)
        return plan

    def improve(self, job: Job, plan: Plan, seconds: float, budget: Budget) -> bool:
        own: Orders = job.shared(orders_of)
        return own.improve(self.name, plan.memory <= budget.memory, seconds, budget)


def orders_of(job: Job) -> Orders:
    options = job.options
    is_for_many = job.uses > 1 or job.component.is_network
    haste = 0 if options.method != "auto" else 1 if is_for_many else tuning.HASTE
    return Orders(job.component, job.ranks, job.problem.count, job.in_floats, haste, options.uses)


def _has_rules(graph: Graph, basis: joins.Basis) -> bool:
    return bool(graph.constraints or (graph.long and basis.union))


class Orders:
    """The best order found so far for each of a component's graphs. One thread may read while another improves."""

    def __init__(
        self,
        component: Component,
        ranks: Sequence[int] | None = None,
        variables: int = 0,
        in_floats: bool = False,
        haste: float = 0,
        uses: float = 1,
    ) -> None:
        self.component = component
        self.ranks = ranks  # from a user's decomposition
        self.variables = variables  # in the whole problem
        self.best: dict[int, Elimination] = {}  # by the longest clause that is a clique
        self.in_floats = in_floats
        self.haste = haste  # 0 for whoever names a method or asks for a report, and so looks at the width
        self.uses = uses
        self.searched = 0.0
        self._tries_line = "line" not in tuning.SWITCHED_OFF
        self._seconds: dict[tuple[Elimination, joins.Basis], float] = {}

    def order(self, longest_clique: int, budget: Budget) -> Elimination:
        if longest_clique not in self.best:
            graph = Graph(self.component, longest_clique, budget)
            if self.ranks is None:
                found = [orders.quick_order(graph, budget, self.haste)]
                if self.seconds(found[0]) > tuning.TRIVIAL:
                    found += orders.sweep_order(graph, budget)
                self.best[longest_clique] = min(found, key=self.seconds)
            else:
                self.best[longest_clique] = orders.given_order(graph, self.ranks, self.variables, budget)
        return self.best[longest_clique]

    def seconds(self, order: Elimination, basis: joins.Basis = joins.TRANSFORMED) -> float:
        """About how long one exact count takes on one core."""
        ruled = _has_rules(order.graph, basis)
        key = order, basis if ruled else joins.TRANSFORMED
        if key not in self._seconds:
            terms, cached, uncached = 0.0, tuning.CACHED_ENTRIES, tuning.UNCACHED
            bags = zip(order.sizes, order.results, order.shared, order.joins, order.folds)
            for size, result, shared, joined, folds in paced(bags):
                each = 1 + joined / 2
                if ruled:
                    each = 1 + 2 * min(folds, 8) + joined * (4.5 * shared + 1 if basis.by_transforms else 2.0**shared)
                terms += size * each * (1 if result <= cached else uncached)
            self._seconds[key] = terms * tuning.SECONDS_PER_TERM * passes(self.component, order.entries, self.in_floats)
        return self._seconds[key]

    def plan(self, name: str, budget: Budget) -> Plan:
        variant, order = VARIANTS[name], self.best_for(name, budget)
        graph, ruled = order.graph, _has_rules(order.graph, variant.basis)
        scopes = graph.clauses - len(graph.long) + len(self.component.factors) + sum(order.folds)
        nodes = graph.vertices + scopes / 2 + ruled * 2 * sum(order.folds)
        evaluation = self.seconds(order, variant.basis) + tuning.SECONDS_PER_TABLE * graph.vertices
        largest = max(order.sizes if ruled else order.results)
        return Plan(
            name,
            evaluation + nodes * tuning.SECONDS_PER_NODE,
            2.5 * largest * (8 if self.component.is_network or self.in_floats else tuning.BYTES_PER_ENTRY),
            variant.monotone or not graph.long,
            partial(emit_tables, order, variant.basis),
            order.width,
            evaluation,
            has_tables=True,
        )

    def best_for(self, name: str, budget: Budget) -> Elimination:
        def cost(order: Elimination) -> float:
            signed = 0 if VARIANTS[name].monotone else len(order.graph.long) / tuning.SIGNED_CLAUSES
            return self.seconds(order, VARIANTS[name].basis) * (1 + min(signed, tuning.MOST_SIGNED_RISK))

        return min(self._candidates(name, budget), key=cost)

    def _candidates(self, name: str, budget: Budget) -> list[Elimination]:
        graphs, lengths = VARIANTS[name].graphs, self.component.lengths
        given_incidence = self.ranks is not None and len(self.ranks) > self.variables
        if graphs == "incidence" or (graphs == "mixed" and given_incidence):
            return [self.order(0, budget)]
        if graphs == "primal":
            if given_incidence:
                raise NotApplicable("the decomposition given is of the incidence graph")
            if lengths[-1] > tuning.CLIQUE_LIMITS[0]:
                clause = self.component.describe(list(map(len, self.component.clauses)).index(lengths[-1]))
                raise NotApplicable(f"{clause} alone makes the width at least {lengths[-1] - 1}")
            return [self.order(lengths[-1], budget)]
        found = []
        for limit in tuning.CLIQUE_LIMITS:
            found.append(self.order(max((length for length in lengths if length <= limit), default=0), budget))
            ordering = self.haste * tuning.SECONDS_PER_EDGE * found[-1].graph.native.edge_count
            if self.ranks is not None or self.seconds(found[-1]) < tuning.TRIVIAL + ordering:
                break
        return list(dict.fromkeys(found))

    def for_search(self, budget: Budget) -> Elimination:
        """Search handles a long clause well, but its components follow the primal graph."""
        longest = max((length for length in self.component.lengths if length <= tuning.CLIQUE_LIMITS[0]), default=0)
        return self.order(longest, budget)

    def polished(self, longest_clique: int, budget: Budget) -> Elimination:
        """For showing and comparing, where no evaluation sets the price."""
        while True:
            best = self.order(longest_clique, budget)
            if not self.search([best], joins.TRANSFORMED, min(tuning.BRIEF_IMPROVEMENT, best.entries * 1e-6), budget):
                return best

    def improve(self, name: str, fits: bool, longest: float, budget: Budget) -> bool:
        """Searches for better orders, unless that would take a large part of what it could save."""
        best, basis = self.best_for(name, budget), VARIANTS[name].basis
        allowed = tuning.IMPROVING_SHARE * self.seconds(best, basis) / budget.threads
        if best.entries < tuning.PEAKED * max(best.sizes) and self.seconds(best, basis) > tuning.TRIVIAL:
            allowed = max(allowed, min(self.uses * allowed, tuning.SEEKING))
        allowed = min(allowed, longest)
        if not fits and best.width > tuning.WIDEST_SLICED:
            allowed = min(allowed, 1.0) if best.width < tuning.NEAR_MISS else 0
        others = (order for order in self._candidates(name, budget) if order is not best)
        rivals = [order for order in others if order.entries < tuning.RIVAL_ENTRIES * best.entries]
        return self.search([best, *rivals], basis, allowed, budget)

    def search(self, known: list[Elimination], basis: joins.Basis, allowed: float, budget: Budget) -> bool:
        """One round, as long as all before it, unless that makes more than `allowed` seconds.

        One thread anneals the first order, while others decompose the graphs afresh.
        """
        edges, started = known[0].graph.native.edge_count, budget.elapsed()
        seconds = max(tuning.FIRST_IMPROVEMENT + edges * tuning.IMPROVEMENT_PER_EDGE, self.searched)
        if self.ranks is not None or self.searched + seconds > min(allowed, budget.remaining() / 3):
            return False
        seed, helpers, alone = int(1000 * self.searched), min(budget.threads - 1, 7), budget.threads == 1
        with Tasks(budget) as tasks:
            for i in range(helpers):
                tasks.start(partial(orders.by_goatd, known[i % len(known)].graph, "portfolio", seconds, seed + i))
            found = self._from_line(known[0], seconds, seed, budget)
            found += orders.afresh(known[0], 0.6 * seconds, seed, budget) if alone else []
            start = min([known[0], *found], key=self.seconds)
            found += orders.annealed(start, seconds * (0.4 if alone else 1), seed, budget)
            while tasks:
                found += (order for task in tasks.wait() for order in task.result())
        for order in found:
            key = order.graph.longest_clique
            self.best[key] = min(self.best[key], order, key=lambda own: self.seconds(own, basis))
        self._seconds = {key: value for key, value in self._seconds.copy().items() if key[0] in self.best.values()}
        self.searched += max(seconds, budget.elapsed() - started)
        return True

    def _from_line(self, best: Elimination, seconds: float, seed: int, budget: Budget) -> list[Elimination]:
        """A line is tried in each round, until it has ended far behind."""
        is_long = tuning.NARROWEST_LINED <= best.width <= best.graph.vertices / tuning.VERTICES_PER_LINED_WIDTH
        if not (self._tries_line and is_long):
            return []
        lined = orders.from_line(best, seconds / 2, seed, budget)
        self._tries_line = any(order.width < tuning.LINE_BEHIND * best.width for order in lined)
        return lined
