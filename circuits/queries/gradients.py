"""Derivatives of the weighted count."""

from __future__ import annotations

from ..base import numbers
from ..base.hints import TYPE_CHECKING, Any
from ..evaluation.evaluate import Goal
from ..logic.conditions import Condition
from .demand import Demand, needs
from .queries import Queries

if TYPE_CHECKING:
    from fractions import Fraction

    from ..base.numbers import Real


@needs(lambda given: Demand(given, folded=True))
def gradient(queries: Queries, given: Condition) -> list[Real | Fraction]:
    """Returns the derivative of the weighted count by the weight of each state."""
    return _by_inputs(queries, given)[: queries.circuit.variables.inputs]


@needs(lambda given: Demand(given, entries=True, folded=True))
def table_gradient(queries: Queries, given: Condition) -> list[Real | Fraction]:
    """Returns the derivative by each input, a network's entries included."""
    return _by_inputs(queries, given)


def _by_inputs(queries: Queries, given: Condition) -> list[Real | Fraction]:
    circuit, (asked, cases) = queries.circuit, queries.cases(given)
    fractions, goal = queries.needs_fractions(cases), Goal.GRADIENT
    total: list[Any] | None = None
    for case in cases:
        part: list[Any] = asked.fractions(case, goal)[1] if fractions else next(asked.floats([case], goal)).others(0)
        for state, factor in enumerate(queries.exact_factors(case)):
            if factor != 1 and fractions:
                part[state] *= numbers.to_fraction(factor)
            elif factor != 1:
                part[state] = numbers.multiply(part[state], factor)
        total = part if total is None else [a + b if fractions else numbers.total([a, b]) for a, b in zip(total, part)]
    if total is None:
        return [numbers.to_fraction(0) if queries.exact else 0.0] * circuit.inputs
    if queries.exact:
        return [derivative * circuit.multiplier for derivative in total]
    if circuit.multiplier == 1 and not fractions:
        return total
    return [numbers.multiply(derivative, circuit.multiplier) for derivative in total]
