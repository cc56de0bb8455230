"""`query --cases`: each query's probability for each row of a file."""

from __future__ import annotations

import math

import numpy as np

from ..circuits.base import files
from ..circuits.base.errors import InputError, bad_input
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.core.studies import ONE
from ..circuits.core.variables import Variables
from ..circuits.evaluation.batches import cases_at_once
from .case_files import UNOBSERVED, CaseFile

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from ..circuits.logic.conditions import Condition
    from .case_files import Rows
    from .request import Request

_SCENARIOS_AT_ONCE = 1 << 16


def answer_queries(request: Request, texts: Sequence[str], pairs: Sequence[tuple[Condition, Condition]]) -> None:
    """Each pair is a query's event and its condition."""
    arguments, source = request.arguments, files.source_name(request.arguments.cases)
    with files.text_lines(arguments.cases, arguments.encoding) as lines:
        table, answers, size = (_of_scenarios if request.session.model.tree else _of_evidence)(
            request, lines, source, pairs
        )

        def cells(rows: Rows) -> list[list[str]]:
            return [["" if math.isnan(share) else repr(share) for share in shares] for shares in answers(rows).tolist()]

        with files.writing(request.output(arguments.cases)) as out:
            table.write_answers(out, texts, cells, size)


def _of_evidence(
    request: Request, lines: Any, source: str, pairs: Sequence[tuple[Condition, Condition]]
) -> tuple[CaseFile, Callable[[Rows], Any], int]:
    from .._batches import conditionals

    table = CaseFile(lines, source, request.variables)
    return (
        table,
        lambda rows: request.ask(conditionals, table.cases(rows), pairs),
        cases_at_once(request.variables, request.budget),
    )


def _of_scenarios(
    request: Request, lines: Any, source: str, pairs: Sequence[tuple[Condition, Condition]]
) -> tuple[CaseFile, Callable[[Rows], Any], int]:
    """In the header, parameters and the mission time count as variables."""
    from .._safety.scenarios import Scenarios

    scenarios, variables = Scenarios(request.asker), request.variables
    names = [*map(variables.name, range(variables.count)), *scenarios.names]
    table = CaseFile(lines, source, Variables(len(names), dict(enumerate(names)), aliases=variables.aliases))
    if any(state is not None for _, state in table.columns.values()):
        raise bad_input("a fault tree's cases have values and states, not likelihoods", source)
    settings = {
        column: (scenarios.setting(names[variable]), names[variable]) for column, (variable, _) in table.columns.items()
    }
    if len({setting for setting, _ in settings.values()}) < len(settings):
        raise bad_input("two columns of the header name the same thing", source)

    def answers(rows: Rows) -> Any:
        columns = {setting: np.empty(len(rows)) for setting, _ in settings.values()}
        for case, (line, row) in enumerate(rows):
            try:
                for column, (setting, name) in settings.items():
                    cell = row[column].strip().replace(",", ".")
                    columns[setting][case] = scenarios.value(
                        setting, "" if cell.casefold() in UNOBSERVED else cell, name
                    )
            except InputError as error:
                raise bad_input(str(error), source, line) from None
        return scenarios.answers(columns, len(rows), [([(event, ONE)], given) for event, given in pairs])

    return table, answers, _SCENARIOS_AT_ONCE
