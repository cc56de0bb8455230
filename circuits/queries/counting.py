"""Counts of models, with and without their weights."""

from __future__ import annotations

from ..base import numbers
from ..base.hints import TYPE_CHECKING
from ..evaluation.compression import symmetry_of
from ..logic.conditions import Condition, combine, has_state
from .demand import NO_VARIABLES, Demand, needs
from .queries import Queries

if TYPE_CHECKING:
    from fractions import Fraction

    from ..base.numbers import Real


@needs(lambda given: Demand(given, NO_VARIABLES, weighted=False, once=True, folded=True, subject=lambda: (None, given)))
def count(queries: Queries, given: Condition) -> int:
    """Returns the number of models, whatever their weights. A multiplier counts if it is a whole number."""
    asked, cases = queries.logical().cases(given)
    if cases and not isinstance(cases[0], dict):
        return _multiplied(queries, int(sum(asked.values(cases))))
    return sum(count_without(asked, asked.excluded(cube)) for cube in cases if isinstance(cube, dict))


def _demand_without(excluded: list[int]) -> Demand:
    def subject() -> tuple[None, Condition]:
        return None, combine("and", [has_state(state // 2, 1 - state % 2, 2) for state in excluded])

    about = {state // 2 for state in excluded}
    return Demand(True, about, weighted=False, folded=True, evaluations=lambda _: [about], subject=subject)


@needs(_demand_without)
def count_without(queries: Queries, excluded: list[int]) -> int:
    """Returns the number of models that have none of these inputs. A session takes only those of Booleans."""
    return _multiplied(queries, symmetry_of(queries.circuit).count(excluded, queries.budget))


def _multiplied(queries: Queries, models: int) -> int:
    multiplier = queries.circuit.multiplier
    return models * multiplier.numerator if multiplier.denominator == 1 else models


@needs(lambda given: Demand(given, NO_VARIABLES, once=True, folded=True, subject=lambda: (None, given)))
def weighted_count(queries: Queries, given: Condition) -> Real | Fraction:
    weight, multiplier = queries.weight(given), queries.circuit.multiplier
    return weight * multiplier if queries.exact else numbers.multiply(weight, multiplier)


def existence(given: Condition) -> Demand:
    """Returns the demand of asking whether a condition is possible."""
    return Demand(given, NO_VARIABLES, weighted=False, relative=True, once=True, folded=True)


@needs(existence, by_solver="satisfiable")
def satisfiable(queries: Queries, given: Condition) -> bool:
    return queries.satisfiable(given)
