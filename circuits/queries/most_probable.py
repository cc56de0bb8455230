"""The most probable explanation."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ..base import numbers
from ..core.properties import MONOTONE, UNTIED
from ..evaluation.compression import symmetry_of
from ..evaluation.tracing import trace
from ..logic.conditions import Condition
from .demand import NO_VARIABLES, Demand, needs
from .marginal_map import marginal_map
from .queries import Queries


def _demand(given: Condition) -> Demand:
    return Demand(
        given,
        NO_VARIABLES,
        assigns=True,
        properties=MONOTONE | UNTIED,
        refusal="a most probable explanation needs a monotone circuit; compile the model with --monotone",
        nonnegative="a most probable explanation",
        folded=True,
    )


@needs(_demand)
def most_probable(queries: Queries, given: Condition) -> tuple[list[int], float]:
    """Returns each variable's state in a heaviest model, and log10 of that model's weight."""
    if _sums_over_effects(queries):
        return marginal_map(queries, range(queries.circuit.variables.count), given)
    asked, cases = queries.cases(given, signed=False)
    circuit = asked.circuit
    heaviest_terms = [
        trace(term, weights, queries.factors([cube]), 1, None, queries.budget)
        for term, weights in symmetry_of(circuit).terms(queries.weights, queries.budget)
        for cube in cases
    ]
    states, log2 = max(heaviest_terms, key=lambda pair: pair[1], default=(np.zeros(0, np.int32), -math.inf))
    if log2 == -math.inf:
        raise queries.impossible(given)
    return asked.extended(states, queries.budget)[0].tolist(), log2 * math.log10(2) + numbers.log10(circuit.multiplier)


def _sums_over_effects(queries: Queries) -> bool:
    """Says whether a model is a sum of terms, since a row of a noisy node's link has several possible effects."""
    circuit = queries.circuit
    for factor, (start, end) in zip(circuit.factors, pairwise(circuit.factor_offsets)):
        if factor.noisy:
            rows = np.reshape(queries.weights.doubles[start:end], (-1, circuit.variables.size(factor.scope[-1])))
            if np.count_nonzero(rows, axis=1).max() > 1:
                return True
    return False
