"""The graphs of a formula, and the bags that eliminating their vertices in some order gives.

A clause is either a clique on its variables or a vertex joined to them. All cliques make the primal graph and all
vertices the incidence graph. In between lie the mixed graphs, where only the long clauses are vertices; these are often
narrower than both. The loops are in native/ordering/graph.cpp.
"""

from __future__ import annotations

from functools import cached_property

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import current_budget
from ...circuits.core.nodes import flatten
from .. import _native
from ..model.constraints import states

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...circuits.base.limits import Budget
    from ..model.problem import Component

HOPELESS = 64  # no table has a bag this large, so the estimate of costs ends there


class Graph:
    """The component's variables come first, then the clauses longer than `longest_clique`, then its constraints."""

    def __init__(self, component: Component, longest_clique: int, budget: Budget | None = None) -> None:
        self.component = component
        self.longest_clique = longest_clique
        self.variables = len(component.variables)
        lengths = _native.clause_lengths(component.literals)
        self.clauses = len(lengths)
        self.long = [i for i, length in enumerate(lengths) if length > longest_clique]
        self.constraints = list(component.constraints.values())
        self.sizes = [*component.sizes, *[2] * len(self.long)] + [states(constraint) for constraint in self.constraints]
        self.vertices = len(self.sizes)
        self.native = _native.Graph(
            self.variables,
            self.sizes,
            component.literals,
            longest_clique,
            flatten([variable + 1 for variable in scope] for scope, _ in component.factors),
            flatten(constraint.literals for constraint in self.constraints),
            budget or current_budget(),
        )

    @property
    def name(self) -> str:
        return "primal" if not self.long else "mixed" if len(self.long) < self.clauses else "incidence"

    @cached_property
    def edges(self) -> list[tuple[int, int]]:
        return self.native.edges()


class Elimination:
    """An order of a graph's vertices, with the bag that each gives.

    By position in the order: the `sizes` of the bags' tables, and of their `results` once the vertex is summed out; the
    tables that meet in a bag, less one (`joins`); the most clause vertices that one of those joins has on both sides
    (`shared`); and the literals of clause vertices that enter there (`folds`). Past a hopeless bag, one last entry
    stands for all the rest.
    """

    def __init__(self, graph: Graph, order: Sequence[int], budget: Budget) -> None:
        self.graph = graph
        self.order = order
        self.width, self.sizes, self.results, self.shared, self.joins, self.folds = graph.native.bags(
            order, HOPELESS, budget
        )
        if self.width >= HOPELESS:
            self.results[-1] = max(self.results[-1], 2.0 ** min(self.width, 900))
            self.sizes[-1] = max(self.sizes[-1], 2 * self.results[-1])
        self.entries = sum(self.sizes)

    @cached_property
    def rank(self) -> list[int]:
        return sorted(range(len(self.order)), key=self.order.__getitem__)
