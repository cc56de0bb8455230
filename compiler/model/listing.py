"""Lists a problem's constraints as the user wrote them."""

from __future__ import annotations

from array import array
from collections.abc import Container, Iterator, Sequence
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


def each_owner(problem: Problem) -> tuple[array[int], array[int]]:
    """Returns the owner of each clause, and of each general constraint. One that owns itself gets a new number."""
    first, listed = len(problem.origins.texts) + 1, []
    for owners, size in (
        (problem.origins.clauses, problem.literals.count(0)),
        (problem.origins.constraints, len(problem.constraints)),
    ):
        numbers, runs = array("i"), [*owners.runs, ITSELF, size - owners.end]
        for owner, length in zip(runs[::2], runs[1::2]):
            start = first + len(numbers)
            numbers.extend(range(start, start + length) if owner == ITSELF else repeat(owner, length))
        first += size
        listed.append(numbers)
    return listed[0], listed[1]


def origins_of(problem: Problem, only: Container[int] | None = None) -> Iterator[Origin]:
    """Yields the user's constraints, or `only` those of some owners, by their lines. Those without a line come last.

    No position belongs to two origins. One that belongs to none defines a helper or gives a variable one state, and
    must be kept whichever origins are left out. Given those, an origin's positions hold just when its constraint does.
    """
    origins, clauses = problem.origins, unflatten(problem.literals)
    numbers = origins.written_numbers(problem.count)
    written = [0, *numbers, *(-number for number in reversed(numbers))]
    listed = {
        owner: Origin(line or None, text if isinstance(text, str) else text(), [], [])
        for owner, (line, text) in paced(enumerate(zip(origins.lines, origins.texts), 1))
        if only is None or owner in only
    }
    of_clauses, of_constraints = each_owner(problem)
    for position, (owner, line) in paced(enumerate(zip(of_clauses, _lines(origins.clauses)))):
        if owner in listed:
            listed[owner].clauses.append(position)
        elif owner and (only is None or owner in only):
            listed[owner] = Origin(line, _joined([*clauses[position], 0], written), [position], [])
    for position, (owner, line) in enumerate(zip(of_constraints, _lines(origins.constraints))):
        if owner in listed:
            listed[owner].constraints.append(position)
        elif owner and (only is None or owner in only):
            listed[owner] = Origin(line, _constraint_text(problem.constraints[position], written), [], [position])
    yield from sorted(listed.values(), key=lambda origin: (origin.line is None, origin.line or 0))


def _lines(owners: Owners) -> Iterator[int | None]:
    lines = owners.lines
    each_line = (first + i * step for n, first, step in zip(lines[::3], lines[1::3], lines[2::3]) for i in range(n))
    return chain(each_line, repeat(None))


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
