"""Each analysis, from the user's arguments to results by name."""

from __future__ import annotations

import math
import os

from .._results import by_name, whole_number
from ..circuits.base.errors import InputError, QueryError, warn
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.core.studies import Study
from ..circuits.logic.conditions import has_state, mentioned
from ..circuits.safety.targets import target_of, unknown_events
from .results import Curve, CutSets, Uncertainty

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping, Sequence

    from .._asking import Asker
    from ..circuits.base.limits import Budget
    from ..circuits.logic.conditions import Condition
    from ..circuits.safety.sweeps import Sweep
    from ..circuits.safety.targets import Target

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_STEPS, _MOST_CASES = 100, 10**8


class Analyses:
    """They are all under one condition."""

    def __init__(self, asker: Asker, given: Condition) -> None:
        assert asker.model.tree is not None
        self.asker, self.given, self.tree, self.variables = asker, given, asker.model.tree, asker.model.variables
        self.study = self.tree.study or Study()

    def target(self, gate: object) -> Target:
        return target_of(gate, self.tree, self.variables)

    @property
    def labels(self) -> dict[str, str]:
        return {self.variables.name(node): label for node, label in self.study.labels.items()}

    def titled(self, name: str) -> str:
        label = self.study.labels.get(self.variables.find(name))
        return f"{name} ({label})" if label else name

    def sequences(self) -> list[dict[str, Any]]:
        from ..circuits.safety.sequences import values

        if not self.study.sequences:
            raise InputError("the model has no event tree, so it has no sequences")
        return self.sequence_rows(
            self.asker.ask(values, [each.paths for each in self.study.sequences], self.study, self.given)
        )

    def sequence_rows(self, values: Sequence[Any]) -> list[dict[str, Any]]:
        return [
            {"initiating_event": each.initiating_event, "sequence": each.name, "value": value}
            | {"label": self.study.labels.get(each.gate, ""), "path": each.states}
            for each, value in zip(self.study.sequences, values)
        ]

    def importance(self, target: Target) -> dict[str, dict[str, Any]]:
        """The most critical event comes first. A sequence has only the events that it depends on, and no flags."""
        from ..circuits.safety.importance import importance

        tree, weights = self.tree, self.asker.model.weights
        events = {*range(tree.events)} - unknown_events(tree, weights) - self.study.refusals.keys()
        if target.is_sequence:
            events &= tree.cone([target.gate]) - {state // 2 for state in tree.flags(weights)}
        measures = zip(sorted(events), self.asker.ask(importance, tree, sorted(events), target, self.given))
        ranked = sorted(measures, key=lambda pair: -(pair[1]["criticality"] or 0))
        return by_name(self.variables, {self.variables.name(event): row for event, row in ranked})

    def cut_sets(
        self,
        target: Target,
        limit: int | None,
        order: int | None,
        cut_off: float | None,
        *,
        ranked: bool,
        budgets: Callable[[], Budget] | None = None,
    ) -> CutSets:
        from ..circuits.safety.cut_sets import CutSetFamily, family_circuit, family_of

        limit, order = (
            None if value is None else whole_number(name, value, 0)
            for name, value in (("limit", limit), ("order", order))
        )
        if cut_off is not None and (isinstance(cut_off, str) or not 0 <= cut_off <= 1):
            raise InputError(f"the cut-off must be a probability, not {cut_off!r}")
        if self.asker.soft:
            raise InputError("cut sets need a probability for each event, and no soft evidence")
        asker, weights = self.asker, self.asker.model.weights
        circuit = asker.ask(family_circuit, family_of(self.tree, target, self.given, weights, asker.budget), self.given)
        family = CutSetFamily(circuit, self.tree, {target.gate, *mentioned(self.given)}, weights, order, cut_off)
        names = [*map(self.variables.name, range(self.tree.events))]
        return CutSets(family, names, limit, ranked, budgets or (lambda: asker.budget))

    def curve(self, target: Target, step: float | None) -> Curve:
        """The average is by the trapezoidal rule."""
        import numpy as np

        end = self.study.hours
        if step is not None and (isinstance(step, str) or not end / _MOST_CASES < step < math.inf):
            raise InputError(
                f"the step must be a positive number of hours, for at most {_MOST_CASES:,} points, not {step!r}"
            )
        step = float(step or end / _STEPS or 1)
        hours = np.append(np.arange(math.ceil(end / step - 1e-9)) * step, end)
        values = self._varied(target, len(hours), {None: hours}, None, "the mission time")
        average = float(np.diff(hours) @ (values[1:] + values[:-1]) / (2 * end) if end else values[0])
        curve = Curve(hours=hours.tolist(), probabilities=values.tolist(), average=average)
        curve._title = self.titled(target.name)
        return curve

    def uncertainty(self, target: Target, trials: int, seed: int | None) -> Uncertainty:
        import numpy as np

        if whole_number("number of trials", trials, 2) > _MOST_CASES:
            raise InputError(f"there may be at most {_MOST_CASES:,} trials")
        seed = int.from_bytes(os.urandom(6), "little") if seed is None else whole_number("seed", seed, 0)
        draws = self._varied(target, int(trials), {}, seed, "any random deviate")
        quantiles = dict(zip(QUANTILES, np.quantile(draws, QUANTILES).tolist()))
        result = Uncertainty(mean=float(draws.mean()), deviation=float(draws.std(ddof=1)), quantiles=quantiles)
        result.draws, result._title = draws, f"{self.titled(target.name)}, in {trials:,} trials"
        return result

    def _varied(self, target: Target, cases: int, settings: Mapping[Any, Any], seed: int | None, source: str) -> Any:
        import numpy as np

        from ..circuits.safety.sweeps import Sweep
        from ..circuits.safety.values import require_laws

        require_laws(self.tree)
        terms = [(has_state(path.gate, 1, 2), path.factor) for path in target.paths]
        sweep = Sweep(self.tree, terms, self.given, cases, settings, seed)
        if not (sweep.varying() or any(sweep.varies(factor) for _, factor in terms)):
            warn(f"{target.name} does not depend on {source}")
        if np.isnan(values := swept(self.asker, sweep)).any():
            raise QueryError(f"the condition is impossible in {np.isnan(values).sum():,} of the {cases:,} cases")
        return values


def swept(asker: Asker, sweep: Sweep) -> Any:
    from ..circuits.safety import sweeps

    if (weights := asker.model.weights) is None:
        raise InputError("this needs the probabilities of the events")
    varying = sweep.varying()
    return asker.ask(sweeps.swept, sweep, varying, weights, weights=sweep.shared_weights(weights, varying))
