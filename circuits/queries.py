"""Counts, probabilities and marginals under any condition."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from fractions import Fraction

from . import numbers, symmetry
from .circuit import FlatCircuit
from .conditions import Condition, Cube, combine, cubes
from .errors import QueryError
from .evaluate import Floats, Goal
from .limits import Budget
from .numbers import Real
from .weights import Weights

_BATCH_ENTRIES = 1 << 20


class Queries:
    """Questions to one circuit, with one set of weights, within one budget."""

    def __init__(self, circuit: FlatCircuit, weights: Weights | None, budget: Budget, exact: bool = False) -> None:
        self.circuit = circuit
        self.weights = weights or circuit.unit_weights
        self.budget = budget
        self.exact = exact

    def models(self, given: Condition) -> int:
        """The number of models, whatever the weights. The multiplier is left out."""
        return sum(
            symmetry.count(self.circuit, self._excluded(cube), self.budget) for cube in cubes(given, self.budget)
        )

    def count(self, given: Condition) -> int:
        multiplier = self.circuit.multiplier
        return self.models(given) * (multiplier.numerator if multiplier.denominator == 1 else 1)

    def weighted_count(self, given: Condition) -> Real | Fraction:
        weight = self._weight(given)
        if self.exact:
            return weight * self.circuit.multiplier
        return numbers.multiply(weight, self.circuit.multiplier)

    def probability(self, event: Condition, given: Condition) -> Real | Fraction:
        whole = self._weight(given)
        if not whole:
            raise self.impossible(given)
        part = self._weight(combine("and", [event, given]))
        if self.exact:
            return part / whole
        share = numbers.divide(part, whole)
        return share if self.weights.has_negative else min(share, 1.0)

    def marginals(self, given: Condition) -> Sequence[Real | Fraction]:
        """The probability of each state, in the order of the inputs."""
        cases = cubes(given, self.budget)
        if self._needs_fractions(cases):
            whole, parts = Fraction(0), [Fraction(0)] * self.circuit.variables.inputs
            for cube in cases:
                value, others = self._fractions(cube, Goal.MARGINALS)
                whole, parts = whole + value, [a + b for a, b in zip(parts, others)]
            if not whole:
                raise self.impossible(given)
            return [part / whole if self.exact else numbers.divide(part, whole) for part in parts]
        weight: Real = 0.0
        shares: list[Real] = []
        for results in self._floats(cases, Goal.MARGINALS):
            for case in (case for case in range(results.cases) if results[case]):
                before, weight = weight, numbers.total([weight, results[case]])
                if before:
                    old, new = numbers.divide(before, weight), numbers.divide(results[case], weight)
                    shares = [_mix(a, old, b, new) for a, b in zip(shares, results.others(case))]
                else:
                    shares = results.others(case)
        if not weight:
            raise self.impossible(given)
        return shares

    def impossible(self, given: Condition) -> QueryError:
        if self.models(given):
            return QueryError("the condition is impossible: its models weigh 0 in all")
        if given is True or not self.models(True):
            return QueryError("the formula has no models, so every condition is impossible")
        return QueryError("the condition is impossible: no model satisfies it")

    def _weight(self, given: Condition) -> Real | Fraction:
        cases = cubes(given, self.budget)
        if self._needs_fractions(cases):
            return sum((self._fractions(cube, Goal.VALUE)[0] for cube in cases), Fraction(0))
        return numbers.total([results[i] for results in self._floats(cases, Goal.VALUE) for i in range(results.cases)])

    def _needs_fractions(self, cases: list[Cube]) -> bool:
        """With negative weights, the cases may cancel one another."""
        return self.exact or (len(cases) > 1 and self.weights.has_negative)

    def _fractions(self, cube: Cube, goal: Goal) -> tuple[Fraction, list[Fraction]]:
        return symmetry.exact(self.circuit, self.weights, goal, self.budget, self._factors([cube]))

    def _floats(self, cases: list[Cube], goal: Goal) -> Iterator[Floats]:
        size = max(16, _BATCH_ENTRIES // (self.circuit.variables.inputs + 1))
        for start in range(0, len(cases), size):
            batch = cases[start : start + size]
            yield symmetry.floats(self.circuit, self.weights, goal, self.budget, self._factors(batch), len(batch))

    def _excluded(self, cube: Cube) -> list[int]:
        offsets = self.circuit.variables.offsets
        return [offsets[variable] + state for variable, states in cube.items() for state in states]

    def _factors(self, cases: list[Cube]) -> array[float]:
        states = self.circuit.variables.inputs
        factors = array("d", [1.0]) * (states * len(cases))
        for case, cube in enumerate(cases):
            for state in self._excluded(cube):
                factors[case * states + state] = 0
        return factors


def _mix(a: Real, share_a: Real, b: Real, share_b: Real) -> Real:
    mixed = a * share_a + b * share_b
    if (isinstance(mixed, float) and mixed > 1e-290) or not (a or b):
        return mixed or 0.0
    return numbers.total([numbers.multiply(a, share_a), numbers.multiply(b, share_b)])
