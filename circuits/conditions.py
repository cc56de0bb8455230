"""Conditions on the variables, and their expansion into evidence that a circuit can evaluate.

A circuit evaluates a conjunction of literals by zeroing the weights of the states that it rules out. Any other formula
is split, by Shannon's expansion, into such conjunctions that exclude one another; their values add up.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple, Union

from .errors import LimitError
from .limits import Budget

MAX_CUBES = 1 << 16


class In(NamedTuple):
    """The variable has one of `states` and none of `others`. Together they are all of its states."""

    variable: int
    states: frozenset[int]
    others: frozenset[int]


class Gate(NamedTuple):
    operator: str  # "and", "or", "xor", or "xnor"
    operands: tuple[Condition, ...]


Condition = Union[bool, In, Gate]  # noqa: UP007
Cube = dict[int, frozenset[int]]  # the states that each variable may not have

_OPPOSITE = {"and": "or", "or": "and", "xor": "xnor", "xnor": "xor"}


@lru_cache(maxsize=1 << 14)
def has_state(variable: int, state: int, size: int) -> In:
    return In(variable, frozenset((state,)), frozenset(range(size)) - {state})


def negation(condition: Condition) -> Condition:
    if isinstance(condition, bool):
        return not condition
    if isinstance(condition, In):
        return In(condition.variable, condition.others, condition.states)
    operator, operands = condition
    return Gate(_OPPOSITE[operator], operands if "x" in operator else tuple(map(negation, operands)))


def combine(operator: str, operands: Iterable[Condition]) -> Condition:
    """A gate with constants folded and like gates merged."""
    kept: list[Condition] = []
    if "x" in operator:
        flipped = operator == "xnor"
        for operand in operands:
            if isinstance(operand, bool):
                flipped ^= operand
            elif isinstance(operand, Gate) and "x" in operand.operator:
                flipped ^= operand.operator == "xnor"
                kept += operand.operands
            else:
                kept.append(operand)
        odd = Gate("xor", tuple(kept)) if len(kept) > 1 else kept[0] if kept else False
        return negation(odd) if flipped else odd
    neutral = operator == "and"
    for operand in operands:
        if isinstance(operand, Gate) and operand.operator == operator:
            kept += operand.operands
        elif not isinstance(operand, bool):
            kept.append(operand)
        elif operand != neutral:
            return operand
    return Gate(operator, tuple(kept)) if len(kept) > 1 else kept[0] if kept else neutral


def restrict(condition: Condition, excluded: Mapping[int, frozenset[int]]) -> Condition:
    """What is left of the condition once these states are ruled out."""
    if isinstance(condition, Gate):
        return combine(condition.operator, (restrict(operand, excluded) for operand in condition.operands))
    if isinstance(condition, bool) or condition.variable not in excluded:
        return condition
    gone = excluded[condition.variable]
    states, others = condition.states - gone, condition.others - gone
    return In(condition.variable, states, others) if states and others else bool(states)


def cubes(condition: Condition, budget: Budget) -> list[Cube]:
    """Conjunctions that exclude one another and together say the same as the condition."""
    if isinstance(condition, Gate) and condition.operator == "and":
        plain = {atom.variable: atom.others for atom in condition.operands if isinstance(atom, In)}
        if len(plain) == len(condition.operands):
            return [plain]
    found: list[Cube] = []
    pending: list[tuple[Condition, Cube]] = [(condition, {})]
    for _ in range(8 * MAX_CUBES):
        if not pending:
            return found
        if len(found) > MAX_CUBES:
            break
        budget.check()
        rest, cube = pending.pop()
        if rest is True:
            found.append(cube)
        elif rest is not False:
            for step in _branches(rest):
                extended = cube | {variable: gone | cube.get(variable, gone) for variable, gone in step.items()}
                pending.append((restrict(rest, step), extended))
    raise LimitError(f"the condition splits into more than {MAX_CUBES} cases; add it to the model and compile that")


def _branches(condition: In | Gate) -> Iterator[Cube]:
    """One branch that takes all the literals of a conjunction, or else two on the first variable."""
    conjuncts = condition.operands if isinstance(condition, Gate) and condition.operator == "and" else (condition,)
    forced: Cube = {}
    for operand in conjuncts:
        if isinstance(operand, In):
            forced[operand.variable] = operand.others | forced.get(operand.variable, operand.others)
    if forced:
        yield forced
        return
    first: Condition = condition
    while isinstance(first, Gate):
        first = first.operands[0]
    assert isinstance(first, In)
    yield {first.variable: first.states}
    yield {first.variable: first.others}
