"""Conditions on the states of named variables: membership, equality, counts, all-different, and relations by table."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from ..base.errors import QueryError
from ..core.variables import Variables
from .conditions import Condition, In, combine, counting, has_state, negation

# How many of n arguments must hold, from the bound k if there is one.
BOUNDS: dict[str, Callable[[int, int], tuple[int, int]]] = {
    "at_least": lambda k, n: (k, n),
    "at_most": lambda k, n: (0, k),
    "exactly": lambda k, n: (k, k),
    "exactly_one": lambda k, n: (1, 1),
    "at_least_half": lambda k, n: ((n + 1) // 2, n),
    "not_all_equal": lambda k, n: (1, n - 1),
}


def among(variables: Variables, variable: int, states: Iterable[int]) -> Condition:
    own = frozenset(states)
    if len(own) == 1 < variables.size(variable):
        return has_state(variable, min(own), variables.size(variable))
    others = frozenset(range(variables.size(variable))) - own
    return In(variable, own, others) if own and others else bool(own)


def is_true(variables: Variables, variable: int) -> Condition:
    """Returns the condition that the variable's bare name stands for."""
    return among(variables, variable, [variables.true_state(variable)])


def same_state(variables: Variables, a: int, b: int) -> Condition:
    """States are compared by name."""
    theirs = {label: state for state, label in enumerate(variables.states(b))}
    if theirs.keys().isdisjoint(variables.states(a)):
        raise QueryError(f"{variables.name(a)} and {variables.name(b)} have no state in common")
    rows = [(state, theirs[label]) for state, label in enumerate(variables.states(a)) if label in theirs]
    return _one_of_the_rows(variables, (a, b), rows)


def all_different(variables: Variables, scope: Sequence[int]) -> Condition:
    takers: dict[str, list[Condition]] = {}
    for variable in scope:
        for state, label in enumerate(variables.states(variable)):
            takers.setdefault(label, []).append(among(variables, variable, [state]))
    if len(takers) < len(scope):
        return False
    least = int(len(takers) == len(scope))  # in a permutation, every value is taken
    return combine("and", [counting(own, least, 1) for own in takers.values()])


def related(variables: Variables, scope: Sequence[int], rows: Iterable[Sequence[object]]) -> Condition:
    found = []
    for position, row in enumerate(rows, 1):
        if len(row) != len(scope):
            raise QueryError(f"row {position} of the relation has {len(row)} values, for {len(scope)} variables")
        found.append(tuple(map(variables.find_state, scope, row)))
    return _one_of_the_rows(variables, scope, found)


def _one_of_the_rows(variables: Variables, scope: Sequence[int], rows: Sequence[tuple[int, ...]]) -> Condition:
    """A clause for each prefix of a row, which says how it may go on."""
    following: dict[tuple[int, ...], set[int]] = {}
    for row in rows:
        for length, state in enumerate(row):
            following.setdefault(row[:length], set()).add(state)
    clauses: list[Condition] = [bool(rows)]
    for prefix, states in following.items():
        differences = (negation(among(variables, variable, [state])) for variable, state in zip(scope, prefix))
        clauses.append(combine("or", [*differences, among(variables, scope[len(prefix)], states)]))
    return combine("and", clauses)
