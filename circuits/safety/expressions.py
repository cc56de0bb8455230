"""The value of an expression of the Open-PSA format.

Constants stay exact fractions for as long as only arithmetic is done on them. Any other result is a Decimal, since a
double would turn a small probability into 0. trials.py extends the evaluator to arrays of cases.
"""

from __future__ import annotations

import decimal
import math
import operator
import sys
from decimal import Decimal
from fractions import Fraction
from functools import partial, reduce
from itertools import pairwise

from ..base.errors import InputError
from ..base.hints import TYPE_CHECKING, Any
from ..base.limits import MAX_EXPONENT, MAX_NESTING
from ..base.numbers import parse_number, to_fraction
from .laws import LAWS

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping

    from ..core.studies import Expression, Study

Number = Fraction | Decimal
CONSTANTS = ("float", "int", "bool")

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


def folded(step: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda first, *others: reduce(step, others, first)


def _lognormal_mean(first: Number, second: Number, level: Number | None = None) -> Number:
    """Returns the mean, given mu and sigma, or else the mean, an error factor and its confidence level."""
    return (_decimal(first) + _decimal(second) ** 2 / 2).exp() if level is None else first


def _histogram_mean(*operands: Any) -> Any:
    """Takes the lowest value, and then the upper end and the weight of each bin."""
    bins, weights = [*pairwise((operands[0], *operands[1::2]))], operands[2::2]
    if any(low >= high for low, high in bins) or min(weights) < 0:
        raise ValueError
    return sum((low + high) * weight for (low, high), weight in zip(bins, weights)) / (2 * sum(weights))


class _Decimals:
    """These are the `Numbers` of laws.py."""

    any = bool

    def exp(self, x: Any) -> Decimal:
        return Decimal(x).exp()

    def floor(self, x: Any) -> Decimal:
        return Decimal(math.floor(x))

    def where(self, condition: Any, then: Any, otherwise: Any) -> Decimal:
        return Decimal(then if condition else otherwise)

    def failed_by(self, hazard: Decimal) -> Decimal:
        return hazard if hazard.adjusted() < -_DIGITS // 2 else 1 - (-hazard).exp()


def _remainder(dividend: Number, divisor: Number) -> int:
    """Returns the remainder of the whole parts, with the sign of the dividend."""
    remainder = abs(int(dividend)) % abs(int(divisor))
    return -remainder if dividend < 0 else remainder


ARITHMETIC: dict[str, Callable[..., Any]] = {  # These take any kind of number.
    **{name: getattr(operator, name) for name in ("neg", "abs", "eq", "lt", "gt")},
    **{name: folded(getattr(operator, name)) for name in ("add", "sub", "mul")},
    "div": folded(operator.truediv),
    "mean": lambda *values: sum(values) / len(values),
    "df": operator.ne,
    "leq": operator.le,
    "geq": operator.ge,
}
MEANS: dict[str, Callable[..., Any]] = {
    "uniform-deviate": lambda low, high: (low + high) / 2,
    "normal-deviate": lambda mean, _: mean,
    "lognormal-deviate": _lognormal_mean,
    "gamma-deviate": operator.mul,
    "beta-deviate": lambda a, b: a / (a + b),
    "histogram": _histogram_mean,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **ARITHMETIC,
    **MEANS,
    **{name: _in_decimals(partial(law, _Decimals())) for name, law in LAWS.items()},
    **{
        name: _in_doubles(getattr(math, name))
        for name in ("acos", "asin", "atan", "cos", "cosh", "sin", "sinh", "tan", "tanh")
    },
    "min": folded(min),
    "max": folded(max),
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
}


class Unknown(InputError):
    """An expression is missing or not supported, which is an error only for the questions that depend on it."""

    def __init__(self, cause: Expression) -> None:
        super().__init__(cause.located(cause.text))
        self.cause = cause

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


class Evaluator:
    """A random deviate stands for its mean."""

    functions: Mapping[str, Callable[..., Any]] = FUNCTIONS

    def __init__(self, study: Study) -> None:
        self.study = study
        self.met: dict[str, Expression] = {}  # It has the first expression of each tag that was evaluated.
        self._parameters: dict[str, Any] = {}  # One is None while it is being evaluated.

    def fraction(self, expression: Expression, subject: str) -> Fraction:
        """Returns the value. One that is not exact gets the digits of a double."""
        with decimal.localcontext(_CONTEXT):
            value: Number = self.value(expression)
            if not isinstance(value, Decimal):
                return value
            if value and value.adjusted() < -MAX_EXPONENT:
                raise expression.error(f"{subject} is below the limit of 1e-{MAX_EXPONENT}")
            fits = sys.float_info.min <= abs(float(value)) <= sys.float_info.max
            return to_fraction(float(value)) if fits else Fraction(Decimal(f"{value:.16e}") if value else 0)

    def probability(self, expression: Expression, event: str) -> Fraction:
        chance = self.fraction(expression, f"the probability of {event}")
        if not 0 <= chance <= 1:
            with decimal.localcontext(_CONTEXT):
                raise expression.error(f"the probability of {event} is {_decimal(chance):.17g}, not from 0 to 1")
        return chance

    def value(self, expression: Expression, depth: int = 0) -> Any:
        tag = expression.tag
        self.met.setdefault(tag, expression)
        if depth > MAX_NESTING:
            raise expression.error(f"the expression is nested more than {MAX_NESTING} deep")
        if tag in CONSTANTS:
            return self.constant(expression)
        if tag == "parameter":
            return self.parameter(expression, depth)
        if tag == "system-mission-time":
            return self.time()
        if tag == "switch":
            return self.switch(expression.operands, depth + 1)
        if tag not in self.functions:
            raise Unknown(expression) if tag == "unknown" else expression.error()
        operands = [self.value(operand, depth + 1) for operand in expression.operands]
        try:
            return self.applied(self.functions[tag], operands)
        except (TypeError, IndexError):
            raise expression.error(f"<{tag}> cannot take {len(operands)} operands") from None
        except (ArithmeticError, ValueError) as error:
            cause = "it divides by zero" if isinstance(error, ZeroDivisionError) else "an operand is out of range"
            raise expression.error(f"<{tag}> has no value here: {cause}") from None

    def applied(self, function: Callable[..., Any], operands: list[Any]) -> Any:
        if any(isinstance(operand, Decimal) for operand in operands):
            operands = [*map(_decimal, operands)]
        result = function(*operands)
        if isinstance(result, Decimal):
            if not result.is_finite():
                raise ValueError
            return result
        exact = Fraction(result)
        return exact if exact.numerator.bit_length() + exact.denominator.bit_length() < _LONGEST else _decimal(exact)

    def constant(self, expression: Expression) -> Any:
        text = expression.text
        if expression.tag == "bool" and text.lower() in ("true", "false"):
            return Fraction(text.lower() == "true")
        try:
            return parse_number(text)
        except ValueError as error:
            raise expression.error(str(error)) from None

    def parameter(self, reference: Expression, depth: int) -> Any:
        name, known = reference.text, self._parameters
        if name not in known:
            known[name] = None
            try:
                known[name] = self.value(self.study.parameters[name], depth + 1)
            except Unknown:
                del known[name]
                raise
        if known[name] is None:
            raise reference.error(f"the parameter {name} depends on itself")
        return known[name]

    def time(self) -> Any:
        return Fraction(repr(self.study.hours))

    def switch(self, operands: tuple[Expression, ...], depth: int) -> Any:
        """The operands are each condition and its value in turn, and then the default."""
        cases = zip(operands[:-1:2], operands[1::2])
        return self.value(next((then for test, then in cases if self.value(test, depth)), operands[-1]), depth)


def reaches(expression: Expression, study: Study, is_sought: Callable[[Expression], bool]) -> bool:
    """Says whether the expression has such a part, itself or through its parameters."""
    pending, seen = [expression], set()
    for part in pending:
        if is_sought(part):
            return True
        pending += part.operands
        if part.tag == "parameter" and part.text not in seen:
            seen.add(part.text)
            pending.append(study.parameters[part.text])
    return False
