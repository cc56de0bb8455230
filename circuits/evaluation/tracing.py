"""Follows a monotone circuit down from its root to the states of one model."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..base.hints import Any
from ..base.limits import Budget
from ..core.circuit import FlatCircuit
from ..core.variables import Variables
from ..core.weights import Weights

States = NDArray[np.int32]  # [model, variable]

_FLAGS_AT_ONCE = 1 << 27


def trace(
    circuit: FlatCircuit,
    weights: Weights,
    factors: Any,
    count: int,
    rng: np.random.Generator | None,
    budget: Budget,
    maximised: tuple[Any, bytes] = (b"", b""),
) -> tuple[States, float]:
    """Random models of a monotone circuit, or with no `rng` the heaviest; and log2 of its value.

    `maximised` may flag the gates and the axes over which the heaviest is taken. The others are then summed.
    """
    variables, log2 = circuit.variables, 0.0
    states = np.zeros((count, variables.count), np.int32)
    size = max(1, min(_FLAGS_AT_ONCE, budget.memory // 64) // (variables.inputs + 1))
    for start in range(0, count, size):
        part = states[start : start + size]
        chosen = np.zeros((len(part), variables.inputs), np.uint8)
        seed = None if rng is None else int(rng.integers(1 << 63))
        with budget.stage("tracing models"):
            job = weights.doubles, weights.exponents, factors, len(part), seed
            log2 = circuit.program.trace(*job, *maximised, chosen, budget)
        part[:] = states_of(chosen, variables)
    return states, log2


def states_of(flags: Any, variables: Variables) -> States:
    """Takes a flag for each input of each model. A variable without a flag gets its first state."""
    if not variables.labels:
        states: States = flags[:, 1::2].astype(np.int32)
        return states
    starts, states = np.array(variables.offsets[:-1], np.int64), np.zeros((len(flags), variables.count), np.int32)
    models, inputs = np.nonzero(flags)
    owners = np.repeat(np.arange(variables.count), np.diff(variables.offsets))[inputs]
    states[models, owners] = inputs - starts[owners]
    return states
