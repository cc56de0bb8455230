"""Turns what users write for a condition or a query, as text or as Python values, into conditions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress

from ..base.errors import QueryError, warn
from ..base.foreign import (
    is_a,
    is_frame,
    is_missing,
    is_series,
    is_truth_value,
    is_unlabelled,
    labelled,
    type_name,
    without_tensors,
)
from ..base.hints import Any
from ..core.variables import Variables
from .conditions import Condition, combine, has_state
from .formulas import Formula
from .reader import read_condition, read_query

Given = str | int | Formula | Mapping[Any, Any] | Iterable[Any] | None


def condition(given: Given, variables: Variables) -> Condition:
    """From a formula as text, a literal, a list of those, or a mapping from variables to states."""
    if given is None:
        return True
    if isinstance(given, str):
        return read_condition(given, variables)
    if isinstance(given, Formula):
        return given._condition(variables)
    if (states := by_variable(given, variables)) is not None:
        hard, soft = evidence(states, variables)
        if soft:
            raise QueryError("soft evidence has no place here: give each variable one state")
        return hard
    from numbers import Integral

    given = without_tensors(given)
    if isinstance(given, Integral):
        return _literal(given, variables)
    items = (
        condition(item, variables) if isinstance(item, str | Formula) else _literal(item, variables)
        for item in listed(given)
    )
    return combine("and", list(items))


def by_variable(given: Any, variables: Variables) -> Mapping[Any, Any] | None:
    """The states, if they come under their variables' names. A Series without labels is a list of literals."""
    if isinstance(given, tuple) and is_a(given, "treetally"):
        raise QueryError("a constraint over numbers is not a condition; write it as text, as in 'at_most(1, 2, 3)'")
    states = labelled(given)
    if states and is_series(given) and is_unlabelled(given) and variables.lookup(0) is None:
        all_true = len(states) > 1 and set(map(str, states.values())) == {"1"}
        return states if all_true else None
    return states


def listed(given: Any) -> Iterable[Any]:
    """Refuses what would give something other than literals if it were iterated over."""
    if isinstance(given, list | tuple):
        return given
    refused = isinstance(given, bytes | bytearray) or is_frame(given) or is_a(given, "pysat") or is_a(given, "networkx")
    if refused or not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        hint = "; for many cases, use marginals_batch or probability_batch" * (getattr(given, "ndim", 1) == 2)
        raise QueryError(f"a condition is text, a list of literals or a dict of states, not {type_name(given)}{hint}")
    items: Iterable[Any] = without_tensors(given)
    return items


def evidence(given: Given, variables: Variables) -> tuple[Condition, dict[int, float]]:
    """A condition, and factors by input from the entries of a mapping that are likelihoods."""
    states = given if type(given) is dict else by_variable(given, variables)
    if states is None:
        return condition(given, variables), {}
    atoms = []
    soft: dict[int, float] = {}
    for name, state in states.items():
        if type(state) is not str and is_likelihood(state):
            soft |= likelihoods(variables, name, state)
        elif type(state) is str or not is_missing(state):
            variable = variables.find(name)
            atoms.append(has_state(variable, variables.find_state(variable, state), variables.size(variable)))
        elif state is not None:
            variables.find(name)
    return combine("and", atoms), soft


def is_likelihood(value: object) -> bool:
    return isinstance(value, list | tuple | Mapping) or getattr(value, "ndim", 0) > 0


def by_state(variables: Variables, variable: int, values: Any) -> Mapping[Any, Any] | None:
    """Numbers under their states' names. None if they go by order, as in a Series whose labels are not states."""
    if not is_series(values):
        return values if isinstance(values, Mapping) else None
    known = 0
    for label in values.index:
        with suppress(QueryError):
            variables.find_state(variable, label)
            known += 1
    if known == len(values) or (known and not is_unlabelled(values)):
        return labelled(values)
    if not is_unlabelled(values):
        warn(
            f"the labels of the Series are not states of {variables.name(variable)}, so its numbers are taken in order"
        )
    return None


def likelihoods(variables: Variables, name: object, values: Any) -> dict[int, float]:
    """From a number for each state, in their order or by name."""
    from numbers import Real

    variable = variables.find(name)
    size, named = variables.size(variable), by_state(variables, variable, values)
    if named is not None:
        pairs = [(variables.find_state(variable, state), without_tensors(x)) for state, x in named.items()]
    else:
        pairs = [] if is_frame(values) else list(enumerate(without_tensors(values)))
    sound = all((isinstance(x, Real) or is_truth_value(x)) and 0 <= float(x) < math.inf for _, x in pairs)
    if not (sound and len(pairs) == len(dict(pairs)) == size):
        raise QueryError(f"soft evidence on {name} needs {size} numbers that are not negative, one for each state")
    return {variables.offsets[variable] + state: float(x) for state, x in pairs}


def query(text: Given, variables: Variables) -> tuple[Condition, Condition]:
    """The event and what is given, from `P(event | given)`, `event | given`, or any form of condition."""
    return read_query(text, variables) if isinstance(text, str) else (condition(text, variables), True)


def _literal(literal: object, variables: Variables) -> Condition:
    if isinstance(literal, tuple) and len(literal) == 2 and is_missing(literal[1]):  # as from a dict's items()
        variables.find(literal[0])
        return True
    variable, state = variables.find_literal(literal)
    return has_state(variable, state, variables.size(variable))
