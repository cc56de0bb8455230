"""Chooses the report for a model. A network gets its posteriors, and a formula its count and its forced variables."""

from __future__ import annotations

from .._results import by_state, partial_assignment
from ..circuits.base.errors import InputError
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.base.numbers import format_number
from ..circuits.queries import counting, entailment, probabilities
from .document import Report, Section, short

if TYPE_CHECKING:
    from .._asking import Asker
    from ..circuits.logic.conditions import Condition


def report(asker: Asker, given: Condition, gate: object, settings: dict[str, Any]) -> Report:
    model, variables = asker.model, asker.model.variables
    if model.tree:
        from .safety import safety_report

        return safety_report(asker, given, gate, settings)
    if gate is not None:
        raise InputError("a gate applies only to the report on a fault tree")
    if variables.features:
        from .features import feature_report

        return feature_report(asker, given, settings)
    if model.factors:
        weight, shares = (
            asker.ask(counting.weighted_count, given),
            by_state(variables, asker.ask(probabilities.marginals, given)),
        )
        rows = [
            (name, ", ".join(f"{state}: {short(p)}" for state, p in states.items())) for name, states in shares.items()
        ]
        sections = (
            Section("Evidence", f"It weighs {short(weight)}."),
            Section("Posteriors", "", ("node", "states"), rows),
        )
        return Report("Network", {"count": format_number(weight), "marginals": shares}, sections, settings)
    count = format_number(asker.ask(counting.count, given))
    forced = partial_assignment(variables, asker.ask(entailment.forced, given) if count != "0" else {})
    note = f"{len(forced):,} of {variables.count:,} have the same state in every model."
    sections = Section("Models", count), Section("Forced variables", note, ("variable", "state"), [*forced.items()])
    return Report("Formula", {"count": count, "forced": forced}, sections, settings)
