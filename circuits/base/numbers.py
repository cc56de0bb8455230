"""Reading and printing numbers that a double cannot hold.

Importing `fractions` or `decimal` takes longer than a small count, so each is imported only to make such a number.
"""

from __future__ import annotations

import math
import sys
from functools import lru_cache

from .hints import TYPE_CHECKING, Any
from .limits import MAX_EXPONENT

# A Real is a float; outside the range of floats, a gmpy2.mpfr; and outside that one's, a Decimal. Arithmetic on the
# last two follows the caller's context, so ours goes through `parts` and `real`.
Real = float

if TYPE_CHECKING:
    from decimal import Context, Decimal
    from fractions import Fraction
    from typing import TypeGuard

    Number = int | Fraction | Real
else:
    Number = Any

_MPFR_RANGE = 2**30 - 1  # of binary exponents; gmpy2 cannot widen it


def is_fraction(value: object) -> TypeGuard[Fraction]:
    return isinstance(value, getattr(sys.modules.get("fractions"), "Fraction", ()))


def _is_decimal(value: object) -> TypeGuard[Decimal]:
    return isinstance(value, getattr(sys.modules.get("decimal"), "Decimal", ()))


def is_digits(text: str, most: int = sys.maxsize) -> bool:
    """Whether it is from one to `most` ASCII digits."""
    return text.isdecimal() and text.isascii() and len(text) <= most


def is_integer(text: str, most: int = 18) -> bool:
    """Whether it is such digits after an optional sign."""
    return is_digits(text[1:] if text[:1] in "+-" else text, most)


def parse_number(text: str) -> Fraction:
    """The exact value of 0.25, 2.5e-1 or 1/4. Raises ValueError."""
    from fractions import Fraction

    if text.count("/") == 1:
        above, below = map(parse_number, text.split("/"))
        if below == 0:
            raise ValueError(f"{text[:40]!r} divides by zero")
        return above / below
    mantissa, marked, power = text.replace("E", "e").partition("e")
    whole, _, places = mantissa.partition(".")
    if (
        not is_integer(whole + places, sys.maxsize)
        or places.startswith(("+", "-"))
        or (marked and not is_integer(power, 12))
    ):
        comma = "; write decimals with a point" if "," in text else ""
        raise ValueError(f"{text[:40]!r} is not a number{comma}")
    if abs(int(power or 0)) > MAX_EXPONENT:
        raise ValueError(f"the exponent of {text[:40]!r} is beyond the limit of {MAX_EXPONENT}")
    digits, exponent = _integer(whole + places), int(power or 0) - len(places)
    return Fraction(digits * _power(exponent)) if exponent >= 0 else Fraction(digits, _power(-exponent))


def parse_compactly(text: str) -> Fraction | float:
    """As `parse_number`, but a float where that is the decimal that prints it, as `to_fraction` takes it to be."""
    if len(text) <= 15 and text.isascii() and text.replace(".", "", 1).isdecimal():  # any 15 digits survive
        return float(text)
    try:
        value = float(text)
    except ValueError:
        return parse_number(text)
    return value if 1e-300 < abs(value) < 1e300 and text in (repr(value), f"{value:.15g}") else parse_number(text)


def complement(number: Fraction | float) -> Fraction | float:
    """Exactly 1 minus the number, where a float counts as the decimal that prints it."""
    if isinstance(number, float) and 0 <= number <= 1 and round(number, 15) == number:
        return round(1 - number, 15)  # the subtraction errs by less than half of the last place
    return 1 - to_fraction(number)


@lru_cache(maxsize=32)
def _power(exponent: int) -> int:
    power: int = 10**exponent
    return power


def _integer(digits: str) -> int:
    if len(digits) < 600:  # Python may refuse to convert more
        return int(digits)
    import gmpy2

    return int(gmpy2.mpz(digits))


def as_fraction(value: Any) -> Fraction:
    """Returns a result as a fraction, though its exponent may be past the limit for numbers that are read as text."""
    if isinstance(value, float | int) or is_fraction(value):
        return to_fraction(value)
    mantissa, exponent = parts(value)
    return to_fraction(mantissa) * to_fraction(2) ** exponent


def to_fraction(number: object) -> Fraction:
    """A float counts as the decimal that prints it: 0.1 is 1/10."""
    from fractions import Fraction
    from numbers import Rational

    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    from .foreign import without_tensors

    return parse_number(str(without_tensors(number)).strip())


def split(number: Fraction | int) -> tuple[float, int]:
    """The nearest mantissa * 2**exponent. The exponent is 0 if a float can hold the number."""
    above, below = number.numerator, number.denominator
    exponent = above.bit_length() - below.bit_length()
    if -1020 <= exponent <= 1022 or not above:
        return above / below, 0
    return (above / (below << exponent) if exponent > 0 else (above << -exponent) / below), exponent


def real(mantissa: float, exponent: int) -> Real:
    if not exponent or not mantissa or -1020 <= exponent + math.frexp(mantissa)[1] <= 1024:
        return math.ldexp(mantissa, exponent)
    wide: Any
    if abs(exponent + math.frexp(mantissa)[1]) >= _MPFR_RANGE:
        from decimal import Decimal

        wide = _decimals(17).multiply(Decimal.from_float(mantissa), _decimals(30).power(2, exponent))
    else:
        import gmpy2

        with gmpy2.context():
            wide = gmpy2.mul_2exp(gmpy2.mpfr(mantissa), max(exponent, 0))
            wide = gmpy2.div_2exp(wide, max(-exponent, 0))
    result: Real = wide
    return result


def from_kernel(value: float | tuple[float, int]) -> Real:
    """Takes a float, or a mantissa and an exponent."""
    return value if isinstance(value, float) else real(*value)


def _decimals(digits: int) -> Context:
    from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, Context

    return Context(digits, ROUND_HALF_EVEN, MIN_EMIN, MAX_EMAX, clamp=0, traps=[])


def parts(number: Number) -> tuple[float, int]:
    """Like math.frexp, at any magnitude."""
    if isinstance(number, float):
        return math.frexp(number)
    if isinstance(number, int) or is_fraction(number):
        number, scale = split(number)
        mantissa, exponent = math.frexp(number)
        return mantissa, exponent + scale
    if _is_decimal(number):
        scale = round(number.adjusted() * math.log2(10))
        mantissa, exponent = math.frexp(_decimals(30).multiply(number, _decimals(30).power(2, -scale)))
        return mantissa, exponent + scale
    import gmpy2

    with gmpy2.context():
        exponent, mantissa = gmpy2.frexp(number)
        return float(mantissa), exponent


def multiply(a: Number, b: Number) -> Real:
    (x, i), (y, j) = parts(a), parts(b)
    return real(x * y, i + j)


def divide(a: Number, b: Number) -> Real:
    (x, i), (y, j) = parts(a), parts(b)
    return real(x / y, i - j)


def total(numbers: list[Real]) -> Real:
    pairs = [parts(number) for number in numbers if number]
    top = max((exponent for _, exponent in pairs), default=0)
    return real(math.fsum(math.ldexp(mantissa, exponent - top) for mantissa, exponent in pairs), top)


def log10(number: Number) -> float:
    """Of the magnitude."""
    mantissa, exponent = parts(number)
    if mantissa and abs(exponent) < 1000:
        return math.log10(abs(math.ldexp(mantissa, exponent)))
    return math.log10(abs(mantissa)) + exponent * math.log10(2) if mantissa else -math.inf


def format_number(number: Number) -> str:
    """Every significant digit."""
    if isinstance(number, float):
        return repr(number + 0.0)
    if is_fraction(number):
        above = format_number(number.numerator)
        return above if number.denominator == 1 else f"{above}/{format_number(number.denominator)}"
    if isinstance(number, int) and number.bit_length() < 100_000:
        return _digits(number)
    if _is_decimal(number):
        return f"{_decimals(17).normalize(number):e}"
    import gmpy2

    if isinstance(number, int):
        return str(gmpy2.mpz(number))
    wide: Any = number
    with gmpy2.context():
        for precision in (15, 16, 17):
            digits, exponent, _ = wide.digits(10, precision)
            sign, digits = "-" * (number < 0), digits.lstrip("-").rstrip("0")
            text = f"{sign}{digits[0]}{'.' * (len(digits) > 1)}{digits[1:]}e{exponent - 1:+d}"
            if gmpy2.mpfr(text) == number:
                break
    return text


def format_exactly(number: int | Fraction) -> str:
    """As a decimal where a short one is exact, since more tools read those."""
    mantissa, exponent = split(number)
    return (
        repr(mantissa).removesuffix(".0") if not exponent and to_fraction(mantissa) == number else format_number(number)
    )


def _digits(number: int) -> str:
    """Works in pieces that Python's limit on conversions allows, since importing gmpy2 would take longer."""
    if number < 0:
        return "-" + _digits(-number)
    if number.bit_length() < 3 * getattr(sys.int_info, "str_digits_check_threshold", 640):
        return str(number)
    length = number.bit_length() * 3 // 20
    high, low = divmod(number, 10**length)
    return _digits(high) + _digits(low).zfill(length)
