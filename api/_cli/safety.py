"""The commands for fault trees and event trees."""

from __future__ import annotations

import sys

from .._csv_text import csv_line
from .._printing import columns, quoted_name
from .._safety.analyses import Analyses
from ..circuits.base import files
from ..circuits.base.errors import InputError
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.base.json_text import to_json
from ..circuits.base.numbers import format_number, from_kernel

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from .._safety.results import CutSets, Plotted
    from .request import Request

_CUT_SETS = 20


def _analyses(request: Request) -> Analyses:
    request.open()
    if request.session.model.tree is None:
        command = request.arguments.command
        request.refuse(f"to {command}, which needs a whole fault tree", "--project", "--keep")
        raise InputError(f"{command} needs a fault tree, or a circuit that was compiled from one")
    return Analyses(request.asker, request.given)


def _filled(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Returns a table without the columns that are empty."""
    table = [*zip(header, *rows)]
    return columns([*zip(*(column for column in table if any(column[1:]) or len(column) == 1))])


def sequences(request: Request) -> None:
    rows = _analyses(request).sequences()
    cells = ((row["initiating_event"], row["sequence"], format_number(row["value"]), row["label"]) for row in rows)
    request.answer({"sequences": rows}, lambda: _filled(("initiating_event", "sequence", "value", "label"), cells))


def importance(request: Request) -> None:
    from ..circuits.safety.importance import MEASURES

    analyses = _analyses(request)
    target, labels = analyses.target(request.arguments.gate), analyses.labels
    ranked = analyses.importance(target)
    rows = (
        (event, *("-" if x is None else format_number(x) for x in row.values()), labels.get(event, ""))
        for event, row in ranked.items()
    )
    result = {"gate": target.name, "importance": ranked} | _labels_of(ranked, labels)
    request.answer(result, lambda: _filled(("event", *MEASURES, "label"), rows))


def _labels_of(events: Iterable[str], labels: dict[str, str]) -> dict[str, Any]:
    return {"labels": {event: labels[event] for event in events if event in labels}} if labels else {}


def cutsets(request: Request) -> None:
    arguments = request.arguments
    if arguments.limit is not None and arguments.limit < 0:
        raise InputError("--limit cannot be negative")
    if arguments.count or arguments.all:
        request.refuse(
            f"with --{'count' if arguments.count else 'all'}", "--limit", *["--all", "--output"] * arguments.count
        )
    if arguments.output:
        request.refuse("with --output, which writes CSV", "--json")
    analyses = _analyses(request)
    target, is_cut = analyses.target(arguments.gate), (arguments.order, arguments.cut_off) != (None, None)
    limit = _CUT_SETS if arguments.limit is None and not (arguments.all or is_cut) else arguments.limit
    family = analyses.cut_sets(target, limit, arguments.order, arguments.cut_off, ranked=not arguments.all)
    result: dict[str, Any] = {"gate": target.name}
    if arguments.count:
        by_order = {str(order): format_number(count) for order, count in family.by_order.items()}
        result |= {"count": format_number(family.count), "by_order": by_order}
    result |= {"left_out": family.left_out, "total": family.total} if is_cut else {}
    if arguments.count:
        request.answer(result, lambda: result["count"])
    elif arguments.output:
        _write_cut_sets(family, request.output())
    elif arguments.json:
        sys.stdout.write(to_json(result | _labels_of(family._names, analyses.labels))[:-1] + ', "cutsets": [')
        sys.stdout.writelines(", " * bool(position) + to_json(cut_set) for position, cut_set in enumerate(family))
        request.print("]}")
    else:
        _print_cut_sets(family, analyses.labels, request)
    if arguments.count and not arguments.json and result["by_order"]:
        request.remark(", ".join(f"{count} of order {order}" for order, count in result["by_order"].items()))
    if is_cut and not arguments.json and family.total:
        request.remark(
            f"the probabilities of the sets left out sum to {family.left_out:.4g}, of {family.total:.4g} in all"
        )


def _print_cut_sets(family: CutSets, labels: dict[str, str], request: Request) -> None:
    words = [*map(quoted_name, family._names)]
    label_of = {word: labels[name] for word, name in zip(words, family._names) if name in labels}

    def line(events: list[str], chance: Any) -> str:
        start = f"{from_kernel(chance):<12.6g}" if family._family.has_probabilities else "-"
        is_labelled = label_of and not label_of.keys().isdisjoint(events)
        remark = "  # " + "; ".join(label_of.get(event, event) for event in events) if is_labelled else ""
        return f"{start} {', '.join(events)}{remark}".rstrip()

    for block in family._blocks(words):
        request.print("\n".join([line(*cut_set) for cut_set in block]))


def _write_cut_sets(family: CutSets, path: str) -> None:
    """Every row has a column for each event of the longest set."""
    longest = family._family.longest(family._budgets())
    cells = [csv_line([name]).encode(errors="replace") for name in family._names]
    with files.writing(path) as out:
        out.write(
            csv_line(["probability", "order", *(f"event {place + 1}" for place in range(longest))]).encode() + b"\n"
        )
        for block in family._family.rows(cells, longest, family._limit, family._ranked, family._budgets):
            out.write(b"".join(block))


def curve(request: Request) -> None:
    _check_output(request)
    analyses = _analyses(request)
    target = analyses.target(request.arguments.gate)
    result = analyses.curve(target, request.arguments.step)
    rows = [
        ("hours", "probability"),
        *((f"{hours:.12g}", repr(p)) for hours, p in zip(result.hours, result.probabilities)),
    ]
    _save(request, result, rows)
    shown = [*(() if request.arguments.output else rows), ("average", repr(result.average))]
    if request.arguments.output != "-":
        request.answer({"gate": target.name, **result}, lambda: columns(shown))


def uncertainty(request: Request) -> None:
    _check_output(request)
    analyses, arguments = _analyses(request), request.arguments
    target = analyses.target(arguments.gate)
    result = analyses.uncertainty(target, arguments.trials, arguments.seed)
    _save(request, result, ([cell] for part in (["probability"], map(repr, result.draws.tolist())) for cell in part))
    rows = [
        ("mean", result.mean),
        ("deviation", result.deviation),
        *((f"{level:.0%}", p) for level, p in result.quantiles.items()),
    ]
    if arguments.output != "-":
        request.answer(
            {"gate": target.name, "trials": arguments.trials, **result},
            lambda: columns([(name, f"{p:.6g}") for name, p in rows]),
        )


def _check_output(request: Request) -> str:
    """Returns the format of the output, if there is one."""
    from ..circuits.pictures.plots import FORMATS, format_of

    if request.arguments.output == "-":
        request.refuse("when the CSV goes to standard output", "--json")
    return format_of(request.output(), ("csv", *FORMATS)) if request.arguments.output else ""


def _save(request: Request, result: Plotted, rows: Iterable[Sequence[str]]) -> None:
    if (form := _check_output(request)) == "csv":
        with files.writing(request.output()) as out:
            out.writelines(",".join(row).encode() + b"\n" for row in rows)
    elif form:
        result.plot(request.output())
