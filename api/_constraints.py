"""Generalised clauses. Each may stand among the clauses of a list given to `compile`."""

from __future__ import annotations

import operator
from collections.abc import Iterable

from .circuits.errors import InputError
from .compiler.constraints import Cardinality, Parity, Relation


def xor(literals: Iterable[int], *, odd: bool = True) -> Parity:
    """An odd number of the literals is true; with `odd=False`, an even number."""
    return Parity(tuple(literals), bool(odd))


def at_least(k: int, literals: Iterable[int]) -> Cardinality:
    """At least k of the literals are true."""
    own = tuple(literals)
    return Cardinality(own, _bound(k), len(own))


def at_most(k: int, literals: Iterable[int]) -> Cardinality:
    """At most k of the literals are true."""
    return Cardinality(tuple(literals), 0, _bound(k))


def exactly(k: int, literals: Iterable[int]) -> Cardinality:
    """Exactly k of the literals are true."""
    return Cardinality(tuple(literals), _bound(k), _bound(k))


def exactly_one(literals: Iterable[int]) -> Cardinality:
    """Exactly one of the literals is true."""
    return exactly(1, literals)


def at_least_half(literals: Iterable[int]) -> Cardinality:
    """At least half of the literals are true."""
    own = tuple(literals)
    return at_least((len(own) + 1) // 2, own)


def not_all_equal(literals: Iterable[int]) -> Cardinality:
    """One of the literals is true and another false."""
    own = tuple(literals)
    return Cardinality(own, 1, len(own) - 1)


def relation(literals: Iterable[int], rows: Iterable[Iterable[int]]) -> Relation:
    """The literals' values are one of the rows, each a sequence of 0 and 1 or of booleans."""
    own, table = tuple(literals), [tuple(row) for row in rows]
    for position, row in enumerate(table, 1):
        if len(row) != len(own) or not all(value in (0, 1) for value in row):
            raise InputError(f"row {position} of the relation is {row!r:.60}, not {len(own)} values that are 0 or 1")
    return Relation(own, frozenset(tuple(map(bool, row)) for row in table))


def _bound(k: int) -> int:
    try:
        return operator.index(k)
    except TypeError:
        raise InputError(f"the bound of a cardinality constraint must be a whole number, not {k!r:.40}") from None
