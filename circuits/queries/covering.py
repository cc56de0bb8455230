"""T-wise covering samples. kernel/analyses/covering.cpp has the method."""

from __future__ import annotations

from numbers import Integral
from random import Random

import numpy as np

from ..base.errors import InputError, LimitError
from ..base.hints import TYPE_CHECKING
from ..core.properties import MONOTONE, UNTIED
from ..evaluation import walking
from .demand import Demand, needs
from .sampling import require_natural

if TYPE_CHECKING:
    from ..evaluation.tracing import States
    from ..logic.conditions import Condition
    from .queries import Queries

_REFUSAL = "a covering needs a monotone circuit; compile the model with --monotone"


def _demand(given: Condition, strength: int, seed: int | None) -> Demand:
    if not isinstance(strength, Integral) or strength < 1:
        raise InputError(f"the strength must be a whole number that is at least 1, not {strength!r}")
    require_natural("seed", seed or 0)
    return Demand(given, weighted=False, assigns=True, properties=MONOTONE | UNTIED, refusal=_REFUSAL)


@needs(_demand, by_solver="covering")
def covering(queries: Queries, given: Condition, strength: int, seed: int | None) -> States:
    """Returns few models, in which any `strength` variables have every combination of states that some model has."""
    asked, cases = queries.logical().cases(given, signed=False)
    if not any(asked.values(cases)):
        raise queries.impossible(given)
    propagator = walking.propagator(asked.circuit, asked.factors(cases), asked.budget)
    width = asked.circuit.variables.count
    bits = Random(None if seed is None else int(seed)).getrandbits(64)
    try:
        states = propagator.covering(min(int(strength), width), bits, asked.budget.stage("covering"))
    except MemoryError:
        raise LimitError(f"the combinations of {strength} states do not fit in the memory limit") from None
    return np.frombuffer(states, np.int32).reshape(-1 if width else 1, width)
