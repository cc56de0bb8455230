"""Formulas built with Python's operators. They refer to variables by name, so one serves a model and its circuits."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from ..base.errors import InputError, QueryError
from ..base.foreign import is_truth_value
from ..base.hints import Any
from ..base.limits import MAX_NESTING
from ..core.variables import Variables
from . import relations
from .conditions import Condition, Known, combine, negation
from .reader import read_condition

Meaning = Callable[[Variables, list[Condition]], Condition]


class Formula:
    """Combine with `~`, `&`, `|`, `^`, `>>` for "implies", and `==` for "if and only if"."""

    def __init__(self, meaning: Meaning, operands: Sequence[Formula] = (), operator: str = "") -> None:
        self._meaning, self._operands, self._operator = meaning, operands, operator

    def __invert__(self) -> Formula:
        return Formula(lambda _, own: own[0], [self], "not")

    def __and__(self, other: object) -> Formula:
        return gate("and", [self, other])

    def __or__(self, other: object) -> Formula:
        return gate("or", [self, other])

    def __xor__(self, other: object) -> Formula:
        return gate("xor", [self, other])

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def __rshift__(self, other: object) -> Formula:
        return ~self | other

    def __eq__(self, other: object) -> Formula:  # type: ignore[override]
        return ~self ^ other

    def __ne__(self, other: object) -> Formula:  # type: ignore[override]
        return ~(self == other)

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise InputError("a formula has no truth value: write & | ~ for and, or, not, and put comparisons in brackets")

    def _condition(self, variables: Variables) -> Condition:
        known: Known = {}
        negations: Known = {}

        def resolve(formula: Formula, depth: int) -> Condition:
            if depth > MAX_NESTING:
                raise QueryError(f"the formula is nested more than {MAX_NESTING} deep")
            if id(formula) not in known:
                meaning = formula._meaning(variables, [resolve(operand, depth + 1) for operand in formula._operands])
                known[id(formula)] = negation(meaning, negations) if formula._operator == "not" else meaning
            return known[id(formula)]

        return resolve(self, 0)


class Variable(Formula):
    """A Boolean is a formula by itself. Any variable can be compared with a state, or with another variable."""

    def __init__(self, name: str) -> None:
        super().__init__(partial(_is_true, name))
        self.name = name

    def __repr__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> Formula:  # type: ignore[override]
        if isinstance(other, Variable):
            return Formula(lambda variables, _: relations.same_state(variables, *map(variables.find, (self, other))))
        return super().__eq__(other) if isinstance(other, Formula) else self.among([other])

    __hash__ = object.__hash__

    def among(self, states: Iterable[object]) -> Formula:
        """It has one of these states."""
        listed = [states] if isinstance(states, str) else list(states)

        def meaning(variables: Variables, _: object) -> Condition:
            variable = variables.find(self)
            return relations.among(variables, variable, [variables.find_state(variable, own) for own in listed])

        return Formula(meaning)


def _is_true(name: str, variables: Variables, _: object) -> Condition:
    return relations.is_true(variables, variables.find(name))


def _named_or_read(text: str, variables: Variables, _: object) -> Condition:
    """Returns the variable that has exactly this name, whatever its characters, or else reads the text as a formula."""
    variable = variables.lookup(text)
    return read_condition(text, variables) if variable is None else relations.is_true(variables, variable)


def as_formula(value: Any) -> Formula:
    """Makes a formula of a formula, a variable's name, the text of a formula, or a truth value."""
    if isinstance(value, Formula):
        return value
    if is_truth_value(value):
        return Formula(lambda *_: bool(value))
    if isinstance(value, str):
        return Formula(partial(_named_or_read, value))
    raise InputError(f"{value!r:.60} is not a formula; comparisons need brackets, as in (x == 1) | y")


def gate(operator: str, operands: Iterable[object]) -> Formula:
    """A chain of one operator stays flat, however long."""
    flat: list[Formula] = []
    for operand in map(as_formula, operands):
        flat += operand._operands if operand._operator == operator else [operand]
    flat = flat if operator == "xor" else list({id(operand): operand for operand in flat}.values())
    return Formula(lambda _, own: combine(operator, own), flat, operator)
