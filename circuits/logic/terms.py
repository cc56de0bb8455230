"""A condition as a short signed sum of terms, each of which only scales the weights of some states.

Shannon's expansion of a parity over n variables has 2^(n - 1) cases. But its indicator is (1 - Π(1 - 2x)) / 2, which is
two terms. Likewise a clause is 1 - Π(1 - x), and "k of these" is a coefficient of the polynomial Π(1 + (z - 1)x), found
by interpolation from n + 1 values of z. The terms cancel, so they are evaluated in exact arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import reduce

from ..base.hints import NamedTuple
from ..base.limits import Budget
from .conditions import Condition, Count, In

MAX_TERMS = 2048


class Term(NamedTuple):
    coefficient: Fraction
    factors: dict[tuple[int, int], int]  # by variable and state; the others are 1


class TooManyTerms(Exception):
    pass


_ONE = Term(Fraction(1), {})


def signed_terms(condition: Condition, budget: Budget, steps: Iterator[int] | None = None) -> list[Term]:
    """Raises TooManyTerms."""
    steps = iter(range(16 * MAX_TERMS)) if steps is None else steps
    if next(steps, None) is None:
        raise TooManyTerms

    def between(own: Condition, if_false: int, if_true: int) -> list[Term]:
        """The function that has these two values."""
        if isinstance(own, In):
            values = [(state, if_true) for state in own.states] + [(state, if_false) for state in own.others]
            return [Term(Fraction(1), {(own.variable, state): value for state, value in values if value != 1})]
        return _sum([*_scaled([_ONE], if_false), *_scaled(signed_terms(own, budget, steps), if_true - if_false)])

    def product(operands: Iterable[Condition], if_false: int, if_true: int) -> list[Term]:
        budget.check()
        return reduce(_times, (between(own, if_false, if_true) for own in operands), [_ONE])

    if isinstance(condition, bool):
        return [_ONE] * condition
    if isinstance(condition, In):
        return between(condition, 0, 1)
    if isinstance(condition, Count):
        operands = condition.operands
        if condition.weights or len(operands) >= MAX_TERMS // 8:
            raise TooManyTerms
        points = enumerate(_interpolation(len(operands), condition.low, condition.high))
        return _sum(term for z, share in points for term in _scaled(product(operands, 1, z), share))
    match condition.operator:
        case "and":
            return product(condition.operands, 0, 1)
        case "or":
            return _sum([_ONE, *_scaled(product(condition.operands, 1, 0), -1)])
        case operator:
            signs = _scaled(product(condition.operands, 1, -1), -1 if operator == "xor" else 1)
            return _scaled(_sum([_ONE, *signs]), Fraction(1, 2))


def _interpolation(degree: int, low: int, high: int) -> list[Fraction]:
    """What p(0), ..., p(degree) contribute to the sum of p's coefficients from `low` to `high` (Lagrange)."""
    whole = [1]  # the product of all (x - z), lowest coefficient first
    for z in range(degree + 1):
        whole = [lower - z * own for lower, own in zip([0, *whole], [*whole, 0])]
    shares = []
    for z in range(degree + 1):
        coefficient = wanted = 0
        for power in range(degree, low - 1, -1):  # dividing by (x - z)
            coefficient = whole[power + 1] + z * coefficient
            wanted += coefficient * (power <= high)
        shares.append(Fraction(wanted * (-1) ** (degree - z), math.factorial(z) * math.factorial(degree - z)))
    return shares


def _scaled(terms: list[Term], by: Fraction | int) -> list[Term]:
    return [Term(term.coefficient * by, term.factors) for term in terms] if by else []


def _times(left: list[Term], right: list[Term]) -> list[Term]:
    if len(left) * len(right) > MAX_TERMS:
        raise TooManyTerms
    return [
        Term(a * b, x | {state: factor * x.get(state, 1) for state, factor in y.items()})
        for a, x in left
        for b, y in right
    ]


def _sum(terms: Iterable[Term]) -> list[Term]:
    """With like terms collected."""
    found: dict[frozenset[tuple[tuple[int, int], int]], Fraction] = {}
    for coefficient, factors in terms:
        key = frozenset(item for item in factors.items() if item[1] != 1)
        found[key] = found.get(key, 0) + coefficient
        if len(found) > MAX_TERMS:
            raise TooManyTerms
    return [Term(coefficient, dict(key)) for key, coefficient in found.items() if coefficient]
