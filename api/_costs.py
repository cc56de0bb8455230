"""The questions about costs and about the k best models, from the user's arguments to results by name."""

from __future__ import annotations

import os

from ._results import Ranked, assignments, whole_number
from .circuits.base import files, numbers
from .circuits.base.errors import InputError, QueryError, bad_input
from .circuits.base.foreign import labelled
from .circuits.base.hints import TYPE_CHECKING, Any
from .circuits.queries.costs import Costs, plainly, true_states

if TYPE_CHECKING:
    from collections.abc import Iterator
    from fractions import Fraction

    from ._asking import Asker
    from .circuits.core.variables import Variables
    from .circuits.logic.conditions import Condition


def read_costs(costs: Any, asker: Asker, encoding: str | None) -> dict[int, Fraction]:
    """Returns them by input. Without any, each true variable costs 1."""
    variables = asker.model.variables
    if costs is None:
        try:
            return {state: numbers.to_fraction(cost) for state, cost in true_states(variables).items()}
        except QueryError as error:
            raise QueryError(f"give costs, since {error}") from None
    tree = variables.features
    if (
        isinstance(costs, str)
        and tree
        and (costs in tree.attributes or not (costs == "-" or os.path.exists(costs) or "." in costs))
    ):
        return {2 * feature + 1: _cost(cost, feature) for feature, cost in tree.numbers(costs).items()}
    if isinstance(costs, str | os.PathLike):
        return dict(_from_file(costs, variables, encoding))
    if (by_literal := labelled(costs)) is None:
        raise InputError(
            f"costs are a dict by literal, an attribute's name or the path of a CSV file, not a {type(costs).__name__}"
        )
    by_input = {}
    for key, value in by_literal.items():
        states = labelled(value)
        for literal, cost in (
            [(key, value)] if states is None else [((key, state), cost) for state, cost in states.items()]
        ):
            variable, state = variables.find_literal(literal)
            by_input[variables.offsets[variable] + state] = _cost(cost, literal)
    return by_input


def _cost(value: Any, literal: object) -> Any:
    try:
        return value if type(value) is int else numbers.to_fraction(value)
    except ValueError as error:
        raise InputError(f"the cost of {literal!r}: {error}") from None


def _from_file(path: files.Path, variables: Variables, encoding: str | None) -> Iterator[tuple[int, Fraction]]:
    """A row has a literal and its cost, or a variable, a state and its cost.

    Rows before the first of those are headings.
    """
    import csv

    from ._csv_text import SEPARATORS, unguarded

    source, lines_of = files.source_name(path), dict[int, int]()
    with files.text_lines(path, encoding) as text:
        lines = [*text]
    separator = max(SEPARATORS[::-1], key=lambda mark: (sum(mark in line for line in lines), mark != ","))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [unguarded(cell.strip()) for cell in row if cell.strip()]
            number = cells[-1].replace(",", ".") if cells and separator != "," else "".join(cells[-1:])
            if not cells or (not lines_of and (len(cells) < 2 or not any(map(str.isdigit, number)))):
                continue
            if len(cells) not in (2, 3):
                raise InputError("expected a literal and its cost, or a variable, a state and its cost")
            variable, state = variables.find_literal(cells[0] if len(cells) == 2 else tuple(cells[:2]))
            if (
                earlier := lines_of.setdefault(position := variables.offsets[variable] + state, reader.line_num)
            ) != reader.line_num:
                raise InputError(f"{cells[0]} has a cost already, on line {earlier}")
            yield position, _cost(number, cells[0])
    except (csv.Error, InputError, QueryError) as error:
        raise bad_input(str(error), source, reader.line_num) from None
    if not lines_of:
        raise bad_input("the file has no costs", source)


def best(asker: Asker, given: Condition, by_input: dict[int, Fraction], count: int, maximise: bool) -> list[Ranked]:
    from .circuits.queries.ranking import Prices, cheapest

    _refuse_soft(asker)
    prices = Prices(by_input, asker.model.variables, maximise=maximise)
    states, costs = asker.by_models().ask(cheapest, given, prices, whole_number("number of models", count, 1))
    models = [*assignments(asker.model.variables, [states], Ranked)]
    for model, cost in zip(models, costs):
        model.cost = plainly(cost)
    return models


def most_probable(asker: Asker, given: Condition, count: int) -> list[Ranked]:
    from .circuits.queries.ranking import heaviest

    states, logs = asker.by_models().ask(heaviest, given, whole_number("number of models", count, 1))
    models = [*assignments(asker.model.variables, [states], Ranked)]
    for model, log10 in zip(models, logs):
        model.log10 = log10
    return models


def distribution(
    asker: Asker, given: Condition, by_input: dict[int, Fraction], width: Any
) -> dict[int | Fraction, Any]:
    from .circuits.queries import distributions

    model, step = asker.model, None if width is None else _cost(width, "the width")
    if step is not None and step <= 0:
        raise InputError(f"the width must be positive, not {width}")
    return asker.ask(
        distributions.distribution, given, Costs.of(by_input, model.variables), by_input, asker.is_weighted, step
    )


def sizes(asker: Asker, given: Condition) -> dict[int | Fraction, Any]:
    """Returns the number of models by their number of true variables, whatever they weigh."""
    from .circuits.queries import distributions

    by_input = read_costs(None, asker, None)
    return asker.ask(
        distributions.distribution, given, Costs.of(by_input, asker.model.variables), by_input, False, None
    )


def _refuse_soft(asker: Asker) -> None:
    if asker.soft:
        raise InputError("the best models go by their costs alone, so they take no soft evidence")
