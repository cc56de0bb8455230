"""Evaluation of a circuit with tied weights.

A tied class of N variables has the inputs of one of them, to degree N, so each member's marginal and derivative is an
Nth of that one's. Evidence makes its variables differ from the rest, so the tied components are emitted again with
those variables on their own; the rest of the circuit is kept.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Set

from ..base import numbers
from ..base.errors import Unsupported
from ..base.hints import Any
from ..base.limits import Budget, paced
from ..core.circuit import FlatCircuit
from ..core.nodes import Builder
from ..core.weights import Weights
from . import evaluate
from .evaluate import Factors, Floats, Goal
from .symmetry import Symmetry


class Tied(Symmetry):
    def __init__(self, circuit: FlatCircuit) -> None:
        assert circuit.ties is not None
        self.circuit, self.ties = circuit, circuit.ties

    def terms(
        self, weights: Weights, budget: Budget, goal: int = Goal.GRADIENT, factors: Any = None
    ) -> Iterator[tuple[FlatCircuit, Weights]]:
        yield self._specialised(weights, singled_out_by(factors), budget), weights

    def alike(self, factors: Any) -> Iterable[list[int]]:
        return self.ties.classes(singled_out_by(factors))

    def refusal(self, weights: Weights, singled_out: Set[int]) -> str:
        if weights is not self.circuit.unit_weights and (pair := self.ties.broken_by(weights)):
            first, second = map(self.circuit.variables.name, pair)
            return (
                f"this edge-cover circuit ties the weights of {first} and {second}, but they differ; "
                "compile the model with these weights, or with --monotone"
            )
        if singled_out and not self.ties.can_single_out(singled_out):
            return (
                f"the query singles out {len(singled_out)} variables, too many for the symmetry of an edge-cover "
                "circuit; compile the model with --monotone"
            )
        return ""

    def count(self, excluded: list[int], budget: Budget) -> int:
        term = self.circuit
        if excluded:
            term = self._specialised(term.unit_weights, {state // 2 for state in excluded}, budget)
        return Symmetry(term).count(excluded, budget)

    def floats(
        self, weights: Weights, goal: int, budget: Budget, factors: Factors, cases: int, negative: bool = False
    ) -> Floats:
        results, states = Floats(self.circuit, cases, goal), self.circuit.variables.inputs
        for case in range(cases):
            row = None if factors is None else factors[case * states : (case + 1) * states]
            ((term, _),) = self.terms(weights, budget, goal, row)
            one = evaluate.floats(term, weights, goal, budget, row, 1, negative, multilinear=False)
            for members in self.alike(row) if goal else ():
                share = numbers.parts(numbers.divide(one[1 + members[0]], len(members)))
                for member in members:
                    one.put(1 + member, *share)
            if goal == Goal.MARGINALS and not (negative or weights.has_negative):
                for position in one.positions(0):
                    if one.mantissas[position] > 1 and not one.exponents[position]:  # Only rounding does that.
                        one.mantissas[position] = 1
            for position, source in zip([case, *results.positions(case)], range(1 + one.each)):
                results.mantissas[position], results.exponents[position] = one.mantissas[source], one.exponents[source]
            results.wide |= one.wide
        return results

    def _specialised(self, weights: Weights, singled_out: Set[int], budget: Budget) -> FlatCircuit:
        """The session has met the demand by now. It is checked again, since a mistake would give a wrong number."""
        if reason := self.refusal(weights, singled_out):
            raise Unsupported(reason)
        return emitted_again(self.circuit, singled_out, budget) if singled_out else self.circuit


def singled_out_by(factors: Iterable[float] | None) -> set[int]:
    """Returns the variables of a tied circuit that have a factor on some state."""
    return set() if factors is None else {state // 2 for state, factor in enumerate(factors) if factor != 1}


def rest_of(circuit: FlatCircuit, free: Iterable[int] = ()) -> FlatCircuit:
    """Returns a tied circuit without its tied components, but with those of their variables that are to be `free`."""
    assert circuit.ties is not None
    builder = Builder.resuming(circuit.variables, circuit.nodes, circuit.ties.rest)
    return FlatCircuit(circuit.variables, builder.finish([circuit.ties.rest, *map(builder.any_state, paced(free))]))


def emitted_again(circuit: FlatCircuit, singled_out: Set[int], budget: Budget) -> FlatCircuit:
    """Returns the circuit with the gates that its ties stand for, in which these variables are tied to no other."""
    assert circuit.ties is not None
    builder = Builder.resuming(circuit.variables, circuit.nodes, circuit.ties.rest)
    with budget.stage("emitting the edge covers"):
        gates = circuit.ties.emit(singled_out, builder, budget)
        return FlatCircuit(circuit.variables, builder.finish([circuit.ties.rest, *gates]))
