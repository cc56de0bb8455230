"""Turns what users write for a condition or a query, as text or as Python values, into conditions."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from ..grammars import ParseError, parse
from .conditions import Condition, combine, has_state, negation
from .errors import QueryError, warn
from .limits import MAX_NESTING
from .variables import Variables

Given = str | int | Mapping[Any, Any] | Iterable[Any] | None


def condition(given: Given, variables: Variables) -> Condition:
    """From a formula as text, a literal, a list of those, or a mapping from variables to states."""
    if given is None or (isinstance(given, str) and not given.strip()):
        return True
    if isinstance(given, str):
        return Reader(variables).formula(_parse("formula", given))
    if isinstance(given, Mapping):
        hard, soft = evidence(given, variables)
        if soft:
            raise QueryError("soft evidence has no place here: give each variable one state")
        return hard
    if isinstance(given, Integral):
        return _literal(given, variables)
    if not isinstance(given, Iterable):
        raise QueryError(f"a condition is text, a list of literals or a dict of states, not {type(given).__name__}")
    items = (condition(item, variables) if isinstance(item, str) else _literal(item, variables) for item in given)
    return combine("and", list(items))


def evidence(given: Given, variables: Variables) -> tuple[Condition, dict[int, float]]:
    """A condition, and factors by input from the entries of a mapping that are likelihoods."""
    if not isinstance(given, dict | Mapping):
        return condition(given, variables), {}
    atoms = []
    soft: dict[int, float] = {}
    for name, state in given.items():
        if type(state) is not str and is_likelihood(state):
            soft |= likelihoods(variables, name, state)
        elif state is not None:
            variable = variables.find(name)
            atoms.append(has_state(variable, variables.find_state(variable, state), variables.size(variable)))
    return combine("and", atoms), soft


def is_likelihood(value: object) -> bool:
    return isinstance(value, list | tuple | Mapping) or getattr(value, "ndim", 0) > 0


def likelihoods(variables: Variables, name: object, values: Any) -> dict[int, float]:
    """From a number for each state, in their order or by name."""
    variable = variables.find(name)
    size = variables.size(variable)
    named = isinstance(values, Mapping)
    by_state = {variables.find_state(variable, s): x for s, x in values.items()} if named else dict(enumerate(values))
    if len(by_state) != size or not all(isinstance(x, Real) and 0 <= float(x) < math.inf for x in by_state.values()):
        raise QueryError(f"soft evidence on {name} needs {size} numbers that are not negative, one for each state")
    return {variables.offsets[variable] + state: float(x) for state, x in by_state.items()}


def query(text: Given, variables: Variables) -> tuple[Condition, Condition]:
    """The event and what is given, from `P(event | given)`, `event | given`, or any form of condition."""
    if not isinstance(text, str):
        return condition(text, variables), True
    event, *given = (Reader(variables).formula(part) for part in _parse("query", text).children)
    return event, given[0] if given else True


def _literal(literal: object, variables: Variables) -> Condition:
    variable, state = variables.find_literal(literal)
    return has_state(variable, state, variables.size(variable))


def _parse(start: str, text: str) -> Any:
    try:
        return parse("query", start, text)
    except ParseError as error:
        raise QueryError(f"{error} at column {error.column}\n{error.excerpt}") from None


def unquote(token: Any) -> str:
    return re.sub(r"\\(.)", r"\1", token[1:-1]) if token.type.endswith("QUOTED_NAME") else str(token)


class Reader:
    """Gives meaning to the parse tree of a formula."""

    def __init__(self, variables: Variables) -> None:
        self.variables = variables

    def formula(self, tree: Any, depth: int = 0) -> Condition:
        if depth > MAX_NESTING:
            raise QueryError(f"the formula is nested more than {MAX_NESTING} deep")
        if tree.data in ("variable", "equals", "differs"):
            return self.atom(tree.data, tree.children)
        children = [child for child in tree.children if not isinstance(child, str)]
        if tree.data not in ("group", "negation") and any(_has_comma(child) for child in children):
            warn("a comma means 'and', which binds tighter than 'or', 'xor' and the arrows; brackets make that plain")
        operands = [self.formula(child, depth + 1) for child in children]
        match tree.data:
            case "group":
                return operands[0]
            case "negation":
                return negation(operands[0])
            case "conjunction":
                return combine("and", operands)
            case "disjunction":
                return combine("or", operands)
            case "parity":
                return combine("xor", operands)
            case "implication":  # a -> b -> c is a -> (b -> c)
                return combine("or", [*map(negation, operands[:-1]), operands[-1]])
            case _:
                return combine("xor" if len(operands) % 2 else "xnor", operands)

    def atom(self, kind: str, tokens: list[Any]) -> Condition:
        name = unquote(tokens[0])
        if kind == "variable" and tokens[0].lower() in ("true", "false") and self.variables.lookup(name) is None:
            return name.lower() == "true"
        variable = self.variables.find(name)
        if kind == "variable":
            state = self.variables.true_state(variable)
        else:
            state = self.variables.find_state(variable, unquote(tokens[1]))
        atom = has_state(variable, state, self.variables.size(variable))
        return negation(atom) if kind == "differs" else atom


def _has_comma(tree: Any) -> bool:
    return bool(tree.data == "conjunction") and any(isinstance(child, str) for child in tree.children)
