"""The k best models, by their weight or by their cost. kernel/analyses/ranking.hpp explains how they are found."""

from __future__ import annotations

import math
from array import array

import numpy as np

from .. import _kernel
from ..base import numbers
from ..base.errors import LimitError
from ..base.hints import TYPE_CHECKING, Any
from ..core.properties import MONOTONE, ONE_TERM_PER_MODEL, UNTIED
from ..evaluation.tracing import States, states_of
from .costs import Costs
from .demand import NO_VARIABLES, Demand, needs

if TYPE_CHECKING:
    from collections.abc import Mapping
    from fractions import Fraction

    from ..core.variables import Variables
    from ..logic.conditions import Condition
    from .queries import Queries

_LEVEL = 512  # The kernel's numbers keep their exponents in whole multiples of this, which add without rounding.
_MOST_STEPS = 1 << 52
_ANY, _FLAGS_AT_ONCE = (1 << 32) - 1, 1 << 24
_WALKING = Demand(
    about=NO_VARIABLES,
    assigns=True,
    properties=MONOTONE | UNTIED,
    refusal="the best models need a monotone circuit; compile the model with --monotone",
)


@needs(lambda given, _: _WALKING._replace(given=given, nonnegative="a most probable explanation"))
def heaviest(queries: Queries, given: Condition, count: int) -> tuple[States, list[float]]:
    """Returns up to so many models, the heaviest first, and log10 of their weights."""
    asked, states, log2 = _best_of_each_case(queries, given, queries.weights.doubles, queries.weights.exponents, count)
    order = np.argsort(-log2, kind="stable")[:count]
    shift = numbers.log10(queries.circuit.multiplier)
    return asked.extended(states[order], queries.budget), (log2[order] * math.log10(2) + shift).tolist()


class Prices:
    """Costs are exact unless they have more digits than 52 bits hold. They are then rounded for the search alone."""

    def __init__(self, by_input: Mapping[int, Fraction], variables: Variables, *, maximise: bool) -> None:
        signed = {state: -cost for state, cost in by_input.items()} if maximise else by_input
        self.sign, self.exact = -1 if maximise else 1, Costs.of(signed, variables)
        self.searched = self.exact if self.exact.span <= _MOST_STEPS else Costs.of(signed, variables, _MOST_STEPS)


@needs(lambda given, prices, _: _WALKING._replace(given=given, about=prices.exact.about, weighted=False))
def cheapest(queries: Queries, given: Condition, prices: Prices, count: int) -> tuple[States, list[Fraction]]:
    """Returns up to so many models, the best first, and their costs."""
    queries, exact, variables = queries.logical(), prices.exact, queries.circuit.variables
    exponents, steps = (
        array("q", [0]) * queries.circuit.inputs,
        np.zeros(variables.inputs, np.int64 if exact.span <= _MOST_STEPS else object),
    )
    for state, step in prices.searched.steps.items():
        exponents[state], steps[state] = -_LEVEL * step, exact.steps[state]
    asked, states, _ = _best_of_each_case(queries, given, queries.weights.doubles, exponents, count)
    totals = steps[states + np.array(variables.offsets[:-1], np.int64)].sum(axis=1).tolist()
    order = sorted(range(len(totals)), key=totals.__getitem__)[:count]
    costs = {total: prices.sign * (exact.base + exact.unit * total) for total in {*totals}}
    return asked.extended(states[order], queries.budget), [costs[totals[position]] for position in order]


def _best_of_each_case(
    queries: Queries, given: Condition, weights: array[float], exponents: array[int] | None, count: int
) -> tuple[Queries, States, Any]:
    asked, cases = queries.cases(given, signed=False)
    circuit, budget, blocks, scores = asked.circuit, queries.budget, [], []
    may_repeat, width = not circuit.properties & ONE_TERM_PER_MODEL, circuit.variables.inputs
    for case in cases:
        try:
            job = (
                (weights, exponents, queries.factors([case])),
                None,
                0.0,
                _ANY,
                _ANY if may_repeat else min(count, _ANY),
            )
            ranking, seen, left = (
                _kernel.Ranking(circuit.program, *job, budget.stage("ranking the models")),
                set(),
                count,
            )
        except MemoryError:
            raise LimitError(
                "the best models need all the circuit's tables at once, and those do not fit in memory"
            ) from None
        while left:
            flags = np.zeros((min(left, _FLAGS_AT_ONCE // (width + 1) + 1), width), np.uint8)
            with budget:
                log2 = np.array(ranking.next_states(len(flags), flags.reshape(-1), budget))
                budget.check()
            rows = states_of(flags[: len(log2)], circuit.variables)
            is_kept = np.ones(len(rows), bool)
            for position, key in enumerate(map(np.ndarray.tobytes, rows) if may_repeat else ()):
                is_kept[position] = key not in seen
                seen.add(key)
            blocks.append(rows[is_kept])
            scores.append(log2[is_kept])
            left = left - len(blocks[-1]) if len(log2) == len(flags) else 0
    if not sum(map(len, blocks)):
        raise queries.impossible(given)
    return asked, np.concatenate(blocks), np.concatenate(scores)
