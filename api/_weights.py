"""Weights that a user gives for one query."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from .circuits import files
from .circuits.circuit import FlatCircuit
from .circuits.errors import InputError
from .circuits.files import Path
from .circuits.limits import Budget
from .circuits.numbers import to_fraction
from .circuits.weights import Weights

if TYPE_CHECKING:
    from .compiler.problem import Problem

WeightChanges = Mapping[Any, Any] | Path | None


def changed_weights(circuit: FlatCircuit | Problem, changes: WeightChanges, budget: Budget) -> Weights | None:
    """The circuit's default weights, with those that the user names replaced."""
    if changes is None:
        return circuit.weights
    variables = circuit.variables
    by_input: dict[int, Fraction | float] = {}
    if isinstance(changes, str | os.PathLike):
        from .compiler.readers.weight_lines import read_weights

        by_input = read_weights(files.read_text(changes, budget), files.source_name(changes), variables.count)
    elif isinstance(changes, Mapping):
        for key, value in changes.items():
            pairs = [((key, state), w) for state, w in value.items()] if isinstance(value, Mapping) else [(key, value)]
            for literal, weight in pairs:
                variable, state = variables.find_literal(literal)
                by_input[variables.offsets[variable] + state] = _number(weight, literal)
    else:
        raise InputError(f"weights are a dict by literal or the path of a file, not a {type(changes).__name__}")
    return (circuit.weights or Weights.ones(variables.inputs)).updated(by_input)


def _number(weight: object, literal: object) -> Fraction | float:
    if isinstance(weight, float) and math.isfinite(weight):
        return weight
    try:
        return to_fraction(weight)
    except ValueError as error:
        raise InputError(f"the weight of {literal!r}: {error}") from None
