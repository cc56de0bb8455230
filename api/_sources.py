"""Recognises what the user handed over, reads it, and opens a session on it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from itertools import chain

from ._reading import Reading
from .circuits.base import files, text
from .circuits.base.errors import InputError, located, warn
from .circuits.base.hints import TYPE_CHECKING, Any, NamedTuple
from .circuits.base.limits import Budget
from .circuits.core.circuit import FlatCircuit, Imported
from .circuits.core.variables import Variables
from .circuits.formats.detection import TTC_MAGIC, is_saved_circuit, nnf_dialect
from .compiler.kinds import model_of
from .compiler.options import Options
from .compiler.session import Session

if TYPE_CHECKING:
    from .circuits.base.files import Path
    from .compiler.model.expression import Expression
    from .compiler.model.problem import Problem
    from .compiler.structure.decomposition import Decomposition

# The readers are imported where they are needed, so that queries on a saved circuit start sooner.


class Choices(NamedTuple):
    """These are the user's options for compiling, with files and variables still as they were named."""

    method: str = "auto"
    monotone: bool = False
    decomposition: Path | None = None
    keep: Iterable[object] | None = None
    project: Iterable[object] | None = None
    complete: bool = False


def open_session(source: Problem | FlatCircuit, choices: Choices, reading: Reading, budget: Budget) -> Session:
    """Returns a session that has compiled nothing yet."""
    options = Options(choices.method, choices.monotone, complete=choices.complete)
    if isinstance(source, FlatCircuit):
        if choices.method != "auto" or choices.decomposition is not None:
            raise InputError("the input is already a circuit; a method or a decomposition needs the model")
        if choices.keep is not None or choices.project is not None:
            raise InputError("the input is already a circuit; keep and project need the model")
        if choices.monotone and source.program.signed and source.formula is None:
            raise InputError("the input is a signed circuit; compile its model with --monotone")
        return Session(model_of(source), options)
    if choices.decomposition is not None:
        options = options._replace(decomposition=_decomposition(choices.decomposition, reading.encoding, budget))
    if choices.project is not None:
        if not source.has_clauses:
            raise InputError("variables can be projected only when a formula is compiled; a network's can be kept")
        source = source.with_defaults(source.weights, source.multiplier)
        source.shown = set(source.variables.find_all(choices.project))
    if choices.keep is not None and source.has_clauses:
        options = options._replace(keep=set(source.variables.find_all(choices.keep)))
    elif choices.keep is not None:
        from .compiler.networks.keeping import without_barren

        source = without_barren(source, source.variables.find_all(choices.keep))
    return Session(model_of(source), options)


def refuse_unused(reading: Reading, *sources: Problem | FlatCircuit | Imported, more_tables: bool = False) -> None:
    """Raises for an option of reading that none of the sources took. With `more_tables`, more files may follow."""
    models = [source for source in sources if not isinstance(source, FlatCircuit | Imported)]
    for option, is_given in (("--mission-time", reading.mission_time is not None), ("--include", reading.include)):
        if is_given and not any(model.tree for model in models):
            raise InputError(f"{option} applies only to a fault tree's Open-PSA file")
    is_network = any(not isinstance(source, Imported) and source.factors for source in sources)
    takes_order = (more_tables and is_network) or any(model.takes_table_order for model in models)
    if reading.table_order is not None and not takes_order:
        raise InputError("--table-order applies only to a network's UAI or .xdsl file")


def read_for_use(
    source: Any, reading: Reading, budget: Budget, more_tables: bool = True, settings: Mapping[str, Any] | None = None
) -> Problem | FlatCircuit:
    """Reads a model or a circuit, and gives a fault tree its other values. Every option of reading must apply."""
    content = read(source, reading, budget)
    hours = reading.mission_time if isinstance(content, FlatCircuit) and content.tree else None
    refuse_unused(reading if hours is None else reading._replace(mission_time=None), content, more_tables=more_tables)
    if not settings and hours is None:
        return content
    from ._safety.settings import with_values

    with budget.stage("setting the values"):
        return with_values(content, settings or {}, hours)


def read(source: Any, reading: Reading, budget: Budget) -> Problem | FlatCircuit:
    return fit_for_queries(read_as_written(source, reading, budget), source, budget)


def read_as_written(source: Any, reading: Reading, budget: Budget) -> Problem | FlatCircuit | Imported:
    if reading.encoding is not None:
        text.codec(reading.encoding)  # It refuses a wrong name now, though only a later file may need it.
    if isinstance(source, str | os.PathLike):
        name, content = files.source_name(source), _from_file(source, reading, budget)
    else:
        name, content = "the model", _from_object(source, reading, budget)
    if not isinstance(content, Imported) and reading.variables not in (None, count := content.variables.count):
        raise InputError(f"{name} states that it has {count} variables, not {reading.variables}, as --variables says")
    return content


def _from_file(path: Path, reading: Reading, budget: Budget) -> Problem | FlatCircuit | Imported:
    with files.reading(path, budget) as reader:
        start, name = reader.read(len(TTC_MAGIC)), reader.source
        if is_saved_circuit(start):
            from .circuits.formats import ttc

            return ttc.load(reader, budget, start)
        data = reader.read(start=start)
    try:
        data, guessed = text.to_utf8(data, name, reading.encoding)
    except InputError:
        from .compiler.formats.detection import refuse_by_ending

        refuse_by_ending(name)
        raise
    if nnf_dialect(data):
        from .circuits.formats import nnf

        return nnf.read(data, name, reading.variables, budget)
    try:
        content = _from_text(data, name, reading, budget)
    except InputError as error:
        if guessed:
            raise InputError(f"{error}\nThis may be why: {text.GUESS}") from None
        raise
    if guessed:
        _warn_of_garbling(content.variables, name)
    return content


def _from_object(source: Any, reading: Reading, budget: Budget) -> Problem:
    from ._models.knowledge import Interpretations, KnowledgeBase
    from ._models.network import Network

    if isinstance(source, Network):
        return source._problem()
    if isinstance(source, KnowledgeBase | Interpretations):
        return source._problem(budget)
    from .compiler.formats.table import from_object

    with budget.stage("reading the model"):
        return from_object(source, reading.variables)


def _from_text(data: bytes, name: str, reading: Reading, budget: Budget) -> Problem | FlatCircuit:
    if data[:1000].lstrip()[:1] == b"{":
        from .circuits.formats import json_format

        return json_format.read(data, name, budget)
    from .compiler.formats.table import read_model

    return read_model(data, name, budget, reading.table_order, reading.mission_time, reading.include, reading.encoding)


def _warn_of_garbling(variables: Variables, source: str) -> None:
    words = chain(variables.names.values(), *variables.labels.values(), variables.aliases)
    if word := next((word for word in words if not word.isascii()), None):
        warn(located(f"names such as {word[:40]!r} may be garbled: {text.GUESS}", source))


def fit_for_queries(content: Problem | FlatCircuit | Imported, source: Any, budget: Budget) -> Problem | FlatCircuit:
    """A circuit that someone else wrote must be decomposable and smooth, or its numbers would be wrong."""
    if isinstance(content, Imported):
        from .circuits.evaluation.smoothing import smoothed

        return smoothed(content, budget)
    if isinstance(content, FlatCircuit) and not content.trusted:
        from .circuits.queries.checks import require_sound

        return require_sound(content, files.source_name(source), budget)
    return content


def _decomposition(path: Path, encoding: str | None, budget: Budget) -> Decomposition | Expression:
    import re

    content, name = files.read_text(path, budget, encoding), files.source_name(path)
    if re.search(r"^\s*(variable|clause|union|positive|negative|recolour)\s*\(", content, re.MULTILINE):
        from .compiler.formats.expression import read_expression

        return read_expression(content, name, budget)
    from .compiler.formats.pace import read_td

    return read_td(content, name)
