"""Entropy, mutual information, and how a probability depends on a network's tables. Each takes a few reverse passes.

The entropy is the logarithm of the total weight less the expected logarithm of a model's weight. That expectation is a
sum over the inputs, of each one's share times its logarithm, so the reverse pass does the work of the semiring of
expectations (Li and Eisner 2009), for signed circuits too.
"""

from __future__ import annotations

import math
from array import array

import numpy as np

from .. import _kernel
from ..base import numbers
from ..base.hints import TYPE_CHECKING, Any
from ..evaluation.batches import Batch
from ..evaluation.evaluate import Goal
from ..logic.conditions import Condition, combine, has_state, mentioned
from .demand import NO_VARIABLES, Demand, needs
from .gradients import table_gradient
from .probabilities import marginals, narrowed

if TYPE_CHECKING:
    from .queries import Queries


@needs(lambda given: Demand(given, NO_VARIABLES, assigns=True, folded=True, nonnegative="an entropy"))
def entropy(queries: Queries, given: Condition) -> float:
    """Returns it in bits. Each model must be one term of the circuit."""
    weights, whole = queries.weights, queries.weight(given)
    if not whole:
        raise queries.impossible(given)
    total, expected = numbers.multiply(whole, queries.circuit.multiplier), []
    if queries.likelihoods or not weights.is_plain(range(len(weights.doubles))):
        for state, slope in enumerate(table_gradient(queries, given)):
            weight = numbers.real(weights.doubles[state], weights.exponents[state] if weights.exponents else 0)
            if slope and weight:
                share = float(numbers.divide(numbers.multiply(slope, weight), total))
                expected.append(share * (numbers.log10(weight) + math.log10(queries.likelihoods.get(state, 1))))
    return max((numbers.log10(whole) - math.fsum(expected)) * math.log2(10), 0.0)


@needs(lambda _, given: Demand(given, piecewise=True, folded=True, nonnegative="mutual information"))
def mutual_information(queries: Queries, target: int, given: Condition) -> dict[int, float]:
    """Returns the bits that each other variable shares with the target, the largest first, unless it is observed."""
    offsets = queries.circuit.variables.offsets
    return _kernel.rank_information(*_by_state_of(target, queries, given), offsets, target, [*mentioned(given)])


def _by_state_of(target: int, queries: Queries, given: Condition) -> tuple[list[float], array[float]]:
    """Returns the probabilities of the target's states, and the marginals under one after another."""
    variables, (asked, cases), after = queries.circuit.variables, queries.cases(given), array("d")
    states = [has_state(target, state, variables.size(target)) for state in range(variables.size(target))]
    if len(cases) == 1 and not queries.circuit.scope.deferred and not queries.needs_fractions(cases):
        logs: list[float] = []
        for results in asked.floats([narrowed(cases[0], {target: state.others}) for state in states], Goal.MARGINALS):
            logs += map(results.log2, range(results.cases))
            after.extend(Batch(results).others().flat if results.wide else results.mantissas[results.cases :])
        if (top := max(logs)) == -math.inf:
            raise queries.impossible(given)
        weights = [2 ** (log2 - top) for log2 in logs]
        whole = sum(weights)
        return [weight / whole for weight in weights], after
    shares = marginals(queries, given)
    possible = [(state, float(shares[i])) for state, i in zip(states, variables.inputs_of(target)) if shares[i]]
    for state, _ in possible:
        after.extend(map(float, marginals(queries, combine("and", [given, state]))))
    return [chance for _, chance in possible], after


@needs(lambda _, given: Demand(given, entries=True, folded=True))
def sensitivity(queries: Queries, event: Condition, given: Condition) -> Any:
    """Returns the derivative of the event's probability by each input, with all the others held as they are."""
    both, whole = combine("and", [event, given]), queries.weight(given)
    if not whole:
        raise queries.impossible(given)
    share, total = (
        float(numbers.divide(queries.weight(both), whole)),
        numbers.multiply(whole, queries.circuit.multiplier),
    )
    ours, all_models = ((np.array(table_gradient(queries, side)) / total).astype(float) for side in (both, given))
    return ours - share * all_models
