"""The logarithm of a circuit's count as a function of its states' weights, with derivatives of every order.

Every array is [case, state]. A point is the weights, or their logarithms. The count is linear in each variable's
weights, so its derivative along a direction is a sum of counts, one for each variable. A monotone circuit gives that
sum in one pass, in the semiring of expectations.
"""

from __future__ import annotations

import math
from array import array
from itertools import pairwise, product

import numpy as np

from ..base import numbers
from ..base.hints import TYPE_CHECKING, Any
from ..core.weights import Weights
from . import lanes
from .batches import Doubles, chunks, run_batch
from .evaluate import Goal

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from ..base.limits import Budget
    from ..core.circuit import FlatCircuit
    from .tracing import States

_LEAST_ORDINARY = -700  # The exponential of this is an ordinary double.
_LEAST_FINITE = -1e12  # A logarithm below this counts as that of 0.
_MOST_CANCELLED = 1e4


class OfWeights:
    """`factors` multiply the weights, and are not differentiated by. No weight is divided by where it is 0."""

    def __init__(self, circuit: FlatCircuit, budgets: Callable[[], Budget]) -> None:
        self.circuit, self.budgets, variables = circuit, budgets, circuit.variables
        self._weights = (circuit.weights or circuit.unit_weights).updated(dict.fromkeys(range(variables.inputs), 1.0))
        self._shift = numbers.log10(circuit.multiplier) * math.log(10)

    def logs(self, point: Doubles, factors: Doubles | None, derives: bool) -> tuple[Doubles, Doubles]:
        """Returns the logarithm of each case's count, and perhaps its gradient, which is 0 where the count is 0."""
        budget, logs, slopes = (
            self.budgets(),
            np.empty(len(point)),
            np.empty(point.shape if derives else (len(point), 0)),
        )
        for part in chunks(len(point), self.circuit.variables, budget):
            logs[part], slopes[part] = self._logs(
                point[part], factors if factors is None else factors[part], derives, budget
            )
        return logs * math.log(2) + self._shift, slopes

    def along(self, point: Doubles, factors: Doubles | None, directions: Sequence[Doubles]) -> Doubles:
        """Returns the gradient of the count's derivative along the directions, divided by the count."""
        budget, result = self.budgets(), np.empty(point.shape)
        for part in chunks(len(point), self.circuit.variables, budget):
            is_finite = np.isfinite([direction[part] for direction in directions]).all(axis=(0, 2)).reshape(-1, 1)
            steps = [np.where(is_finite, direction[part], 0) for direction in directions]
            scales = np.ones(point[part].shape) if factors is None else factors[part]
            result[part] = np.where(is_finite, self._along(point[part], scales, steps, budget), np.nan)
        return result

    def best(self, point: Doubles, factors: Doubles | None) -> States:
        """Returns [case, variable], with a row of -1 where there is no model. The circuit must be monotone."""
        return lanes.best_models(
            self.circuit, self._weights, point if factors is None else point * factors, self.budgets()
        )

    def _logs(self, point: Doubles, factors: Doubles | None, derives: bool, budget: Budget) -> tuple[Doubles, Doubles]:
        """The logarithms are binary, and lack the multiplier."""
        weights = point if factors is None else point * factors
        results = run_batch(self.circuit, self._weights, Goal.GRADIENT if derives else Goal.VALUE, weights, budget)
        slopes = results.relative_others(point.shape[1]) if derives else np.empty((len(point), 0))
        return results.log2_values(), slopes if factors is None or not derives else _times(slopes, factors)

    def _along(self, point: Doubles, factors: Doubles, steps: Sequence[Doubles], budget: Budget) -> Doubles:
        (log2, slopes), result = self._logs(point, factors, True, budget), np.empty(point.shape)
        rest = np.ones(len(point), bool)
        if len(steps) == 1:
            with np.errstate(all="ignore"):
                costs = np.where(factors > 0, steps[0] / point, 0)
                is_tame = np.abs(costs).max(axis=1) <= _MOST_CANCELLED * np.abs(steps[0]).max(axis=1)
                covariances, is_answered = lanes.shares(self.circuit, self._weights, point * factors, costs, budget)
                mean = (slopes * steps[0]).sum(axis=1, keepdims=True)
                result, rest = (
                    np.where(factors > 0, covariances / point + slopes * (mean - costs), 0),
                    ~(is_answered & is_tame),
                )
        if rest.any():
            scaled = [(step * factors)[rest] for step in steps]
            result[rest] = _times(self._by_variable((point * factors)[rest], log2[rest], scaled, budget), factors[rest])
        return result

    def _by_variable(self, weights: Doubles, log2: Doubles, steps: Sequence[Doubles], budget: Budget) -> Doubles:
        """Each variable's weights are replaced by the step's in turn.

        The step's positive and negative parts are taken apart, since a negative weight could force exact arithmetic.
        """
        variables = self.circuit.variables
        if not steps:
            results = run_batch(self.circuit, self._weights, Goal.GRADIENT, weights, budget)
            return results.relative_others(variables.inputs, log2)
        total = np.zeros(weights.shape)
        for (start, end), sign in product(pairwise(variables.offsets), (1, -1)):
            part = np.maximum(sign * steps[0][:, start:end], 0)
            if (cases := np.flatnonzero(part.any(axis=1))).size:
                budget.check()
                replaced, later_steps = weights[cases], [step[cases] for step in steps[1:]]
                replaced[:, start:end] = part[cases]
                for step in later_steps:
                    step[:, start:end] = 0
                term = self._by_variable(replaced, log2[cases], later_steps, budget)
                term[:, start:end] = 0
                total[cases] += sign * term
        return total


class OfLogarithms(OfWeights):
    """The circuit must be monotone, and no logarithm above 0. The gradient is the marginals, and the further
    derivatives are moments.

    A case with a weight below the range of doubles is evaluated alone, in numbers that have an exponent of their own.
    """

    def best(self, point: Doubles, factors: Doubles | None) -> States:
        point = _with_factors(point, factors)
        weights, ones = np.exp(point) * ~_is_extreme(point)[:, None], np.ones(point.shape[1])
        return lanes.best_models(
            self.circuit, self._weights, weights, self.budgets(), lambda case: (self._wide(point[case]), ones)
        )

    def _logs(self, point: Doubles, factors: Doubles | None, derives: bool, budget: Budget) -> tuple[Doubles, Doubles]:
        point, goal = _with_factors(point, factors), Goal.MARGINALS if derives else Goal.VALUE
        extreme, columns = np.flatnonzero(_is_extreme(point)).tolist(), point.shape[1] * derives
        weights = np.exp(point)
        weights[extreme] = 1
        results = run_batch(self.circuit, self._weights, goal, weights, budget)
        log2, shares = results.log2_values(), results.others()[:, :columns].copy()
        for case in extreme:
            results = run_batch(self.circuit, self._wide(point[case]), goal, weights[case : case + 1], budget)
            log2[case], shares[case] = results.log2_values()[0], results.others()[0, :columns]
        shares[log2 == -math.inf] = 0
        return log2, shares

    def _along(self, point: Doubles, factors: Doubles, steps: Sequence[Doubles], budget: Budget) -> Doubles:
        return self._moments(_with_factors(point, factors), steps, budget)

    def _moments(self, point: Doubles, steps: Sequence[Doubles], budget: Budget) -> Doubles:
        """Returns the expected product of each state's flag and of each step's sum over a model's states."""
        shares = self._logs(point, None, True, budget)[1]
        if not steps:
            return shares
        total, rest = np.zeros(point.shape), np.ones(len(point), bool)
        if len(steps) == 1:
            covariances, is_answered = lanes.shares(self.circuit, self._weights, np.exp(point), steps[0], budget)
            moments = covariances + shares * (shares * steps[0]).sum(axis=1, keepdims=True)
            total[is_answered], rest = moments[is_answered], ~is_answered
        parts = shares * steps[0] * rest[:, None]
        for start, end in pairwise(self.circuit.variables.offsets) if rest.any() else ():
            for state in range(start, end):
                if (cases := np.flatnonzero(parts[:, state])).size:
                    budget.check()
                    clamped = point[cases]
                    clamped[:, start:end], clamped[:, state] = -math.inf, 0
                    total[cases] += parts[cases, state, None] * self._moments(
                        clamped, [step[cases] for step in steps[1:]], budget
                    )
        return total

    def _wide(self, logs: Doubles) -> Weights:
        is_finite, states = logs >= _LEAST_FINITE, len(logs)
        log2 = np.where(is_finite, logs, 0) / math.log(2)
        weights = Weights(array("d", (np.exp2(log2 % 1) * is_finite).tobytes()) + self._weights.doubles[states:])
        others = (self._weights.exponents or array("q", [0]) * len(weights.doubles))[states:]
        weights.exponents = array("q", np.floor(log2).astype(np.int64).tobytes()) + others
        return weights


def _times(slopes: Doubles, factors: Doubles) -> Doubles:
    """A slope may have overflowed, and a factor of 0 still cancels it."""
    return np.where(factors > 0, slopes, 0) * factors


def _with_factors(logs: Doubles, factors: Doubles | None) -> Doubles:
    with np.errstate(divide="ignore"):
        return logs if factors is None else logs + np.log(factors)


def _is_extreme(logs: Doubles) -> Any:
    return ((logs < _LEAST_ORDINARY) & (logs >= _LEAST_FINITE)).any(axis=1)
