"""The report on a fault tree or a plant: its values, and for one gate or sequence what contributes most."""

from __future__ import annotations

from .._exchange import draw_circuit
from .._safety.analyses import Analyses
from ..circuits.base import numbers
from ..circuits.base.errors import QueryError
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.safety import sequences
from ..circuits.safety.importance import MEASURES
from ..circuits.safety.targets import target_of, unknown_events
from .document import Report, Section, short

if TYPE_CHECKING:
    from .._asking import Asker
    from ..circuits.logic.conditions import Condition
    from ..circuits.safety.targets import Target

_CUT_SETS, _EVENTS = 50, 200
_LEGEND = (
    "The gates that contribute most are developed. A dome is AND, a shield OR, and k/n at least k of n. "
    "A circle is a basic event, and a triangle a gate that is not developed here."
)


def safety_report(asker: Asker, given: Condition, gate: object, settings: dict[str, Any]) -> Report:
    analyses = Analyses(asker, given)
    tree, study, variables = analyses.tree, analyses.study, analyses.variables
    results: dict[str, Any] = {}
    tops = [sequence.gate for sequence in study.sequences] or [top for top in tree.tops() if top < variables.count]
    targets = [target_of(variables.name(top), tree, variables) for top in tops]
    chosen = target_of(gate, tree, variables) if gate is not None or len(targets) < 2 else None
    is_known = unknown_events(tree, asker.model.weights).isdisjoint(
        tree.cone([*tops, *([chosen.gate] if chosen else [])])
    )
    if not (chosen or is_known):
        raise QueryError("without probabilities no top gate is the largest; choose one with --gate")
    every = targets if chosen is None or chosen in targets else [*targets, chosen]
    values = (
        asker.ask(sequences.values, [target.paths for target in every], study, given)
        if is_known
        else [None] * len(every)
    )
    value_of: dict[int, Any] = {target.gate: value for target, value in zip(every, values)}
    target = chosen or max(targets, key=lambda target: value_of[target.gate])
    results |= {"gate": target.name, "value": value_of[target.gate]}
    sections = [_summary(analyses, target, value_of[target.gate], is_largest=chosen is None)]
    if study.sequences:
        results["sequences"] = analyses.sequence_rows(values)
    if len(targets) > 1 and is_known:
        sections.append(_values(analyses, targets, value_of))
    sections.append(_cut_sets(analyses, target, results))
    if is_known:
        results["importance"] = analyses.importance(target)
        sections.append(_importance(analyses, results["importance"]))

    def drawing() -> str:
        return asker.ask(draw_circuit, "tree", None if given is True else given, None, target.gate, None)._repr_svg_()

    sections.append(Section(f"The tree of {target.name}", _LEGEND, figure=drawing))
    settings |= {"mission_time": study.hours} if study.expressions else {}
    settings |= (
        {"set": ", ".join(f"{name}={value}" for name, value in study.settings.items())} if study.settings else {}
    )
    settings["method"] = "exact, with no rare-event approximation and no cut-off; deviates stand for their means"
    return Report("Safety analysis", results, sections, settings)


def _summary(analyses: Analyses, target: Target, value: Any, *, is_largest: bool) -> Section:
    tree, label = analyses.tree, analyses.study.labels.get(target.gate)
    kind = "largest " * is_largest + ("sequence" if target.is_sequence else "gate")
    flags = len(tree.flags(analyses.asker.model.weights))
    rows = [
        (kind, target.name + (f" ({label})" if label else "")),
        ("value", "unknown, since some events have no probability" if value is None else numbers.format_number(value)),
        ("basic events", f"{tree.events:,}" + f", of which {flags:,} are flags of probability 0 or 1" * bool(flags)),
    ]
    return Section("Result", rows=rows)


def _values(analyses: Analyses, targets: list[Target], value_of: dict[int, Any]) -> Section:
    study, ranked = analyses.study, sorted(targets, key=lambda target: -value_of[target.gate])
    possible, largest = [target for target in ranked if value_of[target.gate]], value_of[ranked[0].gate]
    zeros = ", ".join(target.name for target in ranked[len(possible) :])
    note, bars = (
        f"These have the value 0: {zeros}." * bool(zeros),
        [float(value_of[target.gate] / largest) for target in possible],
    )
    if not study.sequences:
        rows = [(top.name, short(value_of[top.gate]), study.labels.get(top.gate, "")) for top in possible]
        return Section("Top gates", note, ("gate", "probability", "label"), rows, bars)
    listed = [next(sequence for sequence in study.sequences if sequence.gate == target.gate) for target in possible]
    rows = [
        (
            f"{each.initiating_event}: {each.name}",
            short(value_of[each.gate]),
            study.labels.get(each.gate) or each.states,
        )
        for each in listed
    ]
    return Section("Sequences", note, ("sequence", "value", "path"), rows, bars)


def _cut_sets(analyses: Analyses, target: Target, results: dict[str, Any]) -> Section:
    family = analyses.cut_sets(target, _CUT_SETS, None, None, ranked=True)
    listed = [*family]
    results |= {"cut_set_count": numbers.format_number(family.count), "cutsets": listed}
    shares = [float(numbers.divide(each["probability"], family.total)) for each in listed] if family.total else []
    rows = [
        (
            short(each["probability"]),
            ", ".join(map(analyses.titled, each["events"])) or "none: it holds while all events work",
        )
        for each in listed
    ]
    orders = ", ".join(f"{count:,} of order {order}" for order, count in [*family.by_order.items()][:6])
    note = (
        f"There are {family.count:,}" + f": {orders}{', and others' * (len(family.by_order) > 6)}" * bool(orders) + "."
    )
    if shares:
        note += f" Their probabilities sum to {short(family.total)}, and those listed have {sum(shares):.1%} of that."
    note += " Flags are constants, and collected expressions are left out." * target.is_sequence
    return Section(
        f"Minimal cut sets of {target.name}",
        note,
        ("probability", "events"),
        rows,
        [share / (shares[0] or 1) for share in shares],
    )


def _importance(analyses: Analyses, measures: dict[str, dict[str, Any]]) -> Section:
    mattering = [(event, row) for event, row in measures.items() if row["birnbaum"]][:_EVENTS]
    rows = [(analyses.titled(event), *map(short, row.values())) for event, row in mattering]
    bars = [min(max(float(row["criticality"] or 0), 0), 1) for _, row in mattering]
    return Section("Importance", "The events are ranked by their criticality.", ("event", *MEASURES), rows, bars)
