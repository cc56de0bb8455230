"""Evaluation of circuits that may have tied weights. Folded ones go on to renamed.py, and others to evaluate.py.

A tied class of N variables has the inputs of one of them, to degree N, so each member's marginal and derivative is an
Nth of that one's. Evidence makes its variables differ from the rest, so the tied components are emitted again with
those variables on their own; the rest of the circuit is kept.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set

from ..base import numbers
from ..base.errors import Unsupported
from ..base.hints import TYPE_CHECKING
from ..base.limits import Budget, paced
from ..core.circuit import FlatCircuit
from ..core.nodes import Builder
from ..core.weights import Weights
from . import evaluate
from .evaluate import Factors, Floats, Goal

if TYPE_CHECKING:
    from fractions import Fraction


def count(circuit: FlatCircuit, excluded: list[int], budget: Budget) -> int:
    """The number of models that have none of the excluded states."""
    if circuit.renamings and excluded:
        from . import renamed

        return renamed.count(circuit, excluded, budget)
    if circuit.ties and excluded:
        circuit = _specialised(circuit, circuit.unit_weights, {state // 2 for state in excluded}, budget)
    with budget.stage("counting"):
        return circuit.program.count(excluded, budget)


def floats(
    circuit: FlatCircuit,
    weights: Weights,
    goal: int,
    budget: Budget,
    factors: Factors = None,
    cases: int = 1,
    negative_factors: bool = False,
) -> Floats:
    if circuit.renamings:
        from . import renamed

        return renamed.floats(circuit, weights, goal, budget, factors, cases, negative_factors)
    if not circuit.ties:
        return evaluate.floats(circuit, weights, goal, budget, factors, cases, negative_factors)
    results, states = Floats(circuit, cases, goal), circuit.variables.inputs
    for case in range(cases):
        own = None if factors is None else factors[case * states : (case + 1) * states]
        singled_out = singled_out_by(own)
        special = _specialised(circuit, weights, singled_out, budget)
        found = evaluate.floats(special, weights, goal, budget, own, 1, negative_factors, multilinear=False)
        for members in circuit.ties.classes(singled_out) if goal else ():
            share = numbers.parts(numbers.divide(found[1 + members[0]], len(members)))
            for member in members:
                found.put(1 + member, *share)
        if goal == Goal.MARGINALS and not (negative_factors or weights.has_negative):
            for position in found.positions(0):
                if found.mantissas[position] > 1 and not found.exponents[position]:  # by rounding
                    found.mantissas[position] = 1
        for position, source in zip([case, *results.positions(case)], range(1 + found.each)):
            results.mantissas[position], results.exponents[position] = found.mantissas[source], found.exponents[source]
        results.wide |= found.wide
    return results


def exact(
    circuit: FlatCircuit, weights: Weights, goal: int, budget: Budget, factors: Sequence[float] | None = None
) -> tuple[Fraction, list[Fraction]]:
    if circuit.renamings:
        from . import renamed

        return renamed.exact(circuit, weights, goal, budget, factors)
    if not circuit.ties:
        return evaluate.exact(circuit, weights, goal, budget, factors)
    singled_out = singled_out_by(factors)
    special = _specialised(circuit, weights, singled_out, budget)
    value, others = evaluate.exact(special, weights, goal, budget, factors)
    for members in circuit.ties.classes(singled_out) if goal else ():
        share = others[members[0]] / len(members)
        for member in members:
            others[member] = share
    return value, others


def refusal(circuit: FlatCircuit, weights: Weights, singled_out: Set[int]) -> str | None:
    """Why the ties do not allow this evaluation, if they do not."""
    if not circuit.ties:
        return None
    if weights is not circuit.unit_weights and (pair := circuit.ties.broken_by(weights)):
        a, b = map(circuit.variables.name, pair)
        return (
            f"this edge-cover circuit ties the weights of {a} and {b}, but they differ; "
            "compile the model with these weights, or with --monotone"
        )
    if singled_out and not circuit.ties.can_single_out(singled_out):
        return (
            f"the query singles out {len(singled_out)} variables, too many for the symmetry of an edge-cover circuit; "
            "compile the model with --monotone"
        )
    return None


def singled_out_by(factors: Iterable[float] | None) -> set[int]:
    """The variables of a tied circuit that have a factor on some state."""
    return set() if factors is None else {state // 2 for state, factor in enumerate(factors) if factor != 1}


def rest_of(circuit: FlatCircuit, free: Iterable[int] = ()) -> FlatCircuit:
    """A tied circuit without its tied components. Of their variables, it has only those that are to be `free`."""
    assert circuit.ties is not None
    builder = Builder.resuming(circuit.variables, circuit.nodes, circuit.ties.rest)
    return FlatCircuit(circuit.variables, builder.finish([circuit.ties.rest, *map(builder.any_state, paced(free))]))


def emitted_again(circuit: FlatCircuit, singled_out: Set[int], budget: Budget) -> FlatCircuit:
    """With the gates that its ties stand for, whatever gates it has."""
    assert circuit.ties is not None
    builder = Builder.resuming(circuit.variables, circuit.nodes, circuit.ties.rest)
    with budget.stage("emitting the edge covers"):
        gates = circuit.ties.emit(singled_out, builder, budget)
        return FlatCircuit(circuit.variables, builder.finish([circuit.ties.rest, *gates]))


def _specialised(circuit: FlatCircuit, weights: Weights, singled_out: Set[int], budget: Budget) -> FlatCircuit:
    """A circuit in which these variables are tied to no other.

    A question's need has been matched by now. It is checked again, since a mistake there would give a wrong number.
    """
    if reason := refusal(circuit, weights, singled_out):
        raise Unsupported(reason)
    return emitted_again(circuit, singled_out, budget) if singled_out else circuit
