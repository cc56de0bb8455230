"""Many cases in one call of the kernel, as NumPy arrays."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..base import numbers
from ..base.hints import Any
from ..base.limits import Budget
from ..core.circuit import FlatCircuit
from ..core.variables import Variables
from ..core.weights import Weights
from .compression import symmetry_of
from .evaluate import Floats

Doubles = NDArray[np.float64]


class Batch:
    """A view of the kernel's results."""

    def __init__(self, results: Floats) -> None:
        self._results = results
        self._mantissas = np.frombuffer(results.mantissas)
        self._exponents = np.frombuffer(results.exponents, np.int64)
        self._shape = results.cases, results.each

    def log2_values(self) -> Doubles:
        with np.errstate(divide="ignore"):
            logs: Doubles = np.log2(np.abs(self._mantissas[: self._shape[0]])) + self._exponents[: self._shape[0]]
        return logs

    def values(self, times: numbers.Number = 1, over: numbers.Number = 1) -> NDArray[Any]:
        """Doubles, or objects if a double cannot hold one of them."""
        cases = self._shape[0]
        scale = numbers.divide(times, over)
        if 1e-9 < scale < 1e9 and (np.abs(np.nan_to_num(self.log2_values(), neginf=0)) < 980).all():
            return np.ldexp(self._mantissas[:cases], self._exponents[:cases].astype(np.int32)) * scale
        values = [numbers.multiply(self._results[case], scale) for case in range(cases)]
        return np.array(values, float if all(isinstance(value, float) for value in values) else object)

    def others(self) -> Doubles:
        """[case, input]. What a double cannot hold is rounded."""
        mantissas, exponents = self._mantissas[self._shape[0] :], self._exponents[self._shape[0] :]
        if self._results.wide:
            mantissas = np.ldexp(mantissas, exponents.clip(-5000, 5000).astype(np.int32))
        return mantissas.reshape(self._shape)

    def relative_others(self, columns: int, log2_divisors: Doubles | None = None) -> Doubles:
        """Returns the first so many of `others`, each divided by its case's divisor, which by default is its value.

        A quotient is 0 where the divisor is 0, and infinite where a double cannot hold it.
        """
        cases = self._shape[0]
        divisors, exponents = self._mantissas[:cases, None], self._exponents[:cases, None]
        if log2_divisors is not None:
            exponents = np.nan_to_num(log2_divisors[:, None], neginf=0).astype(np.int64)
            divisors = np.exp2(log2_divisors[:, None] - exponents)
        others = self._mantissas[cases:].reshape(self._shape)[:, :columns]
        with np.errstate(over="ignore", under="ignore"):
            if log2_divisors is None and not self._results.wide:
                ratios: Doubles = others / np.where(divisors == 0, np.inf, divisors)
                return ratios
            (divisors, low), (others, high) = np.frexp(divisors), np.frexp(others)
            shifts = high - exponents - low
            if self._results.wide:
                shifts += self._exponents[cases:].reshape(self._shape)[:, :columns]
            quotients = others / np.where(divisors == 0, np.inf, divisors)
            scaled: Doubles = np.ldexp(quotients, shifts.clip(-5000, 5000).astype(np.int32))
        return scaled

    def nonzero_others(self) -> NDArray[np.bool_]:
        nonzero: NDArray[np.bool_] = self._mantissas[self._shape[0] :].reshape(self._shape) != 0
        return nonzero


def run_batch(circuit: FlatCircuit, weights: Weights, goal: int, factors: Doubles, budget: Budget) -> Batch:
    """`factors` is [case, state]."""
    flat = np.ascontiguousarray(factors, float).ravel()
    negative = bool(flat.size and flat.min() < 0)
    return Batch(symmetry_of(circuit).floats(weights, goal, budget, flat.data, len(factors), negative))


def cases_at_once(variables: Variables, budget: Budget) -> int:
    """As many as stay in the cache, or as keep a cluster busy."""
    size = max(64, (1 << 18) // (variables.inputs + 1))
    if not budget.cluster:
        return size
    return max(size, min(8 * size * budget.cluster.capacity(budget)[0], budget.memory // 256 // (variables.inputs + 1)))


def chunks(cases: int, variables: Variables, budget: Budget) -> Iterator[slice]:
    size = cases_at_once(variables, budget)
    for start in range(0, cases, size):
        budget.check(start / cases)
        yield slice(start, min(start + size, cases))


def indicators(observed: NDArray[np.int32], variables: Variables) -> Doubles:
    """Factors from the state observed of each variable in each case, or -1."""
    sizes = np.diff(variables.offsets)
    seen = np.repeat(observed, sizes, axis=1)
    states = (np.arange(variables.inputs) - np.repeat(variables.offsets[:-1], sizes)).astype(np.int32)
    factors: Doubles = ((seen == states) | (seen < 0)).astype(float)
    return factors
