"""The functions that give a circuit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ._circuit import Circuit, Limits
from ._sources import Source
from .circuits import files, ttc
from .circuits.files import Path


def compile(
    source: Any,
    *,
    method: str = "auto",
    monotone: bool = False,
    decomposition: Path | None = None,
    variables: int | None = None,
    project: Iterable[str | int] | None = None,
    keep: Iterable[str | int] | None = None,
    timeout: float | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
) -> Circuit:
    """Compiles a model: the path of a file, a list of clauses, a `Network`, or an object of PySAT, pgmpy or pyAgrum.

    `monotone` asks for a circuit without subtraction. `decomposition` is a PACE .td file or a k-expression to follow.
    `variables` is their number, where the source does not state it. With `project`, models that agree on those
    variables count as one. With `keep`, any other variable may be simplified away, which changes no count. `timeout`
    (seconds), `memory` (bytes, or text such as "4G") and `threads` hold for this call, and again for each query of the
    circuit.
    """
    limits = Limits(timeout, memory, threads)
    budget = limits.budget()
    found = Source(source, variables, method, monotone, decomposition, budget)
    found.choose_variables(keep, project)
    return Circuit(found.circuit(budget), limits.budget, found)


def explain(
    source: Any,
    *,
    method: str = "auto",
    monotone: bool = False,
    decomposition: Path | None = None,
    variables: int | None = None,
    project: Iterable[str | int] | None = None,
    keep: Iterable[str | int] | None = None,
    timeout: float | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
) -> dict[str, Any]:
    """What `compile` would do with the same arguments: classes, widths, each method's cost, and the choice.

    The result is a dict that prints as a report.
    """
    budget = Limits(timeout, memory, threads).budget()
    found = Source(source, variables, method, monotone, decomposition, budget)
    found.choose_variables(keep, project)
    return found.explain(budget)


def load(
    path: Path, *, timeout: float | None = None, memory: int | str | None = None, threads: int | None = None
) -> Circuit:
    """Opens a saved circuit. The limits are those of `compile`."""
    limits = Limits(timeout, memory, threads)
    budget = limits.budget()
    return Circuit(ttc.load(files.read_bytes(path, budget), files.source_name(path), budget), limits.budget)
