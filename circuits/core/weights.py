"""The weights of a circuit's inputs, as doubles for speed and as exact fractions for when they are asked for."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise

from ..base.hints import TYPE_CHECKING
from ..base.numbers import format_exactly, split, to_fraction

if TYPE_CHECKING:
    from fractions import Fraction

    from .variables import Variables


class Weights:
    """A double stands for the shortest decimal that prints it. `exact` has the weights for which that is not enough."""

    def __init__(self, doubles: array[float], exact: Mapping[int, Fraction] | None = None) -> None:
        self.doubles = doubles
        self.exact = dict(exact or {})
        self.exponents: array[int] | None = None
        self._scaled: dict[int, dict[int, float]] = {}
        self._uneven: dict[int, set[int]] = {}
        for position, value in self.exact.items():
            self.doubles[position], exponent = split(value)
            if exponent:
                self.exponents = self.exponents or array("q", [0]) * len(doubles)
                self.exponents[position] = exponent

    @classmethod
    def ones(cls, count: int) -> Weights:
        return cls(array("d", [1.0]) * count)

    def updated(self, changes: Mapping[int, Fraction | float]) -> Weights:
        doubles, exact = self.doubles[:], dict(self.exact)
        for position, value in changes.items():
            exact.pop(position, None)
            if isinstance(value, float):
                doubles[position] = value
            elif _is_short_decimal(value):
                doubles[position] = value.numerator / value.denominator
            else:
                exact[position] = value
        result = Weights(doubles, exact)
        if changes and not self.has_negative:
            result.has_negative = min(changes.values()) < 0
        return result

    def is_plain(self, inputs: Iterable[int]) -> bool:
        return all(self.doubles[i] == 1 and i not in self.exact for i in inputs)

    def scaled_among(self, states: int) -> dict[int, float]:
        """Returns those of the first so many inputs that do not weigh 1, as `Variables.scaled_by` takes them."""
        if states not in self._scaled:
            doubles, scaled = self.doubles[:states], [position for position in self.exact if position < states]
            if doubles.count(1) < len(doubles):
                scaled += (position for position, weight in enumerate(doubles) if weight != 1)
            self._scaled[states] = dict.fromkeys(scaled, 0.0)
        return self._scaled[states]

    def uneven(self, variables: Variables) -> set[int]:
        """Returns the variables whose states do not all weigh the same."""
        if variables.inputs not in self._uneven:
            self._uneven[variables.inputs] = {
                variable
                for variable in variables.scaled_by(self.scaled_among(variables.inputs))
                if len({(self.doubles[state], self.exact.get(state)) for state in variables.inputs_of(variable)}) > 1
            }
        return self._uneven[variables.inputs]

    def restricted(self, inputs: Sequence[int], ones: int = 0) -> Weights:
        """The weights of these inputs, followed by so many ones."""
        exact = {position: self.exact[old] for position, old in enumerate(inputs) if old in self.exact}
        return Weights(array("d", [self.doubles[old] for old in inputs] + [1.0] * ones), exact)

    @cached_property
    def has_negative(self) -> bool:
        return min(self.doubles, default=0) < 0

    def text(self, position: int) -> str:
        return format_exactly(self.exact[position]) if position in self.exact else repr(self.doubles[position])

    def dimacs_lines(self, booleans: Iterable[tuple[int, int]]) -> Iterator[str]:
        """Tools disagree on a literal that is left out, so none is."""
        for number, (false, true) in enumerate(booleans, 1):
            yield f"c p weight {-number} {self.text(false)} 0"
            yield f"c p weight {number} {self.text(true)} 0"

    def fractions(self) -> list[Fraction]:
        known = {value: to_fraction(value) for value in set(self.doubles)}
        return [self.exact.get(position, known[value]) for position, value in enumerate(self.doubles)]


def _is_short_decimal(value: Fraction) -> bool:
    """Whether it has at most 15 digits, so that its double prints as it."""
    scale, rest = divmod(10**15, value.denominator)
    return rest == 0 and (abs(value.numerator) * scale < 10**15 or abs(value.numerator) * value.denominator < 10**7)


def to_integers(fractions: list[Fraction], groups: Iterable[int]) -> tuple[list[int], list[Fraction]]:
    """Whole numbers in the same ratios within each group, and what each group was multiplied by.

    Every term of a smooth circuit has one input from each group, so this only scales the circuit's value.
    """
    from fractions import Fraction

    integers: list[int] = []
    scales = []
    for start, end in pairwise(groups):
        group = fractions[start:end]
        denominator = math.lcm(*(value.denominator for value in group))
        scaled = [value.numerator * (denominator // value.denominator) for value in group]
        common = math.gcd(*scaled) or 1
        integers += (value // common for value in scaled)
        scales.append(Fraction(denominator, common))
    return integers, scales
