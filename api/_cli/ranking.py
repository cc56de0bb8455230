"""The commands about costs and information."""

from __future__ import annotations

from .. import _costs
from .._csv_text import csv_line
from .._printing import assignment_printer, columns
from ..circuits.base import files
from ..circuits.base.errors import InputError
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.base.numbers import format_exactly, format_number

if TYPE_CHECKING:
    from fractions import Fraction

    from .request import Request


def best(request: Request) -> None:
    arguments = request.arguments
    if (arguments.minimise is None) == (arguments.maximise is None):
        raise InputError("give either --minimise COSTS or --maximise COSTS")
    request.open()
    by_input = _costs.read_costs(arguments.minimise or arguments.maximise, request.asker, arguments.encoding)
    models = _costs.best(request.asker, request.given, by_input, arguments.limit, arguments.maximise is not None)
    text = assignment_printer(request.variables)
    result = {"models": [{"cost": _in_json(model.cost), "assignment": model} for model in models]}
    request.answer(result, lambda: "\n".join(f"{format_exactly(model.cost)}  {text(model)}" for model in models))


def _in_json(cost: int | Fraction) -> Any:
    """It is a number where one is exact, and otherwise a string."""
    text = format_exactly(cost)
    return text if "/" in text or not -(2**53) <= cost <= 2**53 else cost if isinstance(cost, int) else float(text)


def distribution(request: Request) -> None:
    from ..circuits.pictures import plots

    arguments = request.arguments
    form = plots.format_of(request.output(), ("csv", *plots.FORMATS)) if arguments.output else ""
    request.refuse("with --output", *["--json"] * bool(form))
    request.open()
    by_input = _costs.read_costs(arguments.of, request.asker, arguments.encoding)
    totals = _costs.distribution(request.asker, request.given, by_input, arguments.width)
    header = "true variables" if arguments.of is None else "total", "weight" if request.asker.is_weighted else "models"
    rows = [header, *((format_exactly(total), format_number(part)) for total, part in totals.items())]
    if form == "csv":
        with files.writing(request.output()) as out:
            out.writelines(csv_line(row).encode() + b"\n" for row in rows)
    elif form:
        plots.distribution(header[0] if arguments.of is None else arguments.of, header[1], totals).save(
            request.output()
        )
    else:
        request.answer({"distribution": dict(rows[1:])}, lambda: columns(rows))


def information(request: Request) -> None:
    from ..circuits.queries.information import entropy, mutual_information

    request.open()
    if request.arguments.target is None:
        bits = request.asker.by_models().ask(entropy, request.given)
        return request.answer({"entropy": bits}, lambda: format_number(bits))
    shared = request.ask(mutual_information, request.variables.find(request.arguments.target), request.given)
    ranked = {request.variables.name(variable): bits for variable, bits in shared.items()}
    request.answer(
        {"information": ranked},
        lambda: columns([("variable", "bits"), *((x, f"{bits:.6g}") for x, bits in ranked.items())]),
    )
