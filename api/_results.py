"""The shapes in which answers come back."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

from .circuits import _kernel
from .circuits.base.errors import InputError
from .circuits.base.hints import Any
from .circuits.core.variables import Variables

_ROWS_AT_ONCE = 256


class ByName(dict[str, Any]):
    """Results by variable. The keys are the names, and a variable's number and its other names find it too."""

    _variables: Variables | None = None

    def _key(self, key: object) -> str | None:
        variable = self._variables.lookup(key) if self._variables else None
        name = self._variables.name(variable) if self._variables and variable is not None else str(key)
        return name if super().__contains__(name) else None

    def __missing__(self, key: object) -> Any:
        if (name := self._key(key)) is None:
            raise KeyError(key)
        return self[name]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or self._key(key) is not None

    def get(self, key: Any, default: Any = None, /) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


class Record(dict[str, Any]):
    """It is a dict whose items are attributes too."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


class Ranked(ByName):
    """It is an assignment, with `log10` of its weight, or with its `cost`."""

    log10: float
    cost: Any


class Marginals(ByName):
    def _repr_html_(self) -> str:
        from ._displays import marginals_table

        return marginals_table(self)


MostProbable = Ranked  # Earlier versions pickled it by this name.


def whole_number(name: str, value: Any, least: int) -> int:
    try:
        if operator.index(value) >= least:
            return operator.index(value)
    except TypeError:
        pass
    raise InputError(f"the {name} must be a whole number of at least {least}, not {value!r}")


def by_name(variables: Variables, items: Mapping[str, Any]) -> ByName:
    result = ByName(items)
    result._variables = variables
    return result


def by_state(variables: Variables, values: Iterable[Any], kind: type[ByName] = ByName) -> ByName:
    """{variable: {state: value}} from one value for each input."""
    result = kind()
    result._variables = variables
    _kernel.fill_by_state(variables.listing, values if isinstance(values, list) else list(values), result)
    return result


def assignment(variables: Variables, chosen: Iterable[int]) -> ByName:
    """{variable: state} from the index of each variable's state."""
    return by_name(variables, {name: states[state] for (name, states), state in zip(variables.listing, chosen)})


def assignments(variables: Variables, blocks: Iterable[Any], kind: Any = ByName) -> Iterator[Any]:
    """The same for each row of some arrays. Each is a copy of the one before with its changes, which is far quicker."""
    import numpy as np

    current, last = {name: states[0] for name, states in variables.listing}, np.zeros((1, variables.count), np.int8)
    names = np.array(list(current), object)
    labels = np.array([state for _, states in variables.listing for state in states], object)
    offsets = np.array(variables.offsets[:-1], np.int64)
    for rows in blocks:
        for block in (rows[start : start + _ROWS_AT_ONCE] for start in range(0, len(rows), _ROWS_AT_ONCE)):
            changed, last = block != np.concatenate([last, block[:-1]]), block[-1:]
            which, columns = np.divmod(np.flatnonzero(changed), max(variables.count, 1))
            changes = zip(names[columns].tolist(), labels[offsets[columns] + block[which, columns]].tolist())
            for count in np.bincount(which, minlength=len(block)).tolist():
                current.update(islice(changes, count))
                model = kind(current)
                model._variables = variables
                yield model


def partial_assignment(variables: Variables, chosen: Mapping[int, int]) -> ByName:
    return by_name(
        variables, {variables.name(variable): variables.states(variable)[state] for variable, state in chosen.items()}
    )


def best_assignment(variables: Variables, chosen: Mapping[int, int], log10: float) -> Ranked:
    best = Ranked(partial_assignment(variables, chosen))
    best._variables, best.log10 = variables, log10
    return best
