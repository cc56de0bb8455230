"""How many models there are of each total cost. kernel/analyses/totals.hpp explains how they are counted."""

from __future__ import annotations

from array import array

from .. import _kernel
from ..base import numbers
from ..base.errors import LimitError, warn
from ..base.hints import TYPE_CHECKING, Any
from ..core.properties import MONOTONE, UNTIED
from .costs import Costs, plainly
from .demand import Demand, needs

if TYPE_CHECKING:
    from collections.abc import Mapping
    from fractions import Fraction

    from ..logic.conditions import Condition
    from .queries import Queries

MOST_TOTALS = 1_000_000
_MOST_STEPS = 1 << 62
_REFUSAL = "a distribution needs a monotone circuit; compile the model with --monotone"


def _demand(given: Condition, costs: Costs, _: object, weighted: bool, __: object) -> Demand:
    purpose = "a distribution" * weighted
    return Demand(
        given, costs.about, weighted, properties=MONOTONE | UNTIED, refusal=_REFUSAL, nonnegative=purpose, gates=False
    )


@needs(_demand)
def distribution(
    queries: Queries,
    given: Condition,
    costs: Costs,
    by_input: Mapping[int, Fraction],
    weighted: bool,
    width: Fraction | None,
) -> dict[int | Fraction, Any]:
    """Returns the models' number or weight by their total, or with a `width` by the next lower multiple of it."""
    queries, most = queries if weighted else queries.logical(), MOST_TOTALS
    by_steps = _by_steps(queries, given, costs, weighted, most) if costs.span < _MOST_STEPS else None
    if by_steps is None and width is None:
        raise LimitError(
            f"the distribution may have up to {costs.span + 1:.3g} totals, and the limit is {MOST_TOTALS:,}; "
            "--width, or width=, puts them in bins"
        )
    if by_steps is None:
        costs = Costs.of(by_input, queries.circuit.variables, most)
        step = float(costs.unit)
        warn(
            f"there are too many totals to bin them exactly, so each cost is rounded to a multiple of {step:.3g}; "
            f"a model may be counted up to {step * len(costs.about) / 2:.3g} away from its total"
        )
        by_steps = _by_steps(queries, given, costs, weighted, most + len(costs.about) + 1) or {}
    binned: dict[int | Fraction, list[Any]] = {}
    base, unit = plainly(costs.base), plainly(costs.unit)
    for steps in sorted(by_steps):
        total = base + unit * steps
        binned.setdefault(total if width is None else total // width * width, []).extend(by_steps[steps])
    multiplier = queries.circuit.multiplier
    times = multiplier.numerator if multiplier.denominator == 1 else 1
    return {
        plainly(total): numbers.multiply(numbers.total(parts), multiplier) if weighted else times * sum(parts)
        for total, parts in binned.items()
    }


def _by_steps(
    queries: Queries, given: Condition, costs: Costs, weighted: bool, most: int
) -> dict[int, list[Any]] | None:
    """Returns each case's part of each total, or None if there are too many."""
    asked, cases = queries.cases(given, signed=False)
    steps, by_steps = array("q", [0]) * asked.circuit.inputs, dict[int, list[Any]]()
    for state, step in costs.steps.items():
        steps[state] = step
    for case in cases:
        weights = queries.weights.doubles, queries.weights.exponents, queries.factors([case])
        with queries.budget.stage("adding up the costs"):
            parts = _kernel.totals(asked.circuit.program, steps, weights, not weighted, most, queries.budget)
        if parts is None:
            return None
        for total, part in parts.items():
            by_steps.setdefault(total, []).append(numbers.from_kernel(part) if weighted else part)
    return by_steps
