"""CSV files of cases in and of answers out, a stretch of rows at a time."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, tee
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .._batches import Cases, batch_demand
from .._csv_text import SEPARATORS, csv_line, unguarded
from ..circuits.base import files
from ..circuits.base.errors import InputError, QueryError, bad_input, located, suggestion, warn
from ..circuits.base.limits import Budget
from ..circuits.base.numbers import format_number
from ..circuits.core.variables import Variables
from ..circuits.evaluation.batches import cases_at_once
from ..circuits.evaluation.evaluate import Goal
from ..circuits.queries.demand import needs
from ..circuits.queries.queries import Queries
from .request import Request

Rows = list[tuple[int, list[str]]]  # Each comes with the line where it starts.

UNOBSERVED = {"", "*", "?", "na", "n/a", "nan"}
_TITLE_ROWS = 20
_HINTED_CELLS = 10  # of a row, each of which is compared with every name
_NUMBER = re.compile(r"-?\d+([.,]\d+)?")


def answer_cases(
    ask: Callable[..., list[list[str]]],
    variables: Variables,
    path: str,
    encoding: str | None,
    goal: int,
    fixed: dict[int, frozenset[int]],
    out: BinaryIO,
    budget: Budget,
) -> None:
    """Writes each case's other columns, its weight, and for the goal of marginals every posterior."""

    @needs(lambda cases: batch_demand(lambda queries: cases.evaluations(queries.under(fixed))))
    def answers(queries: Queries, cases: Cases) -> list[list[str]]:
        return [
            [format_number(value), *(map(repr, shares) if value else [""] * len(shares))]
            for _, results in cases.results(queries.under(fixed), goal)
            for value, shares in zip(
                results.values(times=queries.circuit.multiplier).tolist(), results.others().tolist()
            )
        ]

    listing = variables.listing if goal == Goal.MARGINALS else ()
    names = ["count", *(f"{name}={state}" for name, states in listing for state in states)]
    with files.text_lines(path, encoding) as lines:
        table = CaseFile(lines, files.source_name(path), variables)
        table.write_answers(out, names, lambda rows: ask(answers, table.cases(rows)), cases_at_once(variables, budget))


def _loosely(text: str) -> str:
    """Returns what is left of a name when letter case, padding and line breaks do not matter."""
    return " ".join(text.split()).casefold()


def _loose_index(names: Iterable[str]) -> dict[str, int | None]:
    """Returns each name's position under its loose spelling, or None where several names share that."""
    index: dict[str, int | None] = {}
    for position, name in enumerate(map(_loosely, names)):
        index[name] = None if name in index else position
    return index


def _spellings(cell: str) -> tuple[str, ...]:
    """Returns the texts that a cell may stand for, starting with the one for which we would write it."""
    return unguarded(cell), cell, unguarded(cell.strip()), cell.strip()


def _rows(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t", strict=True)


class _Row(NamedTuple):
    """One of a file's first rows, as it reads with some separator."""

    line: int
    separator: str
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells up to the last that is filled."""
        return max((position for position, cell in enumerate(self.cells, 1) if cell.strip()), default=0)


class _Header:
    """Finds the header among a file's first rows, and says what its cells name."""

    def __init__(self, variables: Variables, source: str) -> None:
        self.variables, self.source = variables, source
        self.names = _loose_index(name for name, _ in variables.listing)

    def variable(self, text: str) -> int | None:
        for name in _spellings(text):
            if (variable := self.variables.lookup(name)) is not None:
                return variable
        return self.names.get(_loosely(unguarded(text.strip())))

    def state(self, variable: int, text: str) -> int:
        states = self.variables.states(variable)
        for name in _spellings(text):
            if name in states:
                return states.index(name)
        name = unguarded(text.strip())
        state = _loose_index(states).get(_loosely(name))
        return self.variables.find_state(variable, name) if state is None else state

    def column(self, cell: str) -> tuple[int, int | None] | None:
        """Returns the variable that a cell names, and any state. Both names may have `=` in them."""
        if (variable := self.variable(cell)) is not None:
            return variable, None
        text, errors = unguarded(cell), []
        for sign in re.finditer("=", text):
            if (variable := self.variable(text[: sign.start()])) is not None:
                try:
                    return variable, self.state(variable, text[sign.end() :])
                except QueryError as error:
                    errors.append(error)
        if errors:
            raise errors[-1]
        return None

    def columns(self, line: int, cells: list[str]) -> dict[int, tuple[int, int | None]]:
        try:
            return {position: column for position, cell in enumerate(cells) if (column := self.column(cell))}
        except QueryError as error:
            raise bad_input(str(error), self.source, line) from None

    def is_column(self, cell: str) -> bool:
        try:
            return self.column(cell) is not None
        except QueryError:
            return False

    def find(self, lines: Iterator[str]) -> tuple[_Row, Iterator[str]]:
        """Returns the first row that names a variable, and the lines from there on."""
        above: list[_Row] = []
        is_blank = True
        for line in range(1, _TITLE_ROWS + 1):
            lines, *copies = tee(lines, 1 + len(SEPARATORS))
            readings = [_first_row(copy, line, separator) for copy, separator in zip(copies, SEPARATORS)]
            best = max(readings, key=lambda row: (sum(map(self.is_column, row.cells)), len(row.cells)))
            if any(map(self.is_column, best.cells)):
                self.refuse_data(best, above)
                return best, lines
            above += [best] if best.width else []
            is_blank &= not next(lines, "").strip()
        if is_blank:
            raise bad_input("the file is empty", self.source)
        raise self.missing(max(above, key=lambda row: row.width, default=_Row(1, ",", [])))

    def refuse_data(self, row: _Row, above: list[_Row]) -> None:
        """A row of data may name variables too, by their numbers or by states that are called like them.

        Such a row is refused if one above it could be the header, by its width or by nearly naming a variable. So is
        a row that names variables only in those ways, and has a state besides.
        """
        variables = self.variables
        states = {"0", "1", *(_loosely(state) for _, listed in variables.listing for state in listed)}
        names = {_loosely(name) for name in (*variables.names.values(), *variables.aliases)}
        cells = [_loosely(cell) for cell in row.cells if cell.strip()]
        values = [cell for cell in cells if cell in states or _NUMBER.fullmatch(cell)]
        only_values = all(_loosely(cell) in values for cell in row.cells if self.is_column(cell))
        for earlier in above if only_values or not names.issuperset(values) else ():
            if earlier.width >= row.width or (only_values and self.hint(earlier)):
                raise self.missing(earlier, f"; line {row.line} looks like a case, so it is not taken for the header")
        if only_values and any(cell in states and not self.is_column(cell) for cell in cells):
            raise bad_input("the row looks like a case, but the header must come first", self.source, row.line)

    def missing(self, row: _Row, remark: str = "") -> InputError:
        """Returns the error for a row that stands where the header should."""
        self.columns(row.line, row.cells)  # raises if only a state is misspelt
        example = f", such as {self.variables.name(0)!r}" if self.variables.count else ""
        message = f"no header names a variable of the model{example}{remark}{self.hint(row)}"
        return bad_input(message, self.source, row.line)

    def hint(self, row: _Row) -> str:
        """Returns a hint at a variable whose name one of the row's first cells nearly has, or nothing."""
        hints = (suggestion(cell, self.variables.names.values()) for cell in row.cells[:_HINTED_CELLS])
        return next(filter(None, hints), "")


def _first_row(lines: Iterator[str], line: int, separator: str) -> _Row:
    try:
        return _Row(line, separator, next(_rows(lines, separator), []))
    except csv.Error:
        return _Row(line, separator, [])


class CaseFile:
    """A column is a variable, with its observed states; or `variable=state`, with likelihoods; or is passed through."""

    def __init__(
        self, lines: Iterator[str], source: str, variables: Variables, others_are: str = "only copied"
    ) -> None:
        self.source, self.variables = source, variables
        self.header = _Header(variables, source)
        top, lines = self.header.find(lines)
        self.rows = self.read(lines, top.separator, top.line)
        line, header = next(self.rows)
        self.columns = self.header.columns(line, header)
        self.kept = [i for i, cell in enumerate(header) if i not in self.columns and cell.strip()]
        self.kept_names = [unguarded(header[i].strip()) for i in self.kept]
        self.unnamed = [i for i, cell in enumerate(header) if i and i not in self.columns and not cell.strip()]
        if len(set(self.columns.values())) < len(self.columns):
            raise bad_input("two columns of the header name the same variable", source, line)
        for name in self.kept_names:
            hint = suggestion(name, (known for known, _ in variables.listing))
            warn(located(f"column {name!r} is not a variable, so it is {others_are}{hint}", source, line))
        self.states: dict[tuple[int, str], int] = {}

    def read(self, lines: Iterator[str], separator: str, first: int) -> Iterator[tuple[int, list[str]]]:
        """Yields rows with the lines where they start. A blank line is no case, but a row of empty cells is one."""
        reader, width, line = _rows(lines, separator), 0, first
        try:
            for cells in reader:
                if len(cells) > 1 or "".join(cells).strip() or (cells == [""] and width == 1):
                    width = width or len(cells)
                    if "".join(cells[width:]).strip():
                        raise csv.Error(f"the row has {len(cells)} cells but the header has {width}")
                    yield line, cells + [""] * (width - len(cells))
                line = first + reader.line_num
        except csv.Error as error:
            raise bad_input(str(error), self.source, line) from None

    def write_answers(
        self, out: BinaryIO, names: Sequence[str], answers: Callable[[Rows], Iterable[list[str]]], size: int
    ) -> None:
        """Writes the columns that are passed through, and the answers to so many rows at a time.

        An empty cell among a row's answers says that its case is impossible.
        """
        impossible: list[int] = []
        out.write(csv_line([*self.kept_names, *names]).encode() + b"\n")
        while rows := [*islice(self.rows, size)]:
            text = []
            for (line, row), cells in zip(rows, answers(rows)):
                impossible += [line] * ("" in cells)
                copied = [csv_line(unguarded(row[i].strip()) for i in self.kept)] if self.kept else []
                text.append(",".join(copied + cells) or '""')
            out.write("\n".join([*text, ""]).encode())
        if impossible:
            more = f", like {len(impossible) - 1} more" * (len(impossible) > 1)
            warn(located(f"the case is impossible{more}; its answers are left empty", self.source, impossible[0]))

    def cases(self, rows: Rows) -> Cases:
        cases = Cases(self.variables, len(rows))
        for case, (line, row) in enumerate(rows):
            try:
                if any(row[i].strip() for i in self.unnamed):
                    raise InputError("a cell stands in a column that has no name")
                for column, (variable, state) in self.columns.items():
                    if state is None:
                        cases.observed[case, variable] = self.state(variable, row[column])
                    elif (cell := row[column].strip()).casefold() not in UNOBSERVED:
                        cases.soft.setdefault(case, {})[self.variables.offsets[variable] + state] = _likelihood(cell)
            except (QueryError, InputError) as error:
                raise bad_input(str(error), self.source, line) from None
        return cases

    def state(self, variable: int, cell: str) -> int:
        if (variable, cell) not in self.states:
            try:
                state = self.header.state(variable, cell)
            except QueryError:
                text = cell.strip()
                number = re.sub(r"\.0+$", "", text.replace(",", "."))  # as spreadsheets and pandas rewrite numbers
                if text.casefold() in UNOBSERVED:
                    state = -1
                elif _NUMBER.fullmatch(number) and number != text:
                    state = self.variables.find_state(variable, number)
                else:
                    raise
            self.states[variable, cell] = state
        return self.states[variable, cell]


def _likelihood(cell: str) -> float:
    try:
        value = float(cell.removesuffix("%").replace(",", ".")) / (100 if cell.endswith("%") else 1)
    except ValueError:
        value = np.nan
    if not 0 <= value < np.inf:
        raise InputError(f"a likelihood must be a number that is not negative, not {cell[:40]!r}")
    return value


def read_file(path: str, request: Request) -> Cases:
    """Returns all the cases of a file at once. Columns that name no variable are left aside."""
    source, variables, budget, parts, lines = (
        files.source_name(path),
        request.variables,
        request.budget,
        [],
        list[int](),
    )
    with budget.stage(f"reading {source}"), files.text_lines(path, request.arguments.encoding) as text:
        table = CaseFile(text, source, variables, "left aside")
        while rows := [*islice(table.rows, cases_at_once(variables, budget))]:
            budget.check()
            parts.append(table.cases(rows))
            lines += (line for line, _ in rows)
    cases = Cases.joined(variables, parts)
    cases.place = lambda case: f"the case on line {lines[case]} of {source}"
    return cases
