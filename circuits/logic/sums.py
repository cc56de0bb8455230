"""Bounds on weighted sums, as conditions."""

from __future__ import annotations

import math

from ..base.hints import TYPE_CHECKING
from .conditions import combine, counting, has_state, negation

if TYPE_CHECKING:
    from collections.abc import Mapping
    from fractions import Fraction

    from .conditions import Condition


def compared(terms: Mapping[int, int | Fraction], comparator: str, bound: int | Fraction) -> Condition:
    """Returns the condition that the weights of the true variables, added up, are <, <=, =, !=, >= or > the bound."""
    if comparator == "!=":
        return combine("or", [compared(terms, side, bound) for side in "<>"])
    scale = math.lcm(*{weight.denominator for weight in terms.values()})
    whole = {variable: int(weight * scale) for variable, weight in terms.items() if weight}
    bound = bound * scale - sum(weight for weight in whole.values() if weight < 0)
    low = {">": math.floor(bound) + 1, ">=": math.ceil(bound), "=": math.ceil(bound)}.get(comparator, 0)
    weights = [*map(abs, whole.values())]
    high = {"<": math.ceil(bound) - 1, "<=": math.floor(bound), "=": math.floor(bound)}.get(comparator, sum(weights))
    atoms = [has_state(variable, 1, 2) for variable in whole]
    return counting(
        [atom if weight > 0 else negation(atom) for atom, weight in zip(atoms, whole.values())], low, high, weights
    )
