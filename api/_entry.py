"""The functions that give a circuit."""

from __future__ import annotations

from typing import Any

from . import _sources
from ._circuit import Circuit, Limits
from .circuits import files, ttc
from .circuits.files import Path


def compile(
    source: Any,
    *,
    method: str = "auto",
    monotone: bool = False,
    decomposition: Path | None = None,
    variables: int | None = None,
    timeout: float | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
) -> Circuit:
    """Compiles a model: the path of a file, a list of clauses, or a PySAT formula.

    `monotone` asks for a circuit without subtraction. `decomposition` is a PACE .td file to follow. `variables` is
    their number, where the source does not state it. `timeout` (seconds), `memory` (bytes, or text such as "4G") and
    `threads` hold for this call, and again for each query of the circuit.
    """
    limits = Limits(timeout, memory, threads)
    budget = limits.budget()
    found = _sources.read(source, variables, budget)
    return Circuit(_sources.to_circuit(found, method, monotone, decomposition, budget), limits.budget)


def load(
    path: Path, *, timeout: float | None = None, memory: int | str | None = None, threads: int | None = None
) -> Circuit:
    """Opens a saved circuit. The limits are those of `compile`."""
    limits = Limits(timeout, memory, threads)
    budget = limits.budget()
    return Circuit(ttc.load(files.read_bytes(path, budget), files.source_name(path), budget), limits.budget)
