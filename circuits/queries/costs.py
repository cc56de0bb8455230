"""Costs of states, as whole numbers of one unit, so that the kernel adds them exactly."""

from __future__ import annotations

import math
from itertools import pairwise

from ..base.hints import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from collections.abc import Mapping
    from fractions import Fraction

    from ..core.variables import Variables


class Costs(NamedTuple):
    """A model costs `base`, and `unit` times the sum of its inputs' steps. No step is negative."""

    steps: Mapping[int, int]  # An input that is not here has none.
    unit: Fraction
    base: Fraction
    span: int  # No model has more steps.
    about: set[int]  # The states of these variables differ in cost.

    @classmethod
    def of(cls, by_input: Mapping[int, Fraction], variables: Variables, most_steps: float = math.inf) -> Costs:
        """If a model could have more than so many steps, the unit is coarser, and each cost is rounded to it."""
        from bisect import bisect_right
        from fractions import Fraction

        scale = math.lcm(*{cost.denominator for cost in by_input.values()})
        whole = {state: cost.numerator * (scale // cost.denominator) for state, cost in by_input.items()}
        extras, base, span, about = dict[int, int](), 0, 0, set()
        for variable in {bisect_right(variables.offsets, state) - 1 for state in whole}:
            listed = {state: whole.get(state, 0) for state in variables.inputs_of(variable)}
            least, most = min(listed.values()), max(listed.values())
            extras |= {state: cost - least for state, cost in listed.items() if cost > least}
            base, span = base + least, span + most - least
            about |= {variable} if most > least else set()
        unit = math.gcd(*extras.values()) or 1
        if span > most_steps * unit:
            unit *= math.ceil(Fraction(span, unit) / Fraction(most_steps))
        steps = {state: (2 * extra + unit) // (2 * unit) for state, extra in extras.items()}
        return cls(steps, Fraction(unit, scale), Fraction(base, scale), span // unit, about)


def true_states(variables: Variables) -> dict[int, int]:
    """Returns a cost of 1 for each variable's being true."""
    return {
        start + variables.true_state(variable): 1 for variable, (start, _) in enumerate(pairwise(variables.offsets))
    }


def plainly(number: int | Fraction) -> int | Fraction:
    return number.numerator if number.denominator == 1 else number
