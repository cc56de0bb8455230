"""Batches in the semirings of maxima and of expectations: each case's best model, and covariances."""

from __future__ import annotations

import math

import numpy as np

from .. import _kernel
from ..base.hints import TYPE_CHECKING, Any
from .tracing import States, states_of, trace

if TYPE_CHECKING:
    from collections.abc import Callable

    from ..base.limits import Budget
    from ..core.circuit import FlatCircuit
    from ..core.weights import Weights
    from .batches import Doubles

_SMALLEST = 1e-250  # Beside a value above this, what has underflowed is negligible.
_TIE = 1 - 1e-11


def shares(
    circuit: FlatCircuit, weights: Weights, factors: Doubles, costs: Doubles | None, budget: Budget
) -> tuple[Doubles, Any]:
    """Returns [case, state]: each state's share of the best term, or with costs its covariance with their sum.

    It also returns which cases it has answered. The others have left the range of doubles, or the circuit is not an
    ordinary monotone one.
    """
    variables, values, parts = circuit.variables, np.zeros(len(factors)), np.zeros(factors.shape)
    if circuit.program.signed or circuit.ties or circuit.renamings or weights.exponents or not factors.size:
        return parts, values > 0
    scaled = np.array(weights.doubles)
    states = np.ascontiguousarray(factors * scaled[: variables.inputs])
    for start, end in zip(circuit.factor_offsets, circuit.factor_offsets[1:]):
        scaled[start:end] /= max(scaled[start:end].max(), 1)
    sizes, reduction = np.diff(variables.offsets), np.maximum if costs is None else np.add
    norms = (
        reduction(states[:, ::2], states[:, 1::2])
        if (sizes == 2).all()
        else reduction.reduceat(states, variables.offsets[:-1], axis=1)
    )
    states /= np.repeat(np.where(norms > 0, norms, 1), sizes, axis=1)
    with budget.stage("evaluating"):
        _kernel.shares(
            circuit.program,
            scaled,
            states,
            costs if costs is None else np.ascontiguousarray(costs),
            values,
            parts,
            budget,
        )
    return parts, (values > _SMALLEST) & (values < math.inf)


def best_models(
    circuit: FlatCircuit,
    weights: Weights,
    factors: Doubles,
    budget: Budget,
    precisely: Callable[[int], tuple[Weights, Doubles]] | None = None,
) -> States:
    """Returns each case's heaviest model, or a row of -1 if it has none. The circuit must be ordinary and monotone.

    A variable takes the state that the best term has. Where two states tie, the case is traced alone, so that the
    choices fit together. `precisely` then gives its weights and factors, if doubles could not hold them.
    """
    parts, is_answered = shares(circuit, weights, factors, None, budget)
    flags, variables = parts > _TIE, circuit.variables
    is_clear = is_answered & (flags.sum(axis=1) == variables.count)
    states = np.full((len(factors), variables.count), -1, np.int32)
    states[is_clear] = states_of(flags[is_clear], variables)
    for case in np.flatnonzero(~is_clear).tolist():
        case_weights, row = precisely(case) if precisely else (weights, factors[case])
        traced, log2 = trace(circuit, case_weights, np.ascontiguousarray(row), 1, None, budget)
        states[case] = traced[0] if log2 > -math.inf else -1
    return states
