"""Generalised clauses (Fischer, Makowsky and Ravve 2008, section 2): parities, cardinalities and relations.

The paper rewrites each into ordinary clauses. We do that for the short ones, which then fill one table. A long one
keeps its form, and the table methods carry a counter for it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product

from ...circuits.base.hints import NamedTuple

SHORT = 4  # variables


class Parity(NamedTuple):
    """The number of true literals is odd, or even."""

    literals: tuple[int, ...]
    odd: bool

    def accepts(self, count: int) -> bool:
        return count % 2 == self.odd

    def assigned(self, values: Mapping[int, bool]) -> Parity:
        """What is left once some variables have values, with each variable at most once and positive."""
        odd = self.odd
        counts = dict.fromkeys(map(abs, self.literals), 0)
        for literal in self.literals:
            odd ^= (literal < 0) ^ values.get(abs(literal), False)
            counts[abs(literal)] += abs(literal) not in values
        return Parity(tuple(variable for variable, count in counts.items() if count % 2), odd)


class Cardinality(NamedTuple):
    """From `low` to `high` of the literals are true. One that is repeated counts each time."""

    literals: tuple[int, ...]
    low: int
    high: int

    def accepts(self, count: int) -> bool:
        return self.low <= count <= self.high

    def assigned(self, values: Mapping[int, bool]) -> Cardinality:
        """What is left once some variables have values, counted on the side that needs the smaller counter."""
        left = tuple(literal for literal in self.literals if abs(literal) not in values)
        true = sum(values.get(abs(literal)) == (literal > 0) for literal in self.literals)
        low, high = max(self.low - true, 0), min(self.high - true, len(left))
        negated = Cardinality(tuple(-literal for literal in left), len(left) - high, len(left) - low)
        return min(Cardinality(left, low, high), negated, key=lambda constraint: constraint.states)

    @property
    def states(self) -> int:
        """Of a counter that stops at `low` if there is no upper bound, and fails past `high` if there is."""
        return 1 + (self.low if self.high >= len(self.literals) else self.high)


Constraint = Parity | Cardinality


class Relation(NamedTuple):
    """The literals' values form one of the rows."""

    literals: tuple[int, ...]
    rows: frozenset[tuple[bool, ...]]

    def clauses(self) -> list[list[int]]:
        """One for each shortest prefix that no row has, so there are at most rows times columns."""
        if not self.rows:
            return [[]]
        prefixes = {row[:length] for row in self.rows for length in range(1, len(self.literals) + 1)}
        missing = sorted({(*prefix[:-1], not prefix[-1]) for prefix in prefixes} - prefixes)
        return [_forbid(self.literals, values) for values in missing]


def _forbid(literals: Sequence[int], values: Iterable[bool]) -> list[int]:
    return [-literal if value else literal for literal, value in zip(literals, values)]


def as_clauses(constraint: Constraint, short: int) -> list[list[int]] | None:
    """The same as a few ordinary clauses, if it is trivial or has at most `short` variables. It must be `assigned`."""
    literals = constraint.literals
    if isinstance(constraint, Cardinality):
        low, high, size = constraint.low, constraint.high, len(literals)
        if low > high:
            return [[]]
        if high == 0 or low == size:
            return [[literal if high else -literal] for literal in literals]
        if low <= 1 and high >= size - 1 and (short or (low, high) == (0, size)):
            return [list(literals)] * low + [[-literal for literal in literals]] * (size - high)
    variables = sorted({abs(literal) for literal in literals})
    if len(variables) > max(short, 1):
        return None
    clauses = []
    for values in product((False, True), repeat=len(variables)):
        true = {variable if value else -variable for variable, value in zip(variables, values)}
        if not constraint.accepts(sum(literal in true for literal in literals)):
            clauses.append(_forbid(variables, values))
    return clauses


def states(constraint: Constraint) -> int:
    return 2 if isinstance(constraint, Parity) else max(constraint.states, 2)


def encoded_size(constraint: Constraint) -> int:
    """About how many helper variables `encode` needs."""
    return len(constraint.literals) * (1 if isinstance(constraint, Parity) else constraint.states)


def encode(constraint: Constraint, new_variable: Callable[[], int]) -> list[list[int]]:
    """Clauses for search. They define each helper, so the count is unchanged."""
    true = new_variable()
    clauses = [[true]]
    if isinstance(constraint, Parity):
        odd = -true
        for literal in constraint.literals:
            before, odd = odd, new_variable()
            clauses += [
                [-odd, before, literal],
                [-odd, -before, -literal],
                [odd, -before, literal],
                [odd, before, -literal],
            ]
        return [*clauses, [odd if constraint.odd else -odd]]
    bounded = constraint.high < len(constraint.literals)
    reached = [true] + [-true] * (constraint.high + 1 if bounded else constraint.low)  # at least k so far
    for literal in constraint.literals:
        for k in reversed(range(1, len(reached))):
            if reached[k - 1] != -true:
                same, fewer, now = reached[k], reached[k - 1], new_variable()
                clauses += [[now, -same], [now, -fewer, -literal], [-now, same, fewer], [-now, same, literal]]
                reached[k] = now
    return [*clauses, [reached[constraint.low]], [-reached[-1] if bounded else true]]
