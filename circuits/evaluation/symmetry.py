"""One way to evaluate a circuit, whether or not a symmetry of its model has compressed it.

A compressed circuit is right for every question that its scope covers, but the kernel cannot run it as it stands. Its
`Symmetry` yields ordinary circuits that add up to it, and maps their derivatives back. tied.py does that for tied
weights, and renamed.py for folded colourings. An ordinary circuit has this base class, and is its own only term.
"""

from __future__ import annotations

from ..base.hints import TYPE_CHECKING, Any
from . import evaluate
from .evaluate import Goal

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Sequence, Set
    from fractions import Fraction

    from ..base.limits import Budget
    from ..core.circuit import FlatCircuit
    from ..core.weights import Weights
    from .evaluate import Factors, Floats


class Symmetry:
    def __init__(self, circuit: FlatCircuit) -> None:
        self.circuit = circuit

    def terms(
        self, weights: Weights, budget: Budget, goal: int = Goal.GRADIENT, factors: Any = None
    ) -> Iterator[tuple[FlatCircuit, Weights]]:
        """Yields ordinary circuits with their weights, which add up to this one for this goal under these factors."""
        yield self.circuit, weights

    def alike(self, factors: Any) -> Iterable[list[int]]:
        """Returns the classes of inputs for which a term has just the first, with the derivatives of all."""
        return ()

    def refusal(self, weights: Weights, singled_out: Set[int]) -> str:
        """Returns why it cannot be evaluated with evidence on these variables, or nothing if it can."""
        return ""

    def count(self, excluded: list[int], budget: Budget) -> int:
        """Returns the number of models that have none of the excluded states."""
        with budget.stage("counting"):
            return self.circuit.program.count(excluded, budget)

    def floats(
        self, weights: Weights, goal: int, budget: Budget, factors: Factors, cases: int, negative: bool = False
    ) -> Floats:
        """Evaluates so many cases in floating point. `negative` says whether a factor is."""
        return evaluate.floats(self.circuit, weights, goal, budget, factors, cases, negative)

    def exact(
        self, weights: Weights, goal: int, budget: Budget, factors: Sequence[float] | None
    ) -> tuple[Fraction, list[Fraction]]:
        """Evaluates one case in fractions, and returns its value and whatever else the goal asks for."""
        results = (evaluate.exact(*term, goal, budget, factors) for term in self.terms(weights, budget, goal, factors))
        total, others = next(results)
        for value, more in results:
            total, others = total + value, [a + b for a, b in zip(others, more)]
        for members in self.alike(factors) if goal else ():
            share = others[members[0]] / len(members)
            for member in members:
                others[member] = share
        return total, others[: self.circuit.inputs]
