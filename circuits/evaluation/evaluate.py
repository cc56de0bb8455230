"""Runs the kernel on a circuit, and answers for the accuracy of what comes back.

Without signs, a floating-point result is off by at most one rounding for each operation on a term. With signs, the same
holds relative to the circuit evaluated on absolute values. Where that bound is too loose for nine digits, the case is
evaluated again in exact arithmetic.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from itertools import pairwise

from ..base.hints import TYPE_CHECKING, Any
from ..base.limits import Budget
from ..base.numbers import divide, multiply, parts, real, to_fraction
from ..core.circuit import FlatCircuit
from ..core.weights import Weights, to_integers

if TYPE_CHECKING:
    from fractions import Fraction

    from ..base.numbers import Number, Real

TOLERANCE = 2e-10  # for one result; a probability is the ratio of two

# For each case in turn, a factor on the weight of each state: a buffer of doubles, or None for one case of all ones.
Factors = Any


class Goal:
    VALUE = 0
    MARGINALS = 1  # also each state's share of the value
    GRADIENT = 2  # also the derivative by each input


class Floats:
    """The value of every case, then the `each` other results of every case."""

    def __init__(self, circuit: FlatCircuit, cases: int, goal: int) -> None:
        self.cases = cases
        self.each = (0, circuit.variables.inputs, circuit.inputs)[goal]
        self.mantissas = array("d", [0.0]) * (cases * (1 + self.each))
        self.exponents = array("q", [0]) * len(self.mantissas)
        self.wide = False  # whether any exponent is not 0

    def __getitem__(self, position: int) -> Real:
        return real(self.mantissas[position], self.exponents[position])

    def __setitem__(self, position: int, value: Number) -> None:
        self.put(position, *parts(value))

    def put(self, position: int, mantissa: float, exponent: int) -> None:
        if abs(exponent) <= 1020:
            mantissa, exponent = math.ldexp(mantissa, exponent), 0
        self.mantissas[position], self.exponents[position] = mantissa, exponent
        self.wide |= exponent != 0

    def positions(self, case: int) -> range:
        return range(self.cases + case * self.each, self.cases + (case + 1) * self.each)

    def others(self, case: int) -> list[Real]:
        positions = self.positions(case)
        return [self[i] for i in positions] if self.wide else self.mantissas[positions.start : positions.stop].tolist()

    def log2(self, position: int) -> float:
        mantissa = abs(self.mantissas[position])
        return math.log2(mantissa) + self.exponents[position] if mantissa else -math.inf


def floats(
    circuit: FlatCircuit,
    weights: Weights,
    goal: int,
    budget: Budget,
    factors: Factors = None,
    cases: int = 1,
    negative_factors: bool = False,
    *,
    multilinear: bool = True,
    scales_parameters: bool = False,
) -> Floats:
    """Results with a relative error below TOLERANCE. The circuit's multiplier is left out.

    Unless the circuit is `multilinear`, an input stands for a class of tied ones, and its share may be more than 1.
    With `scales_parameters`, each case has a factor for every input. No number may then be negative.
    """

    def run(absolute: bool) -> Floats:
        out = Floats(circuit, cases, goal)
        job = weights.doubles, weights.exponents, factors, goal, negative or not multilinear, absolute
        with budget.stage("evaluating"):
            is_long = cases > 8 and not scales_parameters
            if budget.cluster and is_long and circuit.program.work * cases >= budget.cluster.least_work:
                out.wide = budget.cluster.floats(circuit.program, job, out, budget)
            else:
                out.wide = circuit.program.floats(*job, out.mantissas, out.exponents, budget)
        return out

    negative = bool(negative_factors or weights.has_negative)
    capped = goal == Goal.MARGINALS and multilinear and not negative
    results = run(absolute=False)
    if circuit.program.signed or negative:
        bounds, states = run(absolute=True), circuit.variables.inputs
        for case in range(cases):
            doubtful = _doubtful(results, bounds, case, goal, circuit.program.roundings)
            if doubtful:
                own = None if factors is None else factors[case * states : (case + 1) * states]
                if negative or not _settle_zeros(circuit, weights, own, goal, budget, results, case, doubtful):
                    value, others, unit = _whole_numbers(circuit, weights, goal, budget, own)
                    total, unit_size = multiply(value, 1), multiply(unit, 1)
                    results[case] = multiply(total, unit_size)
                    for position, (whole, by) in zip(results.positions(case), others):
                        times = divide(by, total) if goal == Goal.MARGINALS and value else multiply(by, unit_size)
                        share = multiply(whole, times)
                        results[position] = min(share, 1.0) if capped else share
    return results


def _doubtful(results: Floats, bounds: Floats, case: int, goal: int, roundings: float) -> list[int]:
    """The positions of the case's results that cancellation may have spoilt."""
    allowed = math.log2(TOLERANCE * 2**53) - math.log2((roundings + 1) * (1 if goal == Goal.VALUE else 3))
    allowed = max(allowed, 1)  # a result of half its bound is as good as one without signs
    if bounds.mantissas[case] and bounds.log2(case) - results.log2(case) > allowed:
        if goal == Goal.MARGINALS:
            return [case, *results.positions(case)]
        doubtful = [case]
    else:
        doubtful = []
        if goal == Goal.MARGINALS and bounds.mantissas[case]:  # each side was divided by its own value
            allowed -= bounds.log2(case) - results.log2(case)
    positions = results.positions(case)
    return doubtful + [i for i in positions if bounds.mantissas[i] and bounds.log2(i) - results.log2(i) > allowed]


def _settle_zeros(
    circuit: FlatCircuit,
    weights: Weights,
    factors: Sequence[float] | None,
    goal: int,
    budget: Budget,
    results: Floats,
    case: int,
    doubtful: list[int],
) -> bool:
    """Most doubtful results are true zeros. Counting the models of non-zero weight shows that, with few primes."""
    excluded = [i for i, weight in enumerate(weights.doubles) if not weight]
    excluded += (i for i, factor in enumerate(factors if factors is not None else ()) if not factor)
    with budget.stage("checking for cancellation"):
        count, derivatives = circuit.program.exact(None, excluded, goal, budget)
    for state in excluded if goal == Goal.MARGINALS else ():
        if state < len(derivatives):
            derivatives[state] = 0
    first = results.positions(case).start
    if any(count if position == case else derivatives[position - first] for position in doubtful):
        return False
    for position in doubtful:
        results[position] = 0
    return True


def exact(
    circuit: FlatCircuit, weights: Weights, goal: int, budget: Budget, factors: Sequence[float] | None = None
) -> tuple[Fraction, list[Fraction]]:
    """The value, with the gradient or with each state's part of the value. The circuit's multiplier is left out."""
    from fractions import Fraction

    value, others, unit = _whole_numbers(circuit, weights, goal, budget, factors)
    found = []
    for whole, by in others:
        budget.check()
        found.append(whole * by * unit if whole else Fraction(0))
    return value * unit, found


def _whole_numbers(
    circuit: FlatCircuit, weights: Weights, goal: int, budget: Budget, factors: Sequence[float] | None
) -> tuple[int, list[tuple[int, int | Fraction]], Fraction]:
    """The results of `exact` in a common unit, the others each as two factors. Reducing fractions is slow."""
    from fractions import Fraction

    with budget.stage("evaluating exactly"):
        fractions = weights.fractions()
        for state, factor in enumerate(factors if factors is not None else ()):
            if factor != 1:
                fractions[state] *= to_fraction(factor)
        integers, scales = to_integers(fractions, circuit.groups)
        value, derivatives = circuit.program.exact(integers, [], goal, budget)
        unit = Fraction(_product([s.denominator for s in scales]), _product([s.numerator for s in scales]))
        groups = zip(scales, pairwise(circuit.groups))
        by: Sequence[int | Fraction] = (
            integers if goal == Goal.MARGINALS else [scale for scale, ends in groups for _ in range(*ends)]
        )
        return value, list(zip(derivatives, by)), unit


def _product(numbers: list[int]) -> int:
    if len(numbers) < 32:
        return math.prod(numbers)
    return _product(numbers[::2]) * _product(numbers[1::2])
