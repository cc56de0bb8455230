"""What is asked of a fault tree: how much each basic event matters to a gate, and the gate's minimal cut sets."""

from __future__ import annotations

import heapq
import math
from itertools import count

from ..base import numbers
from ..base.errors import QueryError
from ..base.hints import TYPE_CHECKING, Any
from ..core.properties import MONOTONE, UNTIED
from ..core.weights import Weights
from ..evaluation.tracing import trace
from ..logic.conditions import Condition, combine, has_state
from .demand import Demand, needs
from .gradients import gradient

if TYPE_CHECKING:
    from collections.abc import Iterator
    from fractions import Fraction

    from ..base.numbers import Real
    from .queries import Queries

MEASURES = ("probability", "birnbaum", "criticality", "diagnostic", "achievement", "reduction")
_NEARLY_CERTAIN = 1 - 1e-9  # the most that a failure weighs in the search, so that a needless one makes a set lighter
_MOST_LOSS = 10**5  # by which a difference may magnify the rounding of doubles
_REFUSAL = "this needs a monotone circuit; compile the fault tree with --monotone"


def _demand(events: int, gate: int, given: Condition) -> Demand:
    return Demand(given, {gate, *range(events)}, properties=MONOTONE | UNTIED, refusal=_REFUSAL)


@needs(_demand)
def importance(queries: Queries, events: int, gate: int, given: Condition) -> list[dict[str, Any]]:
    """Returns the MEASURES of each basic event, with None where one is infinite or undefined.

    The derivative by a state's weight is the count with that state imposed, so one reverse pass gives the gate's
    probability with each event failed and with it working. A condition takes a second, for the denominators.
    If those two probabilities nearly cancel, the passes are repeated exactly.
    """
    rows, cancels = _measures(queries, events, gate, given)
    if cancels and not queries.exact:
        rows, _ = _measures(queries.exactly(), events, gate, given)
    rounded = ((x if x is None or queries.exact else numbers.multiply(x, 1) for x in row) for row in rows)
    return [dict(zip(MEASURES, row)) for row in rounded]


def _measures(queries: Queries, events: int, gate: int, given: Condition) -> tuple[list[tuple[Any, ...]], bool]:
    weight, failing = queries.weights.fractions(), combine("and", [has_state(gate, 1, 2), given])
    parts, wholes = (
        [*map(numbers.as_fraction, gradient(queries, condition)[: 2 * events])] for condition in (failing, given)
    )
    rows: list[tuple[Any, ...]] = []
    cancels = False
    for working, failed in ((i, i + 1) for i in range(0, 2 * events, 2)):
        whole = weight[working] * wholes[working] + weight[failed] * wholes[failed]
        if not whole:
            raise queries.impossible(given)
        top = (weight[working] * parts[working] + weight[failed] * parts[failed]) / whole
        chance = weight[failed] * wholes[failed] / whole
        without, with_it = (_ratio(parts[state], wholes[state]) for state in (working, failed))
        birnbaum = None if with_it is None or without is None else with_it - without
        measures = (
            chance,
            birnbaum,
            _ratio(birnbaum and birnbaum * chance, top),
            _ratio(weight[failed] * parts[failed] / whole, top),
            _ratio(with_it, top),
            _ratio(top, without),
        )
        rows.append(measures)
        cancels |= birnbaum is not None and abs(birnbaum) * _MOST_LOSS < abs(with_it)
    return rows, cancels


def _ratio(a: Any, b: Any) -> Any:
    return a / b if a is not None and b else None


@needs(_demand)
def cut_sets(queries: Queries, events: int, gate: int, given: Condition) -> Iterator[tuple[list[int], Real]]:
    """Yields each least set of events whose failure fails the gate, with its probability, the most probable first.

    If a working event weighs 1, the heaviest model is such a set. The rest of the models are split by which of its
    events is the first to work (Lawler 1972). Unlike there, a part's best model may hold a cut set that is known
    already, and the part is then split by that one.
    """
    asked, cases = queries.cases(combine("and", [has_state(gate, 1, 2), given]), signed=False)
    circuit, chances = asked.circuit, queries.weights.fractions()[1 : 2 * events : 2]
    if queries.likelihoods or not all(0 <= chance <= 1 for chance in chances):
        raise QueryError("cut sets need a probability for each event, and no soft evidence")
    weights, order = _search_weights(chances, circuit.inputs), count(0, -1)
    holding: dict[int, list[frozenset[int]]] = {}  # the cut sets so far, by their first event
    # Each part: its bound, whether that is only its parent's, its age, its case, the inputs it lacks, its best model.
    parts: list[Any] = [(-math.inf, True, next(order), case, (), None) for case in cases]
    heapq.heapify(parts)
    while parts:
        bound, is_inherited, _, case, lacking, best = heapq.heappop(parts)
        queries.budget.stage("finding cut sets").check()
        if is_inherited:
            factors = asked.factors([case])
            for state in lacking:
                factors[state] = 0
            models, log2 = trace(circuit, weights, factors, 1, None, queries.budget)
            if log2 > -math.inf:
                best = frozenset(models[0, :events].nonzero()[0].tolist())
                heapq.heappush(parts, (-round(log2, 11), False, next(order), case, lacking, best))
            continue
        within = [known for event in best for known in holding.get(event, ()) if known <= best]
        if not within:
            chance: Real = 1.0
            for event in best:
                chance = numbers.multiply(chance, chances[event])
            yield sorted(best), chance
            if not best:
                return
            holding.setdefault(min(best), []).append(best)
        undecided = ([event for event in sorted(known) if 2 * event not in lacking] for known in within or [best])
        for event in min(undecided, key=len):
            heapq.heappush(parts, (bound, True, next(order), case, (*lacking, 2 * event + 1), None))
            lacking = (*lacking, 2 * event)


def _search_weights(chances: list[Fraction], inputs: int) -> Weights:
    """Returns weights that rank sets of failures by their probability, and any set above those that contain it.

    An impossible failure weighs less than all the possible ones together, so its cut sets are listed last.
    """
    impossible = numbers.to_fraction(2) ** (sum(numbers.parts(chance)[1] - 1 for chance in chances if chance) - 1)
    most = numbers.to_fraction(_NEARLY_CERTAIN)
    failures = {2 * event + 1: min(chance or impossible, most) for event, chance in enumerate(chances)}
    return Weights.ones(inputs).updated(failures)
