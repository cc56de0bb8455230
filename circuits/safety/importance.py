"""How much each basic event matters to a gate or a sequence.

The derivative by a state's weight is the count with that state imposed, so one reverse pass gives the value with each
event failed and with it working (Dutuit and Rauzy 2001). A condition takes a second pass, for the denominators. Where
the two values nearly cancel, their difference alone is taken again, from a pass in whole numbers.
"""

from __future__ import annotations

import math

from ..base import numbers
from ..base.hints import TYPE_CHECKING, Any
from ..base.limits import paced
from ..core.properties import MONOTONE, UNTIED
from ..core.weights import to_integers
from ..evaluation.evaluate import Goal
from ..logic.conditions import Condition, combine, has_state, mentioned
from ..queries.demand import Demand, needs
from ..queries.gradients import gradient
from .sequences import factors_of

if TYPE_CHECKING:
    from collections.abc import Sequence
    from fractions import Fraction

    from ..core.fault_trees import FaultTree
    from ..queries.queries import Queries
    from .targets import Target

    Terms = Sequence[tuple[Condition, Fraction | int]]  # Each condition's weight counts times its factor.

MEASURES = ("probability", "birnbaum", "criticality", "diagnostic", "achievement", "reduction")
_MOST_LOSS = 10**5  # by which a difference may magnify the rounding of doubles
_REFUSAL = "this needs a monotone circuit; compile the fault tree with --monotone"


def _demand(_: FaultTree, events: Sequence[int], target: Target, given: Condition) -> Demand:
    about = {*events, *(path.gate for path in target.paths)}
    return Demand(given, about, relative=True, properties=MONOTONE | UNTIED, refusal=_REFUSAL)


@needs(_demand)
def importance(
    queries: Queries, tree: FaultTree, events: Sequence[int], target: Target, given: Condition
) -> list[dict[str, Any]]:
    """Returns the MEASURES of each of the events, with None where one is infinite or undefined."""
    conditions = (combine("and", [has_state(path.gate, 1, 2), given]) for path in target.paths)
    terms, weight = [*zip(conditions, factors_of(target.paths, tree.study))], queries.weights.fractions()
    states = [state for event in events for state in (2 * event, 2 * event + 1)]
    parts, wholes = _derivatives(queries, terms, states), _derivatives(queries, [(given, 1)], states)
    bearing = tree.cone([target.gate, *mentioned(given), *queries.circuit.variables.scaled_by(queries.likelihoods)])
    rows, exact_passes = [], None
    for event in paced(events):
        working, failed = 2 * event, 2 * event + 1
        whole = weight[working] * wholes[working] + weight[failed] * wholes[failed]
        if not whole:
            raise queries.impossible(given)
        top = (weight[working] * parts[working] + weight[failed] * parts[failed]) / whole
        chance = weight[failed] * wholes[failed] / whole
        without, with_it = (_ratio(parts[state], wholes[state]) for state in (working, failed))
        birnbaum = None if with_it is None or without is None else with_it - without
        if birnbaum is not None and abs(birnbaum) * _MOST_LOSS < abs(with_it) and not queries.exact:
            if event in bearing and not exact_passes:
                exact_passes = _in_whole_numbers(queries, terms, given)
            birnbaum = _difference(event, *exact_passes) if event in bearing and exact_passes else 0 * birnbaum
        relative = birnbaum and birnbaum * chance, weight[failed] * parts[failed] / whole, with_it
        rows.append((chance, birnbaum, *(_ratio(part, top) for part in relative), _ratio(top, without)))
    rounded = ((x if x is None or queries.exact else numbers.multiply(x, 1) for x in row) for row in rows)
    return [dict(zip(MEASURES, row)) for row in rounded]


def _derivatives(queries: Queries, terms: Terms, states: list[int]) -> dict[int, Any]:
    by_term = [(gradient(queries, condition), factor) for condition, factor in terms]
    return {state: sum(numbers.as_fraction(each[state]) * factor for each, factor in by_term) for state in states}


def _in_whole_numbers(queries: Queries, terms: Terms, given: Condition) -> tuple[list[int], list[int], int]:
    """Returns the derivatives of the terms and of the condition, in one unit for each event, and a divisor of the
    first.
    """
    circuit, fractions = queries.circuit, queries.weights.fractions()
    for state, likelihood in queries.likelihoods.items():
        fractions[state] *= numbers.to_fraction(likelihood)
    weights, divisor = to_integers(fractions, circuit.groups)[0], math.lcm(*(factor.denominator for _, factor in terms))

    def derivatives(weighted: Terms, scale: int) -> list[int]:
        sums = [0] * circuit.variables.inputs
        for condition, factor in weighted:
            asked, cubes = queries.cases(condition, signed=False)
            for excluded in (queries.excluded(cube) for cube in cubes if isinstance(cube, dict)):
                with queries.budget.stage("evaluating exactly"):
                    part = asked.circuit.program.exact(weights, excluded, Goal.GRADIENT, queries.budget)[1]
                for state in excluded:
                    part[state] = 0
                times = int(factor * scale)
                sums = [before + times * more for before, more in zip(sums, part)]
        return sums

    return derivatives(terms, divisor), derivatives([(given, 1)], 1), divisor


def _difference(event: int, parts: list[int], wholes: list[int], divisor: int) -> Fraction:
    """It is rounded, since reducing a fraction of such long numbers would take far longer than the pass."""
    (without, with_it), (working, failed) = parts[2 * event : 2 * event + 2], wholes[2 * event : 2 * event + 2]
    if working != failed:
        without, with_it, working = without * failed, with_it * working, working * failed
    return numbers.as_fraction(numbers.divide(with_it - without, working * divisor))


def _ratio(a: Any, b: Any) -> Any:
    return a / b if a is not None and b else None
