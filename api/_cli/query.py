"""The command `query`."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain

from ..circuits.base import files, numbers
from ..circuits.base.errors import InputError
from ..circuits.base.numbers import format_number
from ..circuits.logic.conditions import Condition, combine, mentioned
from ..circuits.logic.reader import read_query
from ..circuits.queries import probabilities
from ..circuits.queries.demand import Demand
from .request import Request, T, each_line


def query(request: Request) -> None:
    arguments = request.arguments
    request.refuse(
        *(
            ("with --cases, which writes CSV in floating point", "--exact", "--json")
            if arguments.cases
            else ("without --cases", "--output")
        )
    )

    def probability(text: str) -> numbers.Number:
        event, given = read_query(text, request.variables)
        return request.ask(probabilities.probability, event, combine("and", [given, shared]))

    def each(read: Callable[[str], T]) -> list[T]:
        return [*map(read, arguments.queries), *each_line(lines, source, read)]

    is_estimating = request.check_estimating()
    request.open()
    if not arguments.queries and not arguments.file:
        arguments.queries = [_top_gate(request)]
    shared, lines, source = request.given, "", ""
    if arguments.file:
        lines = files.read_text(arguments.file, request.budget, arguments.encoding)
        source = files.source_name(arguments.file)
    conditions = each(lambda text: read_query(text, request.variables))
    pairs = [(event, combine("and", [given, shared])) for event, given in conditions]
    if is_estimating:
        return _estimate(request, pairs)
    if arguments.cases:
        from .query_cases import answer_queries

        return answer_queries(request, each(str.strip), pairs)
    if len(conditions) > 1:
        about = mentioned(shared, *chain(*conditions))
        many = Demand(about=about, repeats=len(conditions), likelihoods=request.soft, exact=arguments.exact)
        request.session.expect(many, request.budget)
    answers = each(probability)
    request.answer({"probabilities": answers}, lambda: "\n".join(map(format_number, answers)))


def _top_gate(request: Request) -> str:
    if (tree := request.session.model.tree) is None:
        raise InputError("give a query, such as 'P(3 | -5, 7)', or --file")
    from .._printing import quoted_name
    from ..circuits.safety.targets import target_of

    return quoted_name(target_of(None, tree, request.variables, "name one as the query").name)


def _estimate(request: Request, questions: list[tuple[Condition, Condition]]) -> None:
    """Each query gets an equal share of the time that is left. Only an exact one has an entry in `probabilities`."""
    from ..circuits.base.estimates import as_json

    estimates = [
        request.estimate(probabilities.probability, *question, share=1 / (len(questions) - position))
        for position, question in enumerate(questions)
    ]
    exact = [estimate.value if estimate.finished else None for estimate in estimates]
    result = {"probabilities": exact, "estimates": [*map(as_json, estimates)]}
    request.answer(
        result | (as_json(estimates[0]) if len(estimates) == 1 else {}), lambda: "\n".join(map(str, estimates))
    )
