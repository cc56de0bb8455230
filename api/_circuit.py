"""The circuit as users hold it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from ._sources import Source
from ._weights import WeightChanges, changed_weights
from .circuits import language, ttc
from .circuits.circuit import FlatCircuit
from .circuits.conditions import Condition, combine
from .circuits.errors import Unsupported
from .circuits.files import Path
from .circuits.language import Given
from .circuits.limits import Budget
from .circuits.numbers import Real
from .circuits.queries import Queries
from .circuits.variables import Variables

T = TypeVar("T")


class Limits(NamedTuple):
    timeout: float | None
    memory: int | str | None
    threads: int | None

    def budget(self) -> Budget:
        return Budget(*self)


class ByName(dict[str, Any]):
    """Results by variable. The number 3 finds the variable named "3"."""

    def __missing__(self, key: object) -> Any:
        if isinstance(key, str) or str(key) not in self:
            raise KeyError(key)
        return self[str(key)]


def by_state(variables: Variables, values: Iterable[Any]) -> ByName:
    """{variable: {state: value}} from one value for each input."""
    remaining = iter(values)
    return ByName({name: dict(zip(states, remaining)) for name, states in variables.listing})


class Circuit:
    """A compiled model, from `compile` or `load`. It never changes, and several threads may query it at once.

    `given` is a condition: a formula as text, a list of literals, or a dict from variables to states. `weights`
    replaces some default weights for one call: a dict by literal, or the path of a file of weight lines. With `exact`,
    results are fractions. A result beyond the range of floats is a `gmpy2.mpfr`.
    """

    def __init__(self, flat: FlatCircuit, budget: Callable[[], Budget], source: Source | None = None) -> None:
        self._flat = flat
        self._source = source if flat.program.signed or flat.tied else None
        self._monotone: FlatCircuit | None = None
        self._budget = budget

    def __repr__(self) -> str:
        return f"<treetally.Circuit: {self._flat.variables.count} variables, {self.nodes} nodes, by {self.method}>"

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The variables' names, in order."""
        return tuple(name for name, _ in self._flat.variables.listing)

    @property
    def method(self) -> str:
        """The methods that emitted the circuit, joined by +."""
        return self._flat.method

    @property
    def width(self) -> int | None:
        """The width of the decomposition that was followed, if one was."""
        return self._flat.width

    @property
    def nodes(self) -> int:
        """The number of nodes, a whole table counting as one."""
        return len(self._flat.nodes.ops)

    @property
    def gates(self) -> int:
        """About how many gates the circuit stands for, with its tables expanded and no constants folded."""
        return int(self._flat.program.gates)

    @property
    def monotone(self) -> bool:
        """Whether the circuit never subtracts."""
        return not self._flat.program.signed

    def count(self, given: Given = None) -> int:
        """The exact number of models, whatever their weights."""
        return self._ask(Queries.count, self._condition(given))

    def weighted_count(
        self, weights: WeightChanges = None, given: Given = None, *, exact: bool = False
    ) -> Real | Fraction:
        """The sum over the models of the product of their literals' weights."""
        return self._ask(Queries.weighted_count, self._condition(given), weights=weights, exact=exact)

    def probability(
        self, query: Given, given: Given = None, *, weights: WeightChanges = None, exact: bool = False
    ) -> Real | Fraction:
        """The probability of a query such as "P(3 | -5, 7)" or "rain or sprinkler"."""
        event, own = language.query(query, self._flat.variables)
        condition = combine("and", [own, self._condition(given)])
        return self._ask(Queries.probability, event, condition, weights=weights, exact=exact)

    def marginals(
        self, given: Given = None, *, weights: WeightChanges = None, exact: bool = False
    ) -> Mapping[str, dict[str, Real | Fraction]]:
        """The probability of every state of every variable, as {variable: {state: p}}."""
        shares = self._ask(Queries.marginals, self._condition(given), weights=weights, exact=exact)
        return by_state(self._flat.variables, shares)

    def save(self, path: Path) -> None:
        """Writes a .ttc file, with the names and the default weights."""
        ttc.save(self._flat, path)

    def _condition(self, given: Given) -> Condition:
        return language.condition(given, self._flat.variables)

    def _ask(self, question: Callable[..., T], *args: Any, weights: WeightChanges = None, exact: bool = False) -> T:
        """Calls question(queries, *args). What this circuit cannot answer goes to a monotone one of the same model."""
        budget = self._budget()
        own = changed_weights(self._flat, weights, budget)
        try:
            return question(Queries(self._flat, own, budget, exact), *args)
        except Unsupported:
            self._monotone = self._monotone or (self._source.monotone_circuit(budget) if self._source else None)
            if self._monotone is None:
                raise
        return question(Queries(self._monotone, own, budget, exact), *args)
