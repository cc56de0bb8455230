"""The commands that learn from a file of cases, and that explain each case of one."""

from __future__ import annotations

from .. import _exchange
from .._csv_text import csv_line
from ..circuits.base import files
from ..circuits.base.hints import TYPE_CHECKING
from ..circuits.evaluation.batches import cases_at_once
from ..circuits.pictures.plots import format_of
from .case_files import CaseFile, read_file

if TYPE_CHECKING:
    from collections.abc import Sequence

    from .case_files import Rows
    from .request import Request


def learn(request: Request) -> None:
    from .._networks import learning
    from ..circuits.formats import ttc

    arguments, budget = request.arguments, request.budget
    form = format_of(output := request.output(arguments.cases), ("bif", "ttc"))
    request.open()
    cases = read_file(arguments.cases, request)
    weights, history = learning.learn(request.asker, cases, arguments.prior, arguments.iterations, arguments.tolerance)
    session = request.session.with_tables(weights, budget)
    if form == "ttc":
        ttc.save(session.circuit_to_save(budget), output)
    else:
        _exchange.export(session, output, form, "primal", budget)
    climb = (
        f", log-likelihood from {history[0]:.8g} to at least {history[-1]:.8g}"
        if history and not arguments.prior
        else ""
    )
    if output != "-":
        result = {"cases": len(cases.observed), "iterations": len(history), "log_likelihoods": history}
        request.answer(result, lambda: f"{output}: {len(cases.observed):,} cases, {len(history)} steps{climb}")


def explain_cases(request: Request, chosen: Sequence[int] | None, fixed: dict[int, frozenset[int]]) -> None:
    """Writes each case's most probable states: of the chosen variables, or else of all."""
    from .._predictions import most_probable_states

    arguments, variables, asker = request.arguments, request.variables, request.asker
    excluded = {variables.offsets[variable] + state: 0.0 for variable, states in fixed.items() for state in states}
    listed = [variables.listing[variable] for variable in (range(variables.count) if chosen is None else chosen)]
    words = [[*(csv_line([state]) for state in states), ""] for _, states in listed]

    def cells(rows: Rows) -> list[list[str]]:
        states = most_probable_states(asker._replace(soft={**request.soft, **excluded}), table.cases(rows), chosen)
        return [[texts[state] for texts, state in zip(words, best)] for best in states.tolist()]

    with (
        files.text_lines(arguments.cases, arguments.encoding) as text,
        files.writing(request.output(arguments.cases)) as out,
    ):
        table = CaseFile(text, files.source_name(arguments.cases), variables)
        table.write_answers(out, [name for name, _ in listed], cells, cases_at_once(variables, request.budget))
