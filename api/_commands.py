"""One function for each command. It returns the exit status, or None for 0."""

from __future__ import annotations

import os

from ._circuit import by_state
from ._request import Request
from .circuits import language, numbers
from .circuits.conditions import combine
from .circuits.errors import InputError
from .circuits.numbers import format_number
from .circuits.queries import Queries


def compile(request: Request) -> None:
    source, output = request.arguments.input, request.arguments.output
    if os.path.exists(source) and os.path.exists(output) and os.path.samefile(source, output):
        raise InputError(f"{output}: the output would replace the input")
    circuit = request.circuit
    circuit.save(output)
    if output == "-":
        return
    summary = {key: getattr(circuit, key) for key in ("method", "width", "nodes", "gates")}
    seconds = round(request.budget.elapsed(), 3)
    width = "" if circuit.width is None else f", width {circuit.width}"
    text = f"{output}: {circuit.method}{width}, {circuit.nodes:,} nodes for {circuit.gates:,} gates, {seconds} s"
    request.answer(summary | {"seconds": seconds}, lambda: text)


def count(request: Request) -> None:
    given, weighted = request.given, request.flat.weighted
    value = request.ask(Queries.weighted_count, given) if weighted else request.ask(Queries.count, given)
    text = format_number(value)
    if not request.arguments.json:
        return request.print(text)
    result = {
        "count": text,
        "log10": numbers.log10(value) if value else None,
        "exact": request.arguments.exact or not weighted,
        "satisfiable": bool(value or request.ask(Queries.models, given)),
    }
    request.answer(result, lambda: text)


def query(request: Request) -> None:
    arguments = request.arguments
    if not arguments.queries and not arguments.file:
        raise InputError("give a query, such as 'P(3 | -5, 7)', or --file")

    def probability(text: str) -> numbers.Number:
        event, given = language.query(text, request.variables)
        return request.ask(Queries.probability, event, combine("and", [given, shared]))

    shared = request.given
    answers = [*map(probability, arguments.queries)]
    if arguments.file:
        answers += request.each_line(arguments.file, probability)
    request.answer({"probabilities": answers}, lambda: "\n".join(map(format_number, answers)))


def marginals(request: Request) -> None:
    result = by_state(request.variables, request.ask(Queries.marginals, request.given))

    def table() -> str:
        rows = [("variable", "state", "probability")]
        rows += ((name, state, format_number(p)) for name, states in result.items() for state, p in states.items())
        first, second = (min(max(len(row[column]) for row in rows), 48) for column in (0, 1))
        return "\n".join(f"{name:{first}}  {state:{second}}  {p}" for name, state, p in rows)

    request.answer({"marginals": result}, table)


def explain(request: Request) -> None:
    explanation = request.source.explain(request.budget)
    request.answer(explanation, lambda: str(explanation))
