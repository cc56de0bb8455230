"""The command `count`."""

from __future__ import annotations

from ..circuits.base import numbers
from ..circuits.base.errors import LimitError
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.base.numbers import format_number
from ..circuits.core.circuit import FlatCircuit
from ..circuits.evaluation.evaluate import Goal
from ..circuits.queries import counting
from .request import Request

if TYPE_CHECKING:
    from ..circuits.base.estimates import Estimate


def count(request: Request) -> None:
    request.check_estimating()
    if request.arguments.competition:
        return _competition(request)
    if request.arguments.cases:
        from .commands import answer_cases

        return answer_cases(request, Goal.VALUE)
    request.refuse("without --cases", "--output")
    request.open()
    value, estimate = _value(request)
    if estimate and not estimate.finished:
        return request.answer(_in_json(estimate), lambda: str(estimate))
    text = format_number(value)
    if not request.arguments.json:
        return request.print(text)
    result = {
        "count": text,
        "log10": numbers.log10(value) if value else None,
        "exact": request.arguments.exact or not request.asker.is_weighted,
        "satisfiable": _is_satisfiable(request, value),
    }
    request.answer(result | _in_json(estimate) if estimate else result, lambda: text)


def _value(request: Request) -> tuple[numbers.Number, Estimate | None]:
    """Returns the count, and with --estimate all that is known of it."""
    question = counting.weighted_count if request.asker.is_weighted else counting.count
    if not request.arguments.estimate:
        return request.ask(question, request.given), None
    estimate = request.estimate(question, request.given)
    return estimate.value or 0, estimate


def _in_json(estimate: Estimate) -> dict[str, Any]:
    from ..circuits.base.estimates import as_json

    return as_json(estimate)


def _is_satisfiable(request: Request, value: numbers.Number) -> bool:
    """A count of 0 leaves it open only if some weight is 0 or negative."""
    model = request.session.model
    states = model.weights.doubles[: model.variables.inputs] if model.weights else ()
    if value or (model.multiplier and min([1.0, *states, *request.soft.values()]) > 0):
        return bool(value)
    return request.ask(counting.satisfiable, request.given)


def _competition(request: Request) -> None:
    request.refuse("with --competition", "--json", "--cases", "--output")
    try:
        request.open()
        value, estimate = _value(request)
        is_rough = estimate is not None and not estimate.finished
        satisfiable = is_rough or _is_satisfiable(request, value)
        if is_rough and not value:
            raise LimitError(f"the time ran out with {estimate}")
    except LimitError:
        request.print("s UNKNOWN")
        raise
    source, weighted = request.source, request.asker.is_weighted
    asks_for_weights = not (isinstance(source, FlatCircuit) or request.arguments.unweighted) and source.asks_for_weights
    task = ("p" if request.session.model.projected else "") + ("wmc" if weighted or asks_for_weights else "mc")
    form = "arb int" if not weighted else "arb frac" if request.arguments.exact else "double prec-sci"
    lines = [
        "s SATISFIABLE" if satisfiable else "s UNSATISFIABLE",
        f"c s type {task}",
        f"c s {'neg' if value < 0 else ''}log10-estimate {numbers.log10(value):.15g}",
        f"c s approx double prec-sci {format_number(numbers.multiply(value, 1.0))}"
        if is_rough
        else f"c s exact {form} {format_number(value)}",
    ]
    lines[:0] = [f"c o {estimate}"] * is_rough
    request.print("\n".join(lines))
