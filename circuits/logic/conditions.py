"""Conditions on the variables, and their expansion into evidence that a circuit can evaluate.

A circuit evaluates a conjunction of literals by zeroing the weights of the states that it rules out. Any other formula
is split, by Shannon's expansion, into such conjunctions that exclude one another; their values add up.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import repeat

from ..base.errors import LimitError
from ..base.hints import TYPE_CHECKING, NamedTuple
from ..base.limits import Budget

if TYPE_CHECKING:
    from typing import TypeGuard

MAX_CUBES = 1 << 16
SHORT_SUM = 8  # A sum of so few terms splits into few cases.


class TooManyCases(LimitError):
    pass


class In(NamedTuple):
    """The variable has one of `states` and none of `others`. Together they are all of its states."""

    variable: int
    states: frozenset[int]
    others: frozenset[int]


class Gate(NamedTuple):
    operator: str  # "and", "or", "xor", or "xnor"
    operands: tuple[Condition, ...]


class Count(NamedTuple):
    """From `low` to `high` of the operands hold. With weights, each counts so many times."""

    operands: tuple[Condition, ...]
    low: int
    high: int
    weights: tuple[int, ...] = ()  # They are positive, and not all equal.
    written: str = ""  # A sum of attributes has its text.

    @property
    def whole(self) -> int:
        return sum(self.weights) or len(self.operands)


Condition = bool | In | Gate | Count
Known = dict[int, Condition]  # results by the identity of a subformula, since one may occur very often
Cube = dict[int, frozenset[int]]  # the states that each variable may not have

_OPPOSITE = {"and": "or", "or": "and", "xor": "xnor", "xnor": "xor"}


@lru_cache(maxsize=1 << 14)
def has_state(variable: int, state: int, size: int) -> In:
    return In(variable, *_one_and_others(state, size))


@lru_cache(maxsize=1 << 12)
def _one_and_others(state: int, size: int) -> tuple[frozenset[int], frozenset[int]]:
    return frozenset((state,)), frozenset(range(size)) - {state}


def negation(condition: Condition, known: Known | None = None) -> Condition:
    """With `known`, subformulas that are shared stay so from one call to the next."""
    if isinstance(condition, bool):
        return not condition
    if isinstance(condition, In):
        return In(condition.variable, condition.others, condition.states)
    known = {} if known is None else known
    if id(condition) not in known:
        if isinstance(condition, Count):
            operands, low, high, weights = condition[:4]
            other = combine(
                "or", [counting(operands, *ends, weights) for ends in ((0, low - 1), (high + 1, condition.whole))]
            )
        else:
            operator, operands = condition
            operands = operands if "x" in operator else tuple(map(negation, operands, repeat(known)))
            other = Gate(_OPPOSITE[operator], operands)
        known[id(condition)], known[id(other)] = other, condition
    return known[id(condition)]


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


def counting(operands: Iterable[Condition], low: int, high: int, weights: Sequence[int] = ()) -> Condition:
    """A count with constants folded, or a plain gate that says the same. Any weights must be positive."""
    every = list(operands)
    if weights:
        return _weighing(every, low, high, weights)
    kept = tuple(operand for operand in every if not isinstance(operand, bool))
    true = sum(operand is True for operand in every)
    low, high = max(low - true, 0), min(high - true, len(kept))
    if low > high or (low, high) == (0, len(kept)):
        return low <= high
    if low == len(kept) or high == 0:
        return combine("and", kept if high else map(negation, kept))
    return combine("or", kept) if (low, high) == (1, len(kept)) else Count(kept, low, high)


def _weighing(operands: list[Condition], low: int, high: int, weights: Sequence[int]) -> Condition:
    true = sum(weight for operand, weight in zip(operands, weights) if operand is True)
    weights = [weight for operand, weight in zip(operands, weights) if not isinstance(operand, bool)]
    kept, unit = tuple(operand for operand in operands if not isinstance(operand, bool)), math.gcd(*weights) or 1
    low, high, whole = max(-((true - low) // unit), 0), (high - true) // unit, sum(weights) // unit
    if whole == len(kept):
        return counting(kept, low, high)
    if low > min(high, whole) or (not low and high >= whole):
        return low <= min(high, whole)
    return Count(kept, low, min(high, whole), tuple(weight // unit for weight in weights))


def is_long_sum(condition: Condition) -> TypeGuard[Count]:
    """Says whether it bounds a weighted sum of states, which is better built into a circuit than split or encoded."""
    is_long = isinstance(condition, Count) and len(condition.weights) > SHORT_SUM and condition.whole < 1 << 60
    return is_long and all(isinstance(operand, In) for operand in condition.operands)  # type: ignore[union-attr]


def conjuncts(condition: Condition) -> tuple[Condition, ...]:
    """Returns conditions that all hold just when this one does."""
    if isinstance(condition, Gate) and condition.operator == "and":
        return condition.operands
    return () if condition is True else (condition,)


def mentioned(*conditions: Condition) -> set[int]:
    """The variables that occur in them."""
    found, seen, pending = set(), set(), list(conditions)
    while pending:
        condition = pending.pop()
        if isinstance(condition, In):
            found.add(condition.variable)
        elif not isinstance(condition, bool) and id(condition) not in seen:
            seen.add(id(condition))
            pending += condition.operands
    return found


def restrict(condition: Condition, excluded: Mapping[int, frozenset[int]], known: Known) -> Condition:
    """What is left of the condition once these states are ruled out."""
    if isinstance(condition, Gate | Count):
        if id(condition) not in known:
            operands = list(map(restrict, condition.operands, repeat(excluded), repeat(known)))
            known[id(condition)] = (
                combine(condition.operator, operands)
                if isinstance(condition, Gate)
                else counting(operands, condition.low, condition.high, condition.weights)
            )
        return known[id(condition)]
    if isinstance(condition, bool) or condition.variable not in excluded:
        return condition
    gone = excluded[condition.variable]
    states, others = condition.states - gone, condition.others - gone
    return In(condition.variable, states, others) if states and others else bool(states)


def cubes(condition: Condition, budget: Budget, most: int = MAX_CUBES) -> list[Cube]:
    """Conjunctions that exclude one another and together say the same as the condition."""
    if isinstance(condition, Gate) and condition.operator == "and":
        plain = {atom.variable: atom.others for atom in condition.operands if isinstance(atom, In)}
        if len(plain) == len(condition.operands):
            return [plain]
    found: list[Cube] = []
    pending: list[tuple[Condition, Cube]] = [(condition, {})]
    for _ in range(8 * most):
        if not pending:
            return found
        if len(found) > most:
            break
        budget.check()
        rest, cube = pending.pop()
        if rest is True:
            found.append(cube)
        elif rest is not False:
            for step in _branches(rest):
                extended = cube | {variable: gone | cube.get(variable, gone) for variable, gone in step.items()}
                pending.append((restrict(rest, step, {}), extended))
    raise TooManyCases(f"the condition splits into more than {most} cases; add it to the model and compile that")


def _branches(condition: In | Gate | Count) -> Iterator[Cube]:
    """One branch that takes all the literals of a conjunction, or else two on the first variable."""
    forced: Cube = {}
    for operand in conjuncts(condition):
        if isinstance(operand, In):
            forced[operand.variable] = operand.others | forced.get(operand.variable, operand.others)
    if forced:
        yield forced
        return
    first: Condition = condition
    while isinstance(first, Gate | Count):
        first = first.operands[0]
    assert isinstance(first, In)
    yield {first.variable: first.states}
    yield {first.variable: first.others}
