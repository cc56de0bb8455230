"""The most probable explanation."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ..base import numbers
from ..base.errors import QueryError
from ..core.properties import MONOTONE, UNTIED
from ..evaluation.renamed import terms
from ..evaluation.tracing import trace
from ..logic.conditions import Condition
from .needs import Need, each_cube, in_first, needs, on_all
from .queries import Queries


def _check(queries: Queries, _: Condition) -> None:
    queries.require_no_negative("a most probable explanation")
    circuit = queries.circuit
    for factor, (start, end) in zip(circuit.factors, pairwise(circuit.factor_offsets)):
        # Where each row of a link has one possible effect, as an aggregator's has, a model is still one term.
        if factor.noisy:
            rows = np.reshape(queries.weights.doubles[start:end], (-1, circuit.variables.size(factor.scope[-1])))
            if np.count_nonzero(rows, axis=1).max() > 1:
                node = circuit.variables.name(factor.scope[-1])
                raise QueryError(
                    f"a most probable explanation needs whole tables, and the noisy node {node} is kept factored; "
                    "a marginal MAP over the nodes that matter works"
                )


_REFUSAL = "a most probable explanation needs a monotone circuit; compile the model with --monotone"


@needs(
    Need(
        each_cube,
        properties=MONOTONE | UNTIED,
        refusal=_REFUSAL,
        check=_check,
        names=in_first,
        assigns=True,
        focus=on_all,
        folded=True,
    )
)
def most_probable(queries: Queries, given: Condition) -> tuple[list[int], float]:
    """Each variable's state in a heaviest model, and log10 of that model's weight."""
    own, cases = queries.cases(given, signed=False)
    circuit = own.circuit
    found = [
        trace(term, weights, queries.factors([cube]), 1, None, queries.budget)
        for term, weights in terms(circuit, queries.weights, queries.budget)
        for cube in cases
    ]
    states, log2 = max(found, key=lambda pair: pair[1], default=(np.zeros(0, np.int32), -math.inf))
    if log2 == -math.inf:
        raise queries.impossible(given)
    return own.extended(states, queries.budget)[0].tolist(), log2 * math.log10(2) + numbers.log10(circuit.multiplier)
