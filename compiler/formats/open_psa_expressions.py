"""The numbers of the Open-PSA format.

Constants stay exact fractions for as long as only arithmetic is done on them. Any other result is a Decimal, since a
double would turn a small probability into 0.
"""

from __future__ import annotations

import decimal
import math
import operator
import sys
from decimal import Decimal
from fractions import Fraction
from functools import reduce

from ...circuits.base.errors import InputError, bad_input, located, warn
from ...circuits.base.hints import TYPE_CHECKING, Any
from ...circuits.base.limits import MAX_EXPONENT, MAX_NESTING
from ...circuits.base.numbers import parse_number, to_fraction

if TYPE_CHECKING:
    from collections.abc import Callable

    from .xml_elements import Element

Number = Fraction | Decimal
YEAR = 8760.0  # hours

_DIGITS = 40  # of a Decimal: half of them may cancel, and those of a double are still left
_CONTEXT = decimal.Context(
    prec=_DIGITS,
    rounding=decimal.ROUND_HALF_EVEN,
    Emin=decimal.MIN_EMIN,
    Emax=MAX_EXPONENT,
    clamp=0,
    traps=[decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow],
)
_LONGEST = 1 << 12  # bits of an exact fraction that is a result
_NOT_IN_HOURS = ("years", "years-1", "fit")


def _decimal(value: Number) -> Decimal:
    return value if isinstance(value, Decimal) else Decimal(value.numerator) / value.denominator


def _in_decimals(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: function(*map(_decimal, values))


def _in_doubles(function: Callable[[float], float]) -> Callable[[Number], Decimal]:
    """Wraps a function that Decimal lacks. It refuses an operand that a double cannot hold."""

    def wrapped(value: Number) -> Decimal:
        if value and not sys.float_info.min <= abs(float(value)) <= sys.float_info.max:
            raise ValueError
        return Decimal(repr(function(float(value))))

    return wrapped


def _folded(step: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda first, *others: reduce(step, others, first)


def _lognormal_mean(first: Number, second: Number, level: Number | None = None) -> Number:
    """Returns the mean, given mu and sigma, or else the mean, an error factor and its confidence level."""
    return (_decimal(first) + _decimal(second) ** 2 / 2).exp() if level is None else first


def _failed_by(hazard: Decimal) -> Decimal:
    """Returns 1 - exp(-hazard), which is the hazard itself where the difference would cancel."""
    return hazard if hazard.adjusted() < -_DIGITS // 2 else 1 - (-hazard).exp()


def _glm(demand: Decimal, failure: Decimal, repair: Decimal, time: Decimal) -> Decimal:
    rate = failure + repair
    return demand * (-rate * time).exp() + (failure / rate * _failed_by(rate * time) if rate else 0)


def _weibull(scale: Decimal, shape: Decimal, shift: Decimal, time: Decimal) -> Decimal:
    return _failed_by(((time - shift) / scale) ** shape) if time > shift else Decimal(0)


def _remainder(dividend: Number, divisor: Number) -> int:
    """Returns the remainder of the whole parts, with the sign of the dividend."""
    remainder = abs(int(dividend)) % abs(int(divisor))
    return -remainder if dividend < 0 else remainder


_OVER_TIME = {
    "exponential": _in_decimals(lambda rate, time: _failed_by(rate * time)),
    "glm": _in_decimals(_glm),
    "weibull": _in_decimals(_weibull),
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("neg", "abs", "eq", "lt", "gt")},
    **{
        name: _in_doubles(getattr(math, name))
        for name in ("acos", "asin", "atan", "cos", "cosh", "sin", "sinh", "tan", "tanh")
    },
    **{name: _folded(getattr(operator, name)) for name in ("add", "sub", "mul")},
    "div": _folded(operator.truediv),
    "min": _folded(min),
    "max": _folded(max),
    "mean": lambda *values: sum(values) / len(values),
    "mod": _remainder,
    "ceil": math.ceil,
    "floor": math.floor,
    "exp": _in_decimals(lambda value: value.exp()),
    "log": _in_decimals(lambda value: value.ln()),
    "log10": _in_decimals(lambda value: value.log10()),
    "sqrt": _in_decimals(lambda value: value.sqrt()),
    "pow": _in_decimals(lambda base, power: base**power if power else 1),
    "pi": lambda: Decimal(repr(math.pi)),
    "not": operator.not_,
    "and": lambda *values: all(values),
    "or": lambda *values: any(values),
    "df": operator.ne,
    "leq": operator.le,
    "geq": operator.ge,
    **_OVER_TIME,
}
_MEANS: dict[str, Callable[..., Any]] = {
    "uniform-deviate": lambda low, high: (low + high) / 2,
    "normal-deviate": lambda mean, _: mean,
    "lognormal-deviate": _lognormal_mean,
    "gamma-deviate": operator.mul,
    "beta-deviate": lambda a, b: a / (a + b),
}


class Evaluator:
    """`parameter` finds the expression that a reference names, and its unit."""

    def __init__(
        self, parameter: Callable[[Element], tuple[Element, str]], mission_time: float | None, source: str
    ) -> None:
        self.parameter, self.mission_time, self.source = parameter, mission_time, source
        self._known: dict[Element, Number | None] = {}  # None while it is being evaluated
        self._warned: set[str] = set()

    def probability(self, expression: Element, event: str) -> Fraction:
        """Returns the probability of a basic event. One that is not exact gets the digits of a double."""
        with decimal.localcontext(_CONTEXT):
            chance = self.value(expression)
            if isinstance(chance, Decimal):
                if chance and chance.adjusted() < -MAX_EXPONENT:
                    message = f"the probability of {event} is below the limit of 1e-{MAX_EXPONENT}"
                    raise self._error(message, expression)
                fits = sys.float_info.min <= abs(float(chance)) <= sys.float_info.max
                chance = to_fraction(float(chance)) if fits else Fraction(Decimal(f"{chance:.16e}") if chance else 0)
            if not 0 <= chance <= 1:
                raise self._error(f"the probability of {event} is {_decimal(chance):.17g}, not from 0 to 1", expression)
        return chance

    def value(self, element: Element, depth: int = 0) -> Number:
        tag = element.tag
        if depth > MAX_NESTING:
            raise self._error(f"the expression is nested more than {MAX_NESTING} deep", element)
        if tag in ("float", "int", "bool"):
            return self._constant(element)
        if tag == "parameter":
            return self._parameter(element, depth)
        if tag == "system-mission-time":
            return self._time(element)
        if tag in ("ite", "switch"):
            return self.value(self._chosen(element, depth), depth + 1)
        if tag in _MEANS:
            self._warn("each random deviate is replaced by its mean", element)
        elif tag not in _FUNCTIONS:
            raise self._error(f"the expression <{tag}> is not supported", element)
        operands = [self.value(child, depth + 1) for child in element.children]
        if tag in _OVER_TIME:
            self._check_hours(element)
        if any(isinstance(operand, Decimal) for operand in operands):
            operands = [*map(_decimal, operands)]
        try:
            result = (_FUNCTIONS.get(tag) or _MEANS[tag])(*operands)
            if isinstance(result, Decimal):
                if not result.is_finite():
                    raise ValueError
                return result
            exact = Fraction(result)
            return (
                exact if exact.numerator.bit_length() + exact.denominator.bit_length() < _LONGEST else _decimal(exact)
            )
        except TypeError:
            raise self._error(f"<{tag}> cannot take {len(operands)} operands", element) from None
        except (ArithmeticError, ValueError) as error:
            cause = "it divides by zero" if isinstance(error, ZeroDivisionError) else "an operand is out of range"
            raise self._error(f"<{tag}> has no value here: {cause}", element) from None

    def _check_hours(self, element: Element) -> None:
        """Warns of a rate or a time in another unit beside the mission time, which is in hours."""
        for reference in element.all("parameter") if element.all("system-mission-time") else ():
            if (unit := self.parameter(reference)[1]) in _NOT_IN_HOURS:
                self._warn(f"a parameter in {unit} meets the mission time in hours; units are not converted", reference)

    def _constant(self, element: Element) -> Number:
        text = element.attribute("value")
        if element.tag == "bool" and text.lower() in ("true", "false"):
            return Fraction(text.lower() == "true")
        if "," in text or "/" in text:
            raise self._error(f"expected a number with a decimal point, not {text[:40]!r}", element)
        try:
            return parse_number(text)
        except ValueError as error:
            raise self._error(str(error), element) from None

    def _parameter(self, reference: Element, depth: int) -> Number:
        expression, _ = self.parameter(reference)
        if expression not in self._known:
            self._known[expression] = None
            self._known[expression] = self.value(expression, depth + 1)
        if (found := self._known[expression]) is None:
            raise self._error(f"the parameter {reference.attribute('name')} depends on itself", reference)
        return found

    def _time(self, element: Element) -> Number:
        if (unit := element.attribute("unit")) not in ("", "hours"):
            raise self._error(f"the mission time is in hours, not in {unit}", element)
        if self.mission_time is None:
            self._warn(f"the mission time is taken to be {YEAR:g} hours; --mission-time states it", element)
        return Fraction(repr(YEAR if self.mission_time is None else float(self.mission_time)))

    def _chosen(self, element: Element, depth: int) -> Element:
        cases = [element.children[:-1]] if element.tag == "ite" else [own.children for own in element.children[:-1]]
        if not element.children or any(len(case) != 2 for case in cases):
            raise self._error(f"<{element.tag}> needs conditions with their values, and then a default", element)
        return next((then for test, then in cases if self.value(test, depth + 1)), element.children[-1])

    def _warn(self, message: str, element: Element) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(located(message, self.source, element.line))

    def _error(self, message: str, element: Element) -> InputError:
        return bad_input(message, self.source, element.line)
