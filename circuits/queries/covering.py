"""T-wise covering samples. kernel/analyses/covering.cpp has the method."""

from __future__ import annotations

from numbers import Integral
from random import Random

import numpy as np

from .. import _kernel
from ..base.errors import InputError, LimitError
from ..base.hints import TYPE_CHECKING
from ..core.properties import MONOTONE, UNTIED
from ..evaluation import walking
from .demand import Demand, needs
from .sampling import require_natural

if TYPE_CHECKING:
    from collections.abc import Callable

    from ..evaluation.tracing import States
    from ..logic.conditions import Condition
    from .queries import Queries

_REFUSAL = "a covering needs a monotone circuit; compile the model with --monotone"


class Coverage:
    """It says what a covering starts from and may have.

    It is told what has been reached, even if a limit ends the work.
    """

    def __init__(self, start: States, most: int | None, impossible: Callable[[int], Exception]) -> None:
        self.start, self.most, self.impossible = start, most, impossible  # In `start`, -1 is a state that is left open.
        self.rows = start[:0]
        self.share: float | None = 0.0  # A SAT solver does not know it until it is done.
        self.is_under_way = False  # While a circuit is at work on it, a solver takes no turns.
        self.rows_of_solver: Callable[[], States] | None = None


def _demand(given: Condition, strength: int, seed: int | None, _: Coverage) -> Demand:
    if not isinstance(strength, Integral) or strength < 1:
        raise InputError(f"the strength must be a whole number that is at least 1, not {strength!r}")
    require_natural("seed", seed or 0)
    return Demand(given, weighted=False, assigns=True, properties=MONOTONE | UNTIED, refusal=_REFUSAL)


@needs(_demand, by_solver="covering")
def covering(queries: Queries, given: Condition, strength: int, seed: int | None, coverage: Coverage) -> States:
    """Returns few models, in which any `strength` variables have every combination of states that some model has."""
    return steered_covering(queries, given, strength, seed, coverage)


@needs(_demand)
def steered_covering(queries: Queries, given: Condition, strength: int, seed: int | None, coverage: Coverage) -> States:
    """Only a circuit can start from given rows, or spend a few rows well, so no SAT solver races for this."""
    asked, cases = queries.logical().cases(given, signed=False)
    if not any(asked.values(cases)):
        raise queries.impossible(given)
    propagator = walking.propagator(asked.circuit, asked.factors(cases), asked.budget)
    width, state = (
        asked.circuit.variables.count,
        _kernel.Covering(np.ascontiguousarray(coverage.start, np.int32).reshape(-1)),
    )
    bits, most = Random(None if seed is None else int(seed)).getrandbits(64), min(coverage.most or 1 << 60, 1 << 60)
    try:
        coverage.is_under_way = True
        propagator.cover(min(int(strength), width), bits, most, state, asked.budget.stage("covering"))
    except MemoryError:
        raise LimitError(f"the combinations of {strength} states do not fit in the memory limit") from None
    finally:
        coverage.is_under_way = False
        if state.share:
            coverage.rows, coverage.share = (
                np.frombuffer(state.rows(), np.int32).reshape(-1 if width else 1, width),
                state.share,
            )
    if state.impossible >= 0:
        raise coverage.impossible(state.impossible)
    return coverage.rows
