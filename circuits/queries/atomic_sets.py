"""Atomic sets: the groups of variables that have the same state in every model (Segura 2008).

Such variables have the same marginals under any weights, so one pass under random weights finds the candidates. That
decides nothing. A candidate joins a group only if fixing each state of the group's first variable leaves it just that
state, which is a test for zeros, and exact.
"""

from __future__ import annotations

from itertools import pairwise
from random import Random

from ..base import numbers
from ..base.errors import LimitError
from ..base.hints import TYPE_CHECKING
from ..core.properties import MONOTONE, UNTIED
from ..evaluation import walking
from ..logic.conditions import combine, has_state
from .demand import Demand, needs
from .probabilities import marginals

if TYPE_CHECKING:
    from collections.abc import Callable, Container, Iterator, Sequence

    from ..base.numbers import Number
    from ..core.variables import Variables
    from ..logic.conditions import Condition
    from .queries import Queries

_APART = 1e-8  # in log10, for each unit of a signature's coefficients; marginals are right to nine digits
_FEW_PASSES = 8  # beyond these, expanding the tables pays


def _demand(given: Condition) -> Demand:
    def evaluations(queries: Queries) -> Iterator[set[int]]:
        for variables in queries.singled_out(given):
            yield variables
            if ties := queries.circuit.ties:
                yield variables.union(ties.variables())

    return Demand(given, weighted=False, folded=True, evaluations=evaluations)


@needs(_demand, by_solver="atomic_sets")
def atomic_sets(queries: Queries, given: Condition) -> list[list[int]]:
    """Returns the sets of at least two variables, in order. States are compared by name."""
    logical, random = queries.logical(), Random(0)
    variables = logical.circuit.variables
    shares = marginals(logical.weighing({i: random.randrange(64, 128) / 64 for i in range(variables.inputs)}), given)
    possible = [
        {name: i for i, name in enumerate(variables.states(v), start) if shares[i]}
        for v, start in enumerate(variables.offsets[:-1])
    ]
    candidates, sets = [*_candidates(possible, shares)], []
    ruled_out = _oracle(logical, given, sum(len(possible[group[0]]) for group in candidates))
    for group in candidates:
        while len(group) > 1:
            agreeing, states = group, possible[group[0]]
            for name, state in states.items() if len(states) > 1 else ():
                gone = ruled_out(group[0], state) if len(agreeing) > 1 else ()
                agreeing = [v for v in agreeing if v == group[0] or _is_left_with(name, possible[v], gone)]
            if len(agreeing) > 1:
                sets.append(agreeing)
            group = sorted({*group} - {*agreeing})
            logical.budget.stage("finding atomic sets").check()
    return sorted(sets)


def _is_left_with(name: str, states: dict[str, int], gone: Container[int]) -> bool:
    return all(state in gone for other, state in states.items() if other != name)


def _candidates(possible: Sequence[dict[str, int]], shares: Sequence[Number]) -> Iterator[list[int]]:
    """Variables with the same possible states, between whose signatures there is no gap."""
    alike: dict[tuple[str, ...], list[tuple[float, float, int]]] = {}
    for variable, states in enumerate(possible):
        names = tuple(sorted(states))
        logs = [(-1) ** k * k * numbers.log10(shares[states[name]]) for k, name in enumerate(names, 1)]
        slack = _APART * len(names) ** 2 + 1e-14 * sum(map(abs, logs))
        alike.setdefault(names, []).append((sum(logs), slack, variable))
    for members in alike.values():
        members.sort()
        slack = max(member[1] for member in members)
        gaps = (i for i, (a, b) in enumerate(pairwise(members), 1) if b[0] - a[0] > slack)
        for start, end in pairwise([0, *gaps, len(members)]):
            if end - start > 1:
                yield sorted(member[2] for member in members[start:end])


def _oracle(queries: Queries, given: Condition, calls: int) -> Callable[[int, int], Container[int]]:
    """From a variable and one of its inputs to the inputs that no model has along with it."""
    variables: Variables = queries.circuit.variables
    is_plain = queries.circuit.properties & (MONOTONE | UNTIED) == MONOTONE | UNTIED and not queries.circuit.renamings
    if calls > _FEW_PASSES and is_plain:
        try:
            asked, cases = queries.cases(given, signed=False)
            propagator = walking.propagator(asked.circuit, asked.factors(cases), asked.budget)
            return lambda variable, state: set(propagator.ruled_out(variable, state))
        except LimitError:
            queries.budget.check()

    def by_marginals(variable: int, state: int) -> set[int]:
        fixed = has_state(variable, state - variables.offsets[variable], variables.size(variable))
        return {i for i, share in enumerate(marginals(queries, combine("and", [given, fixed]))) if not share}

    return by_marginals
