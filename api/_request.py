"""One run of the command line: what its shared options stand for, and how it prints."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeVar

from . import _sources
from ._progress import ProgressLine
from ._weights import changed_weights
from .circuits import files, language
from .circuits.circuit import FlatCircuit
from .circuits.conditions import Condition, combine
from .circuits.errors import QueryError, located
from .circuits.limits import Budget
from .circuits.numbers import format_number
from .circuits.queries import Queries

T = TypeVar("T")


class Request:
    def __init__(self, arguments: argparse.Namespace, progress: ProgressLine | None) -> None:
        self.arguments = arguments
        self.progress = progress
        self.budget = Budget(arguments.timeout, arguments.memory, arguments.threads, progress)

    @cached_property
    def circuit(self) -> FlatCircuit:
        """With the weights that the options ask for as its defaults."""
        arguments, budget = self.arguments, self.budget
        found = _sources.read(arguments.input, arguments.variables, budget)
        circuit = _sources.to_circuit(found, arguments.method, arguments.monotone, arguments.decomposition, budget)
        if arguments.unweighted:
            circuit = circuit.unweighted()
        if arguments.weights:
            circuit = circuit.with_weights(changed_weights(circuit, arguments.weights, budget))
        return circuit

    @cached_property
    def given(self) -> Condition:
        variables = self.circuit.variables
        parts = [language.condition(_as_formula(text), variables) for text in self.arguments.given or ()]
        if self.arguments.evidence:
            parts += self.each_line(
                self.arguments.evidence, lambda text: language.condition(_as_formula(text), variables)
            )
        return combine("and", parts)

    @cached_property
    def queries(self) -> Queries:
        return Queries(self.circuit, self.circuit.weights, self.budget, self.arguments.exact)

    def each_line(self, path: str, read: Callable[[str], T]) -> Iterator[T]:
        """Reads the lines that are neither blank nor # comments."""
        for number, line in enumerate(files.read_text(path, self.budget).split("\n"), 1):
            if line.strip() and not line.lstrip().startswith("#"):
                try:
                    yield read(line)
                except QueryError as error:
                    raise QueryError(located(str(error), files.source_name(path), number)) from None

    def print(self, text: str) -> None:
        if self.progress:
            self.progress.erase()
        sys.stdout.write(text + "\n")

    def answer(self, result: dict[str, Any], text: Callable[[], str]) -> None:
        self.print(to_json(result) if self.arguments.json else text())


def _as_formula(text: str) -> str:
    """Allows the DIMACS way to list literals: 3 -5 7 0."""
    if re.fullmatch(r"\s*-?\d+(\s+-?\d+)+\s*", text):
        return ", ".join(re.sub(r"\s0\s*$", "", text).split())
    return text


def to_json(value: Any) -> str:
    """Unlike the json module, this writes a number at any exponent. A fraction becomes a string."""
    import json

    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)}: {to_json(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(to_json, value)) + "]"
    if value is None or isinstance(value, str | bool):
        return json.dumps(value)
    return f'"{format_number(value)}"' if isinstance(value, Fraction) else format_number(value)
