"""The circuit of a fault tree or of a plant, as users hold it."""

from __future__ import annotations

from ._circuit import Circuit
from ._safety.analyses import Analyses
from .circuits.base.errors import InputError
from .circuits.base.foreign import is_frame, labelled
from .circuits.base.hints import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Mapping

    from ._safety.results import Curve, CutSets, Uncertainty
    from .circuits.logic.language import Given


class SafetyCircuit(Circuit):
    """`gate` names a gate or a sequence. It may be left out if there is one top gate, or else one sequence."""

    def _analyses(self, given: Given, exact: bool = False) -> Analyses:
        return Analyses(*self._asker(given, exact))

    @property
    def labels(self) -> dict[str, str]:
        """The labels of the events, gates and sequences that have one, by name."""
        return self._analyses(None).labels

    def with_values(
        self, values: Mapping[str, Any] | None = None, *, mission_time: float | None = None
    ) -> SafetyCircuit:
        """Returns the model with other probabilities of basic events, states of house events or values of parameters.

        Nothing is compiled now. A later query compiles again only if a house event or a flag has changed.
        """
        from ._safety.settings import session_with_values

        if (settings := labelled({} if values is None else values)) is None:
            raise InputError(f"the values are a dict by name, not a {type(values).__name__}")
        return SafetyCircuit(session_with_values(self._session, settings, mission_time), self._budget, self._reading)

    def sequences(self, given: Given = None, *, exact: bool = False) -> list[dict[str, Any]]:
        """Returns the `initiating_event`, `sequence`, `value`, `label` and `path` of each sequence."""
        return self._analyses(given, exact).sequences()

    def importance(
        self, gate: str | None = None, given: Given = None, *, exact: bool = False
    ) -> dict[str, dict[str, Any]]:
        """Returns {event: {measure: value}}, with the most critical event first."""
        analyses = self._analyses(given, exact)
        return analyses.importance(analyses.target(gate))

    def cut_sets(
        self,
        gate: str | None = None,
        given: Given = None,
        *,
        limit: int | None = None,
        order: int | None = None,
        cut_off: float | None = None,
        ranked: bool = True,
    ) -> CutSets:
        """Returns the minimal cut sets of at most `order` events whose probability is at least the `cut_off`.

        Iterating gives up to `limit` of them, the most probable first. Without `ranked` they come in any order, and in
        constant memory. `count`, `by_order` and `left_out` need no listing.
        """
        analyses = self._analyses(given)
        return analyses.cut_sets(analyses.target(gate), limit, order, cut_off, ranked=ranked, budgets=self._budget)

    def curve(self, gate: str | None = None, given: Given = None, *, step: float | None = None) -> Curve:
        """Returns `hours` from 0 to the mission time, the `probabilities` then, and their `average`."""
        analyses = self._analyses(given)
        return analyses.curve(analyses.target(gate), step)

    def uncertainty(
        self, gate: str | None = None, given: Given = None, *, trials: int = 10_000, seed: int | None = None
    ) -> Uncertainty:
        """Returns the `mean`, `deviation` and `quantiles` of the probability, as the model's deviates are drawn."""
        analyses = self._analyses(given)
        return analyses.uncertainty(analyses.target(gate), trials, seed)

    def what_if(self, cases: Any, gate: str | None = None, given: Given = None) -> Any:
        """Returns the probability for each row of a frame or a dict of columns, as a Series or an array.

        A column is named as for `with_values`, or `mission_time`. A missing cell leaves the model's value.
        """
        from ._safety.scenarios import Scenarios
        from .circuits.logic.conditions import has_state

        analyses = self._analyses(given)
        scenarios, columns = Scenarios(analyses.asker), dict[Any, list[float]]()
        if not (is_frame(cases) or isinstance(cases, dict)) or len({len(cases[name]) for name in cases}) != 1:
            raise InputError("the cases are a frame, or a dict of columns of the same length")
        for name in cases:
            if (setting := scenarios.setting(str(name))) in columns:
                raise InputError(f"two columns name {name}")
            columns[setting] = [scenarios.value(setting, cell, str(name)) for cell in cases[name]]
        terms = [(has_state(path.gate, 1, 2), path.factor) for path in analyses.target(gate).paths]
        values = scenarios.answers(columns, len(columns[setting]), [(terms, analyses.given)])[:, 0]
        return type(cases[name])(values, index=cases.index) if hasattr(cases, "loc") else values
