"""The minimal cut sets of a gate, from a circuit that has a term for each (Rauzy 1993).

Their number by order is that circuit's value in the semiring of polynomials. The most probable ones, and those within
a cut-off, come from a walk that the semiring of maxima guides. The walk adds up the probability that it leaves out.
"""

from __future__ import annotations

import math
from array import array

from .. import _kernel
from ..base import numbers
from ..base.errors import InputError
from ..base.hints import TYPE_CHECKING, Any, NamedTuple
from ..core.scope import Family
from ..core.weights import Weights
from ..logic.conditions import cubes, mentioned
from ..queries.demand import Demand, needs
from .targets import require_known, unknown_events

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from ..base.limits import Budget
    from ..base.numbers import Real
    from ..core.circuit import FlatCircuit
    from ..core.fault_trees import FaultTree
    from ..logic.conditions import Condition
    from ..queries.queries import Queries
    from .targets import Target

_SLACK = 1e-12  # So a set whose probability equals the cut-off is kept, whatever the rounding
_AT_ONCE = 4096
_ANY = (1 << 32) - 1  # To the kernel, this many is no limit.


class Tally(NamedTuple):
    by_order: dict[int, int]
    left_out: Real | None  # It is the sum of the other sets' probabilities, unless some event has none.
    total: Real | None  # It is that sum for all the sets.


def family_of(tree: FaultTree, target: Target, given: Condition, weights: Weights | None, budget: Budget) -> Family:
    literals = (
        tuple((variable + 1) * (-1 if state else 1) for variable, states in cube.items() for state in states)
        for cube in cubes(given, budget)
    )
    flags = tree.flags(weights) if target.is_sequence else ()
    constants = frozenset((state // 2 + 1) * (-1 if state % 2 else 1) for state in flags)
    return Family(target.gate, tuple(literals), constants)


@needs(lambda family, given: Demand(about={family.gate, *mentioned(given)}, weighted=False, selection=family))
def family_circuit(queries: Queries, _: Family, __: Condition) -> FlatCircuit:
    return queries.circuit


class CutSetFamily:
    """It has the sets of at most `order` events whose probability is at least the `cut_off`."""

    def __init__(
        self,
        circuit: FlatCircuit,
        tree: FaultTree,
        roots: set[int],
        weights: Weights | None,
        order: int | None,
        cut_off: float | None,
    ) -> None:
        self._program, self._order, self._cut_off = (
            circuit.program,
            _ANY if order is None else min(order, _ANY),
            cut_off,
        )
        unknown = unknown_events(tree, weights)
        self.has_probabilities = weights is not None and not (unknown and unknown & tree.cone(roots))
        if cut_off is not None and not self.has_probabilities:
            require_known(tree, roots, weights)
            raise InputError("a cut-off needs the probabilities of the events")
        self._chances = weights.restricted(range(1, 2 * tree.events, 2)) if weights else Weights.ones(tree.events)
        if self.has_probabilities and not all(0 <= chance <= 1 for chance in self._chances.fractions()):
            raise InputError("cut sets need a probability for each event")

    def tally(self, budget: Budget) -> Tally:
        """Under a cut-off, it walks through the sets that are kept."""
        if self._cut_off is not None:
            ranking = self._ranking(0, budget)
            with budget.stage("counting the cut sets"):
                counts = {order: count for order, count in enumerate(ranking.count_by_size(budget)) if count}
            return Tally(
                counts,
                numbers.from_kernel(ranking.left_out()),
                numbers.total([*self._by_order(False, budget).values()]),
            )
        counts = {order: count for order, count in self._by_order(True, budget).items() if order <= self._order}
        if not self.has_probabilities:
            return Tally(counts, None, None)
        sums = self._by_order(False, budget)
        return Tally(
            counts,
            numbers.total([part for order, part in sums.items() if order > self._order]),
            numbers.total([*sums.values()]),
        )

    def longest(self, budget: Budget) -> int:
        """Returns the highest order that a set has, whatever its probability."""
        return max((order for order in self._by_order(True, budget) if order <= self._order), default=0)

    def _by_order(self, counting: bool, budget: Budget) -> dict[int, Any]:
        chances = Weights.ones(len(self._chances.doubles)) if counting else self._chances
        costs = array("q", [1]) * len(chances.doubles)
        with budget.stage("counting the cut sets"):
            sums = _kernel.totals(
                self._program, costs, (chances.doubles, chances.exponents, b""), counting, _ANY, budget
            )
        return {order: part if counting else numbers.from_kernel(part) for order, part in (sums or {}).items()}

    def blocks(
        self, names: list[Any], limit: int | None, best_first: bool, budgets: Callable[[], Budget]
    ) -> Iterator[list[tuple[list[Any], Any]]]:
        """Yields lists of sets, each as the names of its events and its probability as the kernel gives it."""
        return self._taken(
            lambda ranking, count, budget: ranking.next(count, names, budget), limit, best_first, budgets
        )

    def rows(
        self, cells: list[bytes], longest: int, limit: int | None, best_first: bool, budgets: Callable[[], Budget]
    ) -> Iterator[list[bytes]]:
        """Yields lists of rows of CSV, each with a set's probability, its order, and `longest` cells for its events."""

        def take(ranking: _kernel.Ranking, count: int, budget: Budget) -> list[bytes]:
            return ranking.next_rows(count, cells, longest, self.has_probabilities, budget)

        return self._taken(take, limit, best_first, budgets)

    def _taken(
        self,
        take: Callable[[_kernel.Ranking, int, Budget], list[Any]],
        limit: int | None,
        best_first: bool,
        budgets: Callable[[], Budget],
    ) -> Iterator[list[Any]]:
        ranking, left = (
            self._ranking(min(limit or _ANY, _ANY) * best_first, budgets()),
            math.inf if limit is None else limit,
        )
        while left:
            with budgets().stage("listing the cut sets") as budget:
                block = take(ranking, int(min(left, _AT_ONCE)), budget)
                budget.check()
            if not block:
                return
            left -= len(block)
            yield block

    def _ranking(self, most: int, budget: Budget) -> _kernel.Ranking:
        """An impossible event scores less than all others together, and than any cut-off.

        Without probabilities, the least order is best.
        """
        chances, least = self._chances, (self._cut_off or 0) * (1 - _SLACK)
        shifts = chances.exponents or [0] * len(chances.doubles)
        lowest = sum(math.frexp(chance)[1] + shift - 1 for chance, shift in zip(chances.doubles, shifts)) - 1100
        scores = array("d", [chance or 1 if self.has_probabilities else 0.5 for chance in chances.doubles])
        exponents = array(
            "q",
            [(shift if chance else lowest) * self.has_probabilities for chance, shift in zip(chances.doubles, shifts)],
        )
        with budget.stage("ranking the cut sets"):
            weights = chances.doubles, chances.exponents
            return _kernel.Ranking(self._program, (scores, exponents, b""), weights, least, self._order, most, budget)
