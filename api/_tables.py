"""A network's tables given as pandas objects, whose labels say where each entry belongs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .circuits.base.errors import InputError, QueryError
from .circuits.base.foreign import is_a, without_tensors
from .circuits.base.hints import Any
from .circuits.core.variables import Variables


def in_order(table: Any, variables: Variables, scope: Sequence[int], name: object) -> Any:
    """The table with its entries in the order of the scope's states. One that has no labels is taken as it is.

    The levels of the index, then of the columns, stand for the variables that they are named after, and otherwise for
    the rest of the scope in turn. The labels 0, 1, 2, ... are positions, unless they are the states.
    """
    table = without_tensors(table)
    if isinstance(table, list | tuple) and len(scope) > 1 and len(table) == variables.size(scope[0]):
        return [in_order(row, variables, scope[1:], name) for row in table]
    if not is_a(table, "pandas", "DataFrame", "Series"):
        return table
    levels = [(i, axis.get_level_values(k)) for i, axis in enumerate(table.axes) for k in range(axis.nlevels)]
    if len(levels) != len(scope) and all(_is_default(level) for _, level in levels):
        return table
    shape = [variables.size(variable) for variable in scope]
    try:
        places = np.zeros(table.shape, np.int64)
        for (axis, level), place in zip(levels, _places([level for _, level in levels], variables, scope)):
            offsets = np.array(_states(level, variables, scope[place]), np.int64) * math.prod(shape[place + 1 :])
            places += offsets[:, None] if axis < table.ndim - 1 else offsets
    except QueryError as error:
        raise InputError(f"the labels of the table of {name}: {error}; to go by position, give an array") from None
    if not np.array_equal(np.sort(places, None), np.arange(math.prod(shape))):
        raise InputError(f"the labels of the table of {name} must name each combination of states once")
    return table.to_numpy().ravel()[np.argsort(places, None)].reshape(shape)


def _places(levels: Sequence[Any], variables: Variables, scope: Sequence[int]) -> list[int]:
    """The position in the scope of each level's variable."""
    named = [None if level.name is None else variables.lookup(level.name) for level in levels]
    rest = [variable for variable in scope if variable not in named]
    if len(levels) != len(scope) or len(rest) != named.count(None):
        raise QueryError(f"there must be one level for each of {', '.join(map(variables.name, scope))}")
    return [scope.index(rest.pop(0) if variable is None else variable) for variable in named]


def _states(level: Any, variables: Variables, variable: int) -> list[int]:
    positions = list(range(len(level)))
    try:
        states = [variables.find_state(variable, label) for label in level]
    except QueryError:
        if not (_is_default(level) and len(level) == variables.size(variable)):
            raise
        return positions
    if is_a(level, "pandas", "RangeIndex") and _is_default(level) and states != positions:
        raise QueryError(f"0, 1, ... could be positions or the states of {variables.name(variable)}")
    return states


def _is_default(level: Any) -> bool:
    return level.dtype.kind in "iu" and list(level) == list(range(len(level)))
