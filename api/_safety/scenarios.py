"""Probabilities under a table of other values. The rows that agree on the house events share a circuit and a batch."""

from __future__ import annotations

import math

import numpy as np

from ..circuits.base.errors import InputError
from ..circuits.base.foreign import is_missing
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.logic.conditions import combine, has_state
from ..circuits.safety.sweeps import Sweep
from ..circuits.safety.values import as_number, require_laws, setting_of
from .analyses import swept
from .settings import session_with_values

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from .._asking import Asker
    from ..circuits.core.studies import Expression
    from ..circuits.logic.conditions import Condition
    from ..compiler.session import Session

    Question = tuple[Sequence[tuple[Condition, Expression]], Condition]  # These are a sweep's terms and its condition.

TIME = ("mission-time", "mission_time", "mission time")


class Scenarios:
    """A column is a basic event, a house event, a parameter or the mission time; or a gate, whose state is evidence."""

    def __init__(self, asker: Asker) -> None:
        assert asker.model.tree is not None
        self._asker, self._tree, self._variables = asker, asker.model.tree, asker.model.variables
        self._sessions: dict[frozenset[tuple[str, bool]], Session] = {frozenset(): asker.session}

    @property
    def names(self) -> list[str]:
        """A column may have these, beside those of the variables."""
        parameters = [*self._tree.study.parameters] if self._tree.study else []
        both = [
            f"{kind}:{name}"
            for name in parameters
            for kind in ("parameter", "event")
            if self._variables.lookup(name) is not None
        ]
        return [name for name in (*parameters, *both, *TIME) if self._variables.lookup(name) is None]

    def setting(self, name: str) -> int | str | None:
        if (
            name in TIME
            and name in self.names
            and name not in (self._tree.study.parameters if self._tree.study else ())
        ):
            require_laws(self._tree)
            return None
        node = self._variables.lookup(name)
        return (
            node
            if node is not None and (gate := self._tree.gate(node)) and gate.inputs
            else setting_of(name, self._tree, self._variables)
        )

    def value(self, setting: int | str | None, cell: Any, name: str) -> float:
        """Returns NaN for an empty cell."""
        if is_missing(cell) or cell == "":
            return math.nan
        number = as_number(cell, name)
        if abs(number) > 1e300 or 0 < abs(number) < 1e-300:
            raise InputError(f"the value of {name} is beyond the range of doubles, in which batches are evaluated")
        if isinstance(setting, int) and not (0 <= number <= 1 if setting < self._tree.events else number in (0, 1)):
            raise InputError(
                f"{name} is {'a probability' if setting < self._tree.events else 'true or false'}, not {cell!r}"
            )
        if setting is None and number < 0:
            raise InputError("the mission time cannot be negative")
        return float(number)

    def answers(self, columns: Mapping[int | str | None, Any], cases: int, questions: Sequence[Question]) -> Any:
        """Returns array[case, question], with NaN where the condition is impossible."""
        gates = [node for node in columns if isinstance(node, int) and node >= self._tree.events]
        groups: dict[tuple[tuple[int, bool], ...], list[int]] = {}
        for case in range(cases):
            states = ((node, columns[node][case]) for node in gates)
            groups.setdefault(tuple((node, bool(state)) for node, state in states if not math.isnan(state)), []).append(
                case
            )
        results = np.empty((cases, len(questions)))
        for known, rows in groups.items():
            houses = {node: state for node, state in known if not self._tree.gates[node - self._tree.events].inputs}
            evidence = [has_state(node, int(state), 2) for node, state in known if node not in houses]
            asker = self._asker._replace(session=self._session(houses))
            parts = {key: np.asarray(column)[rows] for key, column in columns.items() if key not in gates}
            settings = {key: part for key, part in parts.items() if not np.isnan(part).all()}
            for position, (terms, given) in enumerate(questions):
                assert asker.model.tree is not None
                sweep = Sweep(asker.model.tree, terms, combine("and", [given, *evidence]), len(rows), settings)
                results[rows, position] = swept(asker, sweep)
        return results

    def _session(self, houses: Mapping[int, bool]) -> Session:
        key = frozenset((f"event:{self._variables.name(node)}", state) for node, state in houses.items())
        if key not in self._sessions:
            self._sessions = {
                frozenset(): self._asker.session,
                key: session_with_values(self._asker.session, dict(key), None),
            }
        return self._sessions[key]
