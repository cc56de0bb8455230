"""Weights and tables that a user gives in place of the defaults."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from itertools import pairwise

from . import _sources
from ._reading import Reading
from ._results import ByName, by_name
from .circuits.base import files
from .circuits.base.errors import InputError, suggestion, warn
from .circuits.base.foreign import labelled
from .circuits.base.hints import TYPE_CHECKING, Any
from .circuits.base.limits import Budget
from .circuits.base.numbers import to_fraction
from .circuits.core.circuit import FlatCircuit
from .circuits.core.factors import factor_offsets
from .circuits.core.weights import Weights

if TYPE_CHECKING:
    from fractions import Fraction

    from .circuits.base.files import Path
    from .compiler.kinds.base import Model
    from .compiler.model.problem import Problem

    WeightChanges = Mapping[Any, Any] | Path | None


def changed_weights(
    circuit: Model | FlatCircuit | Problem, changes: WeightChanges | Weights, reading: Reading, budget: Budget
) -> Weights | None:
    """Returns the default weights, with those that the user names replaced."""
    if changes is None:
        return circuit.weights
    if isinstance(changes, Weights):
        return changes
    variables = circuit.variables
    by_input: dict[int, Fraction | float] = {}
    if isinstance(changes, str | os.PathLike):
        if circuit.factors:
            return _network_weights(circuit, changes, reading, budget)
        text, source = files.read_text(changes, budget, reading.encoding), files.source_name(changes)
        if variables.by_name:
            from .compiler.formats.knowledge import read_named_weights

            by_input = read_named_weights(text, source, variables, budget)
        else:
            from .compiler.formats.weight_lines import read_weights

            by_input = read_weights(text, source, variables, variables.numbers is not None and circuit.projected)
    elif (by_literal := labelled(changes)) is not None:
        for key, value in by_literal.items():
            states = labelled(value)
            pairs = [(key, value)] if states is None else [((key, state), w) for state, w in states.items()]
            for literal, weight in pairs:
                variable, state = variables.find_literal(literal)
                by_input[variables.offsets[variable] + state] = _number(weight, literal)
        _warn_of_complements(circuit, by_input)
    else:
        raise InputError(f"weights are a dict by literal or the path of a file, not a {type(changes).__name__}")
    return (circuit.weights or Weights.ones(variables.inputs + variables.absent)).updated(by_input)


def _warn_of_complements(circuit: Model | FlatCircuit | Problem, changes: Mapping[int, Fraction | float]) -> None:
    """Warns where the two weights of a fault tree's event were a probability and its complement, and no longer are."""
    if circuit.tree is None or circuit.weights is None:
        return
    old = circuit.weights.doubles
    for event in sorted({state // 2 for state in changes if state < 2 * circuit.tree.events}):
        total = sum(changes.get(state, old[state]) for state in (2 * event, 2 * event + 1))
        if math.isclose(old[2 * event] + old[2 * event + 1], 1) and not math.isclose(total, 1):
            name = circuit.variables.name(event)
            return warn(
                f"the two weights of {name} now sum to {float(total):.6g}, so they are no probability; "
                f"give both, as in {{{name!r}: p, {'-' + name!r}: 1 - p}}"
            )


def _network_weights(
    circuit: Model | FlatCircuit | Problem, path: Path, reading: Reading, budget: Budget
) -> Weights | None:
    """Returns the tables of another file of the same network."""
    other = _sources.read(path, reading.for_other_models(), budget)
    if other.variables.listing != circuit.variables.listing or list(other.factors) != list(circuit.factors):
        raise InputError(
            f"{files.source_name(path)}: new tables need the same nodes, states and arcs, in the same order"
        )
    return other.weights


def with_tables(circuit: Model, tables: Mapping[Any, Any]) -> Weights:
    import numpy as np

    from ._tables import in_order
    from .compiler.formats.objects import entries_of
    from .compiler.model.network import clean_entries

    weights = circuit.weights or Weights.ones(0)
    offsets = factor_offsets(circuit.factors, circuit.variables)
    doubles, exact = weights.doubles[:], dict(weights.exact)
    positions = {factor.name: position for position, factor in enumerate(circuit.factors)}
    for name, table in tables.items():
        if str(name) not in positions:
            raise InputError(f"there is no table {str(name)!r}{suggestion(str(name), positions)}")
        position = positions[str(name)]
        table = in_order(table, circuit.variables, circuit.factors[position].scope, name)
        entries = entries_of(table, name)
        shape = circuit.factors[position].shape(circuit.variables)
        if np.shape(table) not in (shape, (math.prod(shape),)):
            raise InputError(f"the table of {name} needs the shape {shape} but has {np.shape(table)}")
        clean_entries(entries, f"the table of {name}", circuit.factors[position].conditional)
        start, end = offsets[position : position + 2]
        doubles[start:end] = entries
        for replaced in range(start, end) if exact else ():
            exact.pop(replaced, None)
    return Weights(doubles, exact)


def by_table(circuit: Model | FlatCircuit | Problem, values: Sequence[Any]) -> ByName:
    """Returns {table: array} from one value for each input."""
    import numpy as np

    parts = zip(circuit.factors, pairwise(factor_offsets(circuit.factors, circuit.variables)))
    arrays = {factor.name: np.array(values[a:b]).reshape(factor.shape(circuit.variables)) for factor, (a, b) in parts}
    return by_name(circuit.variables, arrays)


def _number(weight: object, literal: object) -> Fraction | float:
    if isinstance(weight, float) and math.isfinite(weight):
        return weight
    try:
        return to_fraction(weight)
    except ValueError as error:
        raise InputError(f"the weight of {literal!r}: {error}") from None
