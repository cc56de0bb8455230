"""What is known of a count or a probability that may not have been finished."""

from __future__ import annotations

import math

from . import numbers
from .hints import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from .numbers import Number


class Estimate(NamedTuple):
    """`lower` and `upper` are certain, and `interval` holds the truth with 95% confidence.

    If it is `finished`, `value` is exact. Otherwise it is an estimate, or None if there was no time for one.
    """

    value: Number | None
    lower: Number
    upper: Number
    interval: tuple[Number, Number]
    finished: bool

    def __str__(self) -> str:
        if self.value is not None and self.finished:
            return numbers.format_number(self.value)
        if self.value is None:
            return f"no estimate; certainly {bounds_text(self)}"
        likely = _range_text(*self.interval)
        return (
            f"about {rounded(self.value)}, an estimate; {likely} with 95% confidence, and certainly {bounds_text(self)}"
        )


NOTHING_KNOWN = Estimate(None, 0, math.inf, (0, math.inf), False)


def finished(value: Number) -> Estimate:
    return Estimate(value, value, value, (value, value), True)


def bounds_text(estimate: Estimate) -> str:
    return _range_text(estimate.lower, estimate.upper)


def _range_text(low: Number, high: Number) -> str:
    return f"between {rounded(low, math.floor)} and {rounded(high, math.ceil)}"


def rounded(number: Number, rounding: Any = round) -> str:
    """Writes a number that is not negative with three digits. A bound is rounded outwards."""
    if not number or number == math.inf or (isinstance(number, int) and number < 10**6):
        return str(number or 0)
    logarithm = numbers.log10(number)
    exponent = math.floor(logarithm)
    digits = rounding(10 ** (logarithm - exponent + 2))
    if -4 < exponent < 3:
        return f"{digits * 10.0 ** (exponent - 2):.3g}"
    return f"1.00e{exponent + 1}" if digits == 1000 else f"{digits / 100:.2f}e{exponent}"


def as_json(estimate: Estimate) -> dict[str, Any]:
    """The logarithm of 0 is null, and so is that of a value which there was no time for."""

    def log10(number: Number | None) -> float | None:
        return numbers.log10(number) if number else None

    return {
        "log10": log10(estimate.value),
        "log10_lower": log10(estimate.lower),
        "log10_upper": log10(estimate.upper),
        "log10_interval": [*map(log10, estimate.interval)],
        "finished": estimate.finished,
    }
