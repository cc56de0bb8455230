"""Chooses a method for each component, by estimated cost."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ..circuits.errors import InputError, LimitError, suggestion
from ..circuits.limits import Budget, format_seconds, format_size
from . import treewidth
from .decomposition import Decomposition
from .expression import Expression
from .methods import clique_width, edge_cover, two_cnf
from .plan import NotApplicable, Plan
from .problem import Component, Problem

METHODS = (*treewidth.METHODS, "clique-width", "edge-cover", "chains", "forest")
_AUTOMATIC_TABLES = ("primal", "mixed-monotone", "mixed")
_SLOW = 0.5  # seconds, from which a circuit that answers fewer kinds of query is worth having


class Options(NamedTuple):
    method: str = "auto"
    monotone: bool = False
    decomposition: Decomposition | Expression | None = None

    def check(self) -> None:
        if self.method not in ("auto", *METHODS):
            hint = suggestion(self.method, METHODS) or f"; the methods are auto, {', '.join(METHODS)}"
            raise InputError(f"there is no method {self.method!r}{hint}")
        followers = ("clique-width",) if isinstance(self.decomposition, Expression) else treewidth.METHODS
        if self.decomposition is not None and self.method not in ("auto", *followers):
            raise InputError(f"the method {self.method} cannot follow {self.decomposition.source}")


def require_monotone(plan: Plan, options: Options) -> Plan:
    if options.monotone and not plan.monotone:
        raise NotApplicable("its circuit is signed, and a monotone one was asked for")
    return plan


class Planner:
    """Plans one component."""

    def __init__(
        self, component: Component, problem: Problem, options: Options, ranks: Sequence[int] | None, budget: Budget
    ) -> None:
        self.component = component
        self.problem = problem
        self.options = options
        self.budget = budget
        self.orders = treewidth.Orders(component, budget, ranks, problem.count)

    def plan(self, method: str, most_bits: int = clique_width.MOST_BITS) -> Plan:
        """Raises NotApplicable."""
        component = self.component
        if method == "chains":
            plan = two_cnf.plan_chains(component)
        elif method == "forest":
            plan = two_cnf.plan_forest(component)
        elif method == "edge-cover":
            plan = edge_cover.plan_edge_cover(component, self.problem.weights, self.problem.variables.count)
        elif method == "clique-width":
            expression = clique_width.find_expression(component, most_bits, self.budget)
            plan = clique_width.plan_expression(expression, component.variables)
        else:
            plan = self.orders.plan(method)
        return require_monotone(plan, self.options)

    def best(self) -> Plan:
        """The plan to follow, though it may not fit. Raises NotApplicable if the method was the user's."""
        method = self.options.method
        if method in treewidth.METHODS:
            self.plan(method)
            return self._tables([method])
        if method != "auto":
            return self.plan(method)
        if self.options.decomposition is not None:
            return self._tables(_AUTOMATIC_TABLES)
        linear = self._offers(["forest"]) or self._offers(["chains"])
        if linear:
            return linear[0]
        special = self._offers(["edge-cover"]) if edge_cover.may_apply(self.component) else []
        if special and special[0].cover and min(map(len, special[0].cover.neighbours)) > 20:
            return special[0]  # no graph is narrower than its least degree
        # A dense formula is slow to decompose and quick to merge, so there the expression is sought first.
        dense = len(self.component.literals) > max(10 * len(self.component.origins), 20_000)
        if dense and not special:
            special = self._offers(["clique-width"], most_bits=8)
            if special and self._is_wide_biclique():
                return special[0]
        tables = self._cheapest(self._offers(_AUTOMATIC_TABLES))
        if not dense and not special and tables.seconds > _SLOW:
            special = self._offers(["clique-width"], most_bits=8)
        if special and self._cheapest([tables, *special]) is not tables:
            return special[0]
        return self._tables(_AUTOMATIC_TABLES)

    def _is_wide_biclique(self) -> bool:
        """Whether many clauses share many variables, which no tree decomposition can keep apart."""
        long = [set(map(abs, clause)) for clause in self.component.clauses if len(clause) > 24][:2000]
        return any(sum(len(first & other) > 24 for other in long) > 24 for first in long[:8])

    def _offers(self, methods: Sequence[str], most_bits: int = 0) -> list[Plan]:
        plans = []
        for method in methods:
            with suppress(NotApplicable):
                plans.append(self.plan(method, most_bits))
        return plans

    def _tables(self, methods: Sequence[str]) -> Plan:
        while True:
            plan = self._cheapest(self._offers(methods))
            if not self.orders.improve(plan.method, plan.memory <= self.budget.memory):
                return plan

    def _cheapest(self, plans: list[Plan]) -> Plan:
        """A signed circuit answers fewer kinds of query, and a tied one fewer still: it must be clearly cheaper."""

        def cost(plan: Plan) -> tuple[bool, float]:
            seconds = plan.seconds if plan.monotone else 2 * plan.seconds + (_SLOW if plan.cover else 0.02)
            return plan.memory > self.budget.memory, seconds

        return min(plans, key=cost)


def require_fit(plan: Plan, budget: Budget) -> Plan:
    if plan.memory > budget.memory:
        width = "" if plan.width is None else f"the best width found is {plan.width}, and "
        raise LimitError(
            f"the model is too large for {plan.method}: {width}its circuit would need about "
            f"{format_size(plan.memory)} and {format_seconds(plan.seconds)}; "
            f"the memory limit is {format_size(budget.memory)}"
        )
    return plan
