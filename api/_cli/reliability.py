"""The commands for fault trees."""

from __future__ import annotations

import sys
from itertools import islice

from ..circuits.base.errors import InputError
from ..circuits.base.hints import TYPE_CHECKING
from ..circuits.base.numbers import format_number
from ..circuits.queries import reliability
from .printing import columns, quoted_name

if TYPE_CHECKING:
    from .request import Request


def _events_and_gate(request: Request) -> tuple[int, int]:
    request.open()
    tree, arguments = request.session.model.tree, request.arguments
    if tree is None:
        request.refuse(f"to {arguments.command}, which needs a whole fault tree", "--project", "--keep")
        raise InputError(f"{arguments.command} needs a fault tree, or a circuit that was compiled from one")
    gate = tree.top(request.variables) if arguments.gate is None else request.variables.find(arguments.gate)
    return tree.events, gate


def importance(request: Request) -> None:
    events, gate = _events_and_gate(request)
    name, measures = request.variables.name, request.ask(reliability.importance, events, gate, request.given)
    ranked = {name(event): row for event, row in sorted(enumerate(measures), key=lambda x: -(x[1]["criticality"] or 0))}
    rows = ((event, *("-" if x is None else format_number(x) for x in row.values())) for event, row in ranked.items())
    request.answer(
        {"gate": name(gate), "importance": ranked}, lambda: columns([("event", *reliability.MEASURES), *rows])
    )


def cutsets(request: Request) -> None:
    if request.arguments.limit < 0:
        raise InputError("--limit cannot be negative")
    events, gate = _events_and_gate(request)
    name, listed = request.variables.name, []
    limit = min(request.arguments.limit, sys.maxsize)
    for failed, chance in islice(request.ask(reliability.cut_sets, events, gate, request.given), limit):
        if request.arguments.json:
            listed.append({"events": [*map(name, failed)], "probability": chance})
        else:
            request.print(f"{chance:<12.6g} {', '.join(quoted_name(name(event)) for event in failed)}".rstrip())
    if request.arguments.json:
        request.answer({"gate": name(gate), "cutsets": listed}, str)
