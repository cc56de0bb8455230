"""Expressions in many cases at once, as arrays of doubles: over time, under other values, or with deviates drawn."""

from __future__ import annotations

from functools import partial
from statistics import NormalDist

import numpy as np

from ..base.hints import TYPE_CHECKING, Any
from .expressions import ARITHMETIC, MEANS, Evaluator, folded
from .laws import LAWS

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping

    from ..core.studies import Expression, Study


class _Arrays:
    """These are the `Numbers` of laws.py."""

    exp, floor, where = np.exp, np.floor, staticmethod(np.where)

    def any(self, condition: Any) -> bool:
        return bool(np.any(condition))

    def failed_by(self, hazard: Any) -> Any:
        return -np.expm1(-hazard)


def _histogram_mean(*operands: Any) -> Any:
    ends, weights = (operands[0], *operands[1::2]), operands[2::2]
    return sum((low + high) * weight for low, high, weight in zip(ends, ends[1:], weights)) / (2 * sum(weights))


_ARRAYS: Any = _Arrays()
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **ARITHMETIC,
    **MEANS,
    **{name: partial(law, _ARRAYS) for name, law in LAWS.items()},
    **{name: getattr(np, name) for name in ("cos", "cosh", "sin", "sinh", "tan", "tanh", "ceil", "floor")},
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("cos", "sin", "tan")},
    "min": folded(np.minimum),
    "max": folded(np.maximum),
    "mod": lambda dividend, divisor: np.fmod(np.trunc(dividend), np.trunc(divisor)),
    "pow": np.power,
    "pi": lambda: np.pi,
    "not": np.logical_not,
    "and": lambda *values: folded(np.logical_and)(True, *values),
    "or": lambda *values: folded(np.logical_or)(False, *values),
    "lognormal-deviate": lambda first, second, level=None: np.exp(first + second**2 / 2) if level is None else first,
    "histogram": _histogram_mean,
}


def _draws(random: np.random.Generator, cases: int) -> dict[str, Callable[..., Any]]:
    def lognormal(first: Any, second: Any, level: Any = None) -> Any:
        """With a level, the operands are the mean, and the factor from the median up to that quantile."""
        if level is None:
            return random.lognormal(first, second, cases)
        sigma = np.log(second) / np.vectorize(NormalDist().inv_cdf)(level)
        return first * random.lognormal(-(sigma**2) / 2, sigma, cases)

    def histogram(*operands: Any) -> Any:
        table, every = np.array(np.broadcast_arrays(*operands, np.zeros(cases))[:-1]), np.arange(cases)
        ends, reached = np.concatenate([table[:1], table[1::2]]), table[2::2].cumsum(axis=0)
        bins = (reached[:-1] <= random.random(cases) * reached[-1]).sum(axis=0)
        return random.uniform(ends[bins, every], ends[bins + 1, every])

    return {
        "uniform-deviate": lambda low, high: random.uniform(low, high, cases),
        "normal-deviate": lambda mean, deviation: random.normal(mean, deviation, cases),
        "lognormal-deviate": lognormal,
        "gamma-deviate": lambda shape, scale: random.gamma(shape, scale, cases),
        "beta-deviate": lambda a, b: random.beta(a, b, cases),
        "histogram": histogram,
    }


class Trials(Evaluator):
    """A value is a double where it is the same in every case, and otherwise an array.

    `settings` has arrays by event, by the name of a parameter, and under None for the time. NaN in one leaves the
    model's value. With `random`, each deviate is drawn once for each case, so all that share a parameter share the
    draw.
    """

    def __init__(
        self,
        study: Study,
        cases: int,
        settings: Mapping[int | str | None, Any],
        random: np.random.Generator | None = None,
    ) -> None:
        super().__init__(study)
        self.cases, self.settings, self.is_random = cases, settings, random is not None
        self.functions = _FUNCTIONS | _draws(random, cases) if random else _FUNCTIONS

    def overridden(self, setting: int | str | None, default: Callable[[], Any]) -> Any:
        if (values := self.settings.get(setting)) is None:
            return default()
        return np.where(np.isnan(values), default(), values) if np.isnan(values).any() else values

    def applied(self, function: Callable[..., Any], operands: list[Any]) -> Any:
        """A value that does not exist is NaN, since a `switch` may not take it."""
        with np.errstate(all="ignore"):
            return np.asarray(function(*operands), float)[()]

    def constant(self, expression: Expression) -> Any:
        value = super().constant(expression)
        return np.float64(value if abs(value) < 1e308 else np.inf)

    def parameter(self, reference: Expression, depth: int) -> Any:
        return self.overridden(reference.text, partial(super().parameter, reference, depth))

    def time(self) -> Any:
        return self.overridden(None, lambda: np.float64(self.study.hours))

    def switch(self, operands: tuple[Expression, ...], depth: int) -> Any:
        if len(operands) == 1:
            return self.value(operands[0], depth)
        holds = self.value(operands[0], depth) != 0
        if np.all(holds) or not np.any(holds):
            return self.value(operands[1], depth) if np.any(holds) else self.switch(operands[2:], depth)
        return np.where(holds, self.value(operands[1], depth), self.switch(operands[2:], depth))
