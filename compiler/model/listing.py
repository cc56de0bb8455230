"""Lists a problem's constraints as the user wrote them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, repeat

from ...circuits.base.hints import NamedTuple
from ...circuits.base.limits import paced
from ...circuits.core.nodes import unflatten
from .constraints import Constraint, Parity
from .origins import ITSELF, Owners
from .problem import Problem


class Origin(NamedTuple):
    """The positions count the problem's clauses and its general constraints from 0."""

    line: int | None
    text: str
    clauses: list[int]
    constraints: list[int]


def origins_of(problem: Problem) -> Iterator[Origin]:
    """Yields each of the user's constraints, in the order of their lines. Those without a line come last.

    No position belongs to two origins. One that belongs to none defines a helper or gives a variable one state, and
    must be kept whichever origins are left out. Given those, an origin's positions hold just when its constraint does.
    """
    origins, clauses = problem.origins, unflatten(problem.literals)
    numbers = origins.written_numbers(problem.count)
    written = [0, *numbers, *(-number for number in reversed(numbers))]
    listed = [
        Origin(line or None, text if isinstance(text, str) else text(), [], [])
        for line, text in paced(zip(origins.lines, origins.texts))
    ]
    for position, owner, line in _each(origins.clauses, len(clauses)):
        if owner == ITSELF:
            listed.append(Origin(line, _joined([*clauses[position], 0], written), [position], []))
        elif owner:
            listed[owner - 1].clauses.append(position)
    for position, owner, line in _each(origins.constraints, len(problem.constraints)):
        if owner == ITSELF:
            listed.append(Origin(line, _constraint_text(problem.constraints[position], written), [], [position]))
        elif owner:
            listed[owner - 1].constraints.append(position)
    yield from sorted(listed, key=lambda origin: (origin.line is None, origin.line or 0))


def _each(owners: Owners, count: int) -> Iterator[tuple[int, int, int | None]]:
    """Yields each item's position, owner and line."""
    runs, lines = owners.runs, owners.lines
    each_owner = chain(chain.from_iterable(map(repeat, runs[::2], runs[1::2])), repeat(ITSELF))
    each_line = (first + i * step for n, first, step in zip(lines[::3], lines[1::3], lines[2::3]) for i in range(n))
    yield from zip(paced(range(count)), each_owner, chain(each_line, repeat(None)))


def _joined(literals: Sequence[int], written: list[int]) -> str:
    return " ".join([str(written[literal]) for literal in literals])


def _constraint_text(constraint: Constraint, written: list[int]) -> str:
    """Returns the constraint as a line of DIMACS, where that has a form for it."""
    literals = constraint.literals
    if isinstance(constraint, Parity):
        if constraint.odd:
            return f"x {_joined([*literals, 0], written)}"
        return f"x {_joined([-literals[0], *literals[1:], 0], written)}" if literals else "true"
    if constraint.high == len(literals):
        return f"k {constraint.low} {_joined([*literals, 0], written)}"
    return f"{constraint.low} <= " * (constraint.low > 0) + f"{_joined(literals, written)} <= {constraint.high}"
