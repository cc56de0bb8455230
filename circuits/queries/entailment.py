"""What holds in every model, whatever the weights."""

from __future__ import annotations

from itertools import pairwise

from ..logic.conditions import Condition, combine, negation
from .counting import existence
from .demand import Demand, needs
from .probabilities import marginals
from .queries import Queries


def _counterexample(claim: Condition, given: Condition) -> Condition:
    return combine("and", [given, negation(claim)])


@needs(lambda claim, given: existence(_counterexample(claim, given)), by_solver="entails")
def entails(queries: Queries, claim: Condition, given: Condition) -> bool:
    return not queries.satisfiable(_counterexample(claim, given))


@needs(lambda given: Demand(given, weighted=False, piecewise=True, folded=True), by_solver="forced")
def forced(queries: Queries, given: Condition) -> dict[int, int]:
    """Returns the state of each variable that has the same one in every model."""
    shares, states = marginals(queries.logical(), given), {}
    for variable, (start, end) in enumerate(pairwise(queries.circuit.variables.offsets)):
        possible = [state for state, share in enumerate(shares[start:end]) if share]
        if len(possible) == 1:
            states[variable] = possible[0]
    return states
