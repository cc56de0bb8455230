"""Random models."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from itertools import pairwise
from numbers import Integral
from random import Random

import numpy as np
from numpy.typing import NDArray

from ..base import numbers
from ..base.errors import InputError, LimitError
from ..base.hints import Any
from ..base.limits import Budget
from ..core.circuit import FlatCircuit
from ..core.properties import SAMPLEABLE
from ..core.variables import Variables
from ..core.weights import Weights
from ..evaluation import tied, walking
from ..evaluation.batches import run_batch
from ..evaluation.evaluate import Goal
from ..evaluation.renamed import Folded, Sampling
from ..evaluation.tracing import States, trace
from ..logic.conditions import Condition
from .demand import NO_VARIABLES, Demand, needs
from .queries import Queries

Rows = NDArray[np.signedinteger[Any]]  # [model, variable], of the type that `state_type` gives

_CELLS_AT_ONCE, _ROWS_AT_ONCE = 1 << 26, 1 << 14


def state_type(variables: Variables) -> Any:
    return np.int8 if max(map(len, variables.labels.values()), default=2) <= 128 else np.int32


def require_natural(name: str, number: int) -> None:
    if not isinstance(number, Integral) or number < 0:
        raise InputError(f"the {name} must be a whole number that is not negative, not {number!r}")


def _demand(given: Condition, count: int, seed: int | None, *_: Any) -> Demand:
    def evaluations(queries: Queries) -> Iterator[set[int]]:
        """Where the ties cannot be sampled as they are, self-reduction singles out one variable after another."""
        ties = queries.circuit.ties
        for variables in queries.singled_out(given, signed=False):
            yield variables
            if ties and not ties.can_sample(variables):
                yield variables.union(ties.variables())

    require_natural("number of samples", count)
    require_natural("seed", seed or 0)
    return Demand(
        given,
        NO_VARIABLES,
        assigns=True,
        properties=SAMPLEABLE,
        refusal="sampling a DL-Lite sentence needs a monotone circuit; compile the model with --monotone",
        nonnegative="sampling",
        folded=True,
        evaluations=evaluations,
    )


@needs(_demand)
def sample(queries: Queries, given: Condition, count: int, seed: int | None, bytes_per_state: int = 1) -> Rows:
    """Returns independent models, each as likely as its weight. The caller will need so many bytes for each state."""
    variables = queries.circuit.variables
    kind = np.dtype(state_type(variables))
    if max(bytes_per_state, 2 * kind.itemsize) * count * variables.count > queries.budget.memory:
        raise LimitError(f"{count} samples do not fit in the memory limit; draw them in several calls")
    rows, draws = np.empty((count, variables.count), kind), _Draws(queries, given, count, seed)
    for start in range(0, count or 1, draws.block):
        draws.fill(rows[start : start + draws.block])
    return rows


@needs(_demand)
def sample_blocks(queries: Queries, given: Condition, count: int, seed: int | None) -> Iterator[Rows]:
    """Yields the rows of `sample`, in constant memory."""
    variables, draws = queries.circuit.variables, _Draws(queries, given, count, seed)
    for start in range(0, count or 1, draws.block):
        rows = np.empty((min(draws.block, count - start), variables.count), state_type(variables))
        draws.fill(rows)
        yield rows


class _Draws:
    def __init__(self, queries: Queries, given: Condition, count: int, seed: int | None) -> None:
        asked, self.cases = queries.cases(given, signed=False)
        self.queries, self.given = asked.for_walking(count * asked.circuit.variables.count), given
        self.asked = queries
        self.random = Random(None if seed is None else int(seed))
        cells = min(_CELLS_AT_ONCE, asked.budget.memory // 16)
        rows = min(max(cells // (asked.circuit.variables.count + 1), 1), _ROWS_AT_ONCE)
        self.block = 1 << rows.bit_length() - 1
        self.shares = [1.0]
        self.renamings: dict[bytes, Sampling] = {}  # A folded circuit is sampled like this, by case.
        if len(self.cases) != 1 or self.queries.circuit.program.signed or self.queries.circuit.ties:
            weights = [batch[i] for batch in self.queries.floats(self.cases, Goal.VALUE) for i in range(batch.cases)]
            self.shares = self._shares(weights)

    def _shares(self, weights: list[Any]) -> list[float]:
        if not (whole := numbers.total(weights)):
            raise self.asked.impossible(self.given)
        return [float(numbers.divide(weight, whole)) for weight in weights]

    def fill(self, rows: Rows) -> None:
        queries = self.queries
        for case, dealt in self._dealt(self.shares, rows):
            self._fill(queries.circuit, queries.weights, queries.factors([self.cases[case]]), dealt)
        if queries.circuit.scope.deferred:
            rows[:] = queries.extended(rows.astype(np.int32), queries.budget)

    def _dealt(self, shares: list[float], rows: Rows) -> Iterator[tuple[int, Rows]]:
        """Gives each row to one of several alternatives, and yields each of those with its rows to fill."""
        if len(shares) == 1:
            yield 0, rows
            return
        picks = _draw(np.array([shares]), len(rows), self._generator())
        for pick in np.unique(picks):
            dealt = rows[picks == pick]
            yield pick, dealt
            rows[picks == pick] = dealt

    def _generator(self) -> np.random.Generator:
        return np.random.default_rng(self.random.getrandbits(128))

    def _fill(self, circuit: FlatCircuit, weights: Weights, factors: array[float], rows: Rows) -> None:
        budget = self.queries.budget
        if circuit.renamings:
            if (key := factors.tobytes()) not in self.renamings:
                self.renamings[key] = Folded(circuit).sampling(weights, factors, budget)
            sampling = self.renamings[key]
            for pick, dealt in self._dealt(self._shares(sampling.values), rows):
                self._fill_ordinary(*sampling.terms[pick], factors, dealt)
            sampling.shuffle(rows, self._generator())
        elif circuit.ties and circuit.ties.can_sample(tied.singled_out_by(factors)):
            inside, values = circuit.ties.sample(weights, factors, len(rows), self._generator(), budget)
            self._fill(tied.rest_of(circuit, inside), weights, factors, rows)
            rows[:, inside] = values
        else:
            self._fill_ordinary(circuit, weights, factors, rows)

    def _fill_ordinary(self, circuit: FlatCircuit, weights: Weights, factors: array[float], rows: Rows) -> None:
        if circuit.program.signed or circuit.ties:
            rows[:] = _by_self_reduction(circuit, weights, factors, len(rows), self._generator(), self.queries.budget)
        elif not self._fill_by_walking(circuit, weights, factors, rows):
            raise self.queries.impossible(self.given)

    def _fill_by_walking(self, circuit: FlatCircuit, weights: Weights, factors: array[float], rows: Rows) -> bool:
        """Tables that cannot all be kept are traced in slices."""
        budget = self.queries.budget
        try:
            return walking.draw(circuit, weights, factors, self.random.getrandbits(64), rows, budget)
        except MemoryError:
            rows[:], log2 = trace(circuit, weights, factors, len(rows), self._generator(), budget)
            return log2 > -np.inf


def _by_self_reduction(
    circuit: FlatCircuit, weights: Weights, factors: array[float], count: int, rng: np.random.Generator, budget: Budget
) -> States:
    """Draws one variable after another, from the values of the circuit under what has been drawn so far."""
    variables = circuit.variables
    states = np.zeros((count, variables.count), np.int32)
    size = max(1, (1 << 21) // (variables.inputs + 1))
    for part in (states[start : start + size] for start in range(0, count, size)):
        prefixes, owner = np.array([factors]), np.zeros(len(part), np.int64)
        for variable, (first, end) in enumerate(pairwise(variables.offsets)):
            budget.check(variable / variables.count)
            options = np.repeat(prefixes, end - first, axis=0)
            options[:, first:end] *= np.tile(np.eye(end - first), (len(prefixes), 1))
            logs = run_batch(circuit, weights, Goal.VALUE, options, budget).log2_values().reshape(len(prefixes), -1)
            part[:, variable] = _draw(np.exp2(logs - logs.max(axis=1, keepdims=True))[owner], len(part), rng)
            taken, owner = np.unique(owner * (end - first) + part[:, variable], return_inverse=True)
            prefixes = options[taken]
    return states


def _draw(weights: NDArray[np.float64], count: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Draws a column for each of `count` rows, in proportion to its weight. One row of weights may serve for all."""
    sums = weights.cumsum(axis=1)
    goals = (1 - rng.random(count)) * sums[:, -1]
    picks: NDArray[np.int64] = (
        np.searchsorted(sums[0], goals) if len(sums) == 1 else (sums < goals[:, None]).sum(axis=1)
    )
    return picks
