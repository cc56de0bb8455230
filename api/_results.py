"""The shapes in which answers come back."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

from .circuits import _kernel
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


class MostProbable(ByName):
    """An assignment, with `log10` of its weight."""

    log10: float


def by_name(variables: Variables, items: Mapping[str, Any]) -> ByName:
    result = ByName(items)
    result._variables = variables
    return result


def by_state(variables: Variables, values: Iterable[Any]) -> ByName:
    """{variable: {state: value}} from one value for each input."""
    result = ByName()
    result._variables = variables
    _kernel.fill_by_state(variables.listing, values if isinstance(values, list) else list(values), result)
    return result


def assignment(variables: Variables, chosen: Iterable[int]) -> ByName:
    """{variable: state} from the index of each variable's state."""
    return by_name(variables, {name: states[state] for (name, states), state in zip(variables.listing, chosen)})


def assignments(variables: Variables, blocks: Iterable[Any]) -> Iterator[ByName]:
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
                yield by_name(variables, current)


def partial_assignment(variables: Variables, chosen: Mapping[int, int]) -> ByName:
    return by_name(
        variables, {variables.name(variable): variables.states(variable)[state] for variable, state in chosen.items()}
    )


def best_assignment(variables: Variables, chosen: Mapping[int, int], log10: float) -> MostProbable:
    best = MostProbable(partial_assignment(variables, chosen))
    best._variables, best.log10 = variables, log10
    return best
