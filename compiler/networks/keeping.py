"""The part of a network that some nodes need, as a network of its own."""

from __future__ import annotations

import math
from array import array

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.numbers import to_fraction
from ...circuits.core.factors import factor_offsets
from ...circuits.core.kinds import NetworkVariables
from ...circuits.core.local import entries
from ..model.problem import Problem
from .reduction import SLIGHT
from .relevance import Barren, drop_barren
from .residual import Residual

if TYPE_CHECKING:
    from collections.abc import Iterable


def without_barren(problem: Problem, keep: Iterable[int]) -> Problem:
    variables, weights = problem.variables, problem.weights
    assert weights is not None
    barren, wanted = Barren(problem, weights), {*keep, *variables.scaled_by(weights.scaled_among(variables.inputs))}
    offsets = factor_offsets(problem.factors, variables)
    while True:
        dropped, error, _ = barren.find(wanted, SLIGHT)
        cut, gone = {problem.tables[position].gates[0] for position in dropped}, set(dropped.values())
        left = [position for position, first in enumerate(offsets[:-1]) if first not in cut]
        # A noisy node goes only if all of its links do.
        if not (needed := gone.intersection(node for position in left for node in problem.factors[position].scope)):
            break
        wanted |= needed
    places = {old: new for new, old in enumerate(node for node in range(variables.count) if node not in gone)}
    kept = NetworkVariables(
        len(places),
        {new: variables.name(old) for old, new in places.items()},
        {new: variables.states(old) for old, new in places.items()},
        first=0,
        aliases={name: places[old] for name, old in variables.aliases.items() if old in places},
    )
    factors = [problem.factors[position] for position in left]
    factors = [factor._replace(scope=tuple(places[node] for node in factor.scope)) for factor in factors]
    inputs = [state for old in places for state in variables.inputs_of(old)]
    inputs += (entry for position in left for entry in range(offsets[position], offsets[position + 1]))
    residual = Residual(problem, weights, wanted)
    drop_barren(residual, dropped)
    sums = (to_fraction(float(f"{float(sum(entries(weights, row))):.14g}")) for row in residual.rows.values())
    multiplier = math.prod(sums, start=to_fraction(problem.multiplier))
    part = Problem(kept, array("i"), factors=factors, weights=weights.restricted(inputs), multiplier=multiplier)
    part.error = error
    return part
