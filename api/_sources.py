"""Recognises what the user handed over, and turns it into a problem or a circuit."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from .circuits import files, ttc
from .circuits.circuit import FlatCircuit
from .circuits.errors import InputError
from .circuits.files import Path
from .circuits.limits import Budget

if TYPE_CHECKING:
    from .compiler.planner import Options
    from .compiler.problem import Problem

# The compiler is imported where it is needed, so that queries on a saved circuit start sooner.


def read(source: Any, variables: int | None, budget: Budget) -> Problem | FlatCircuit:
    if not isinstance(source, str | os.PathLike):
        from .compiler.readers.clauses import from_clauses

        return from_clauses(source, variables)
    data, name = files.read_bytes(source, budget), files.source_name(source)
    found: Problem | FlatCircuit
    if ttc.is_saved_circuit(data):
        found = ttc.load(data, name, budget)
    else:
        from .compiler.readers.dimacs import read_dimacs

        found = read_dimacs(files.to_utf8(data, name), name, budget)
    if variables not in (None, found.variables.count):
        raise InputError(f"{name} states that it has {found.variables.count} variables, not {variables}")
    return found


def options(method: str, monotone: bool, decomposition: Path | None, budget: Budget) -> Options:
    from .compiler.planner import Options
    from .compiler.readers.pace import read_td

    if decomposition is None:
        return Options(method, monotone)
    return Options(method, monotone, read_td(files.read_text(decomposition, budget), files.source_name(decomposition)))


def to_circuit(
    found: Problem | FlatCircuit, method: str, monotone: bool, decomposition: Path | None, budget: Budget
) -> FlatCircuit:
    if not isinstance(found, FlatCircuit):
        from .compiler.planner import compile_problem

        return compile_problem(found, options(method, monotone, decomposition, budget), budget)
    if method != "auto" or decomposition is not None:
        raise InputError("the input is already a circuit; a method or a decomposition needs the model")
    if monotone and found.program.signed:
        raise InputError("the input is a signed circuit; compile its model with --monotone")
    return found
