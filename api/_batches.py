"""Batches of evidence and of weights, from the forms in which users hold them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._results import ByName
from .circuits.batches import Batch, Doubles, chunks, indicators, run_batch
from .circuits.errors import InputError, QueryError
from .circuits.evaluate import Goal
from .circuits.language import is_likelihood, likelihoods
from .circuits.queries import Queries
from .circuits.variables import Variables


class Cases:
    """For each case, the state observed of each variable or -1, and any soft evidence."""

    def __init__(self, variables: Variables, count: int) -> None:
        self.variables = variables
        self.observed = np.full((count, variables.count), -1, np.int32)
        self.soft: dict[int, dict[int, float]] = {}  # by case, then by input

    def results(self, queries: Queries, goal: Goal) -> Iterator[tuple[slice, Batch]]:
        base = np.array(queries.factors([{}]))
        for part in chunks(len(self.observed), self.variables, queries.budget):
            factors = indicators(self.observed[part], self.variables)
            if queries.likelihoods:
                factors *= base
            for case in range(part.start, part.stop) if self.soft else ():
                for state, likelihood in self.soft.get(case, {}).items():
                    factors[case - part.start, state] *= likelihood
            yield part, run_batch(queries.circuit, queries.weights, goal, factors, queries.budget)


def read_cases(source: Any, variables: Variables) -> Cases:
    if isinstance(source, np.ndarray) and source.dtype.kind in "biuf":
        return _from_indices(source, variables)
    if hasattr(source, "columns") and hasattr(source, "isna"):
        columns = {name: source[name].astype(object).where(source[name].notna(), None) for name in source.columns}
        return _from_columns(columns, len(source), variables)
    if isinstance(source, Mapping):
        lengths = {len(column) if np.ndim(column) else -1 for column in source.values()}
        if len(lengths) != 1 or -1 in lengths:
            raise InputError("a dict of cases needs a column of the same length for each variable")
        return _from_columns(source, lengths.pop(), variables)
    if isinstance(source, np.ndarray) and source.ndim == 2 and source.shape[1] == variables.count:
        return _from_columns(dict(zip((name for name, _ in variables.listing), source.T)), len(source), variables)
    return _from_rows(list(source), variables)


def _state(variables: Variables, variable: int, value: object) -> int:
    if value is None or value != value or value == "":
        return -1
    return variables.find_state(variable, int(value) if isinstance(value, float) and value.is_integer() else value)


def _from_indices(indices: NDArray[Any], variables: Variables) -> Cases:
    if indices.ndim != 2 or indices.shape[1] != variables.count:
        raise InputError(f"an array of cases needs the shape (cases, {variables.count}), not {indices.shape}")
    indices = np.where(np.isnan(indices), -1, indices) if indices.dtype.kind == "f" else indices.astype(np.int64)
    for case, variable in np.argwhere((indices < -1) | (indices >= np.diff(variables.offsets)) | (indices % 1 != 0))[
        :1
    ]:
        raise QueryError(f"case {case}: {variables.name(variable)} has no state of index {indices[case, variable]}")
    cases = Cases(variables, len(indices))
    cases.observed[:] = indices
    return cases


def _from_columns(columns: Mapping[Any, Any], count: int, variables: Variables) -> Cases:
    cases = Cases(variables, count)
    for name, column in columns.items():
        variable, values = variables.find(name), column.tolist() if hasattr(column, "tolist") else column
        states = {value: _state(variables, variable, value) for value in set(values)}
        cases.observed[:, variable] = [states[value] for value in values]
    return cases


def _from_rows(rows: Sequence[Any], variables: Variables) -> Cases:
    cases = Cases(variables, len(rows))
    known: dict[Any, int] = {}  # the input of each item, or -1 if it observes nothing

    def read(case: int, item: Any) -> int:
        if isinstance(item, tuple) and is_likelihood(item[1]):
            cases.soft.setdefault(case, {}).update(likelihoods(variables, *item))
            return -1
        if isinstance(item, tuple):
            variable = variables.find(item[0])
            state = _state(variables, variable, item[1])
        else:
            variable, state = variables.find_literal(item)
        known[item] = -1 if state < 0 else variables.offsets[variable] + state
        return known[item]

    found: list[int] = []
    ends = []
    for case, row in enumerate(rows):
        items = row.items() if type(row) is dict or isinstance(row, Mapping) else row
        try:
            found += [*map(known.__getitem__, items)]
        except (KeyError, TypeError):
            try:
                found += [read(case, item) for item in items]
            except QueryError as error:
                raise QueryError(f"case {case}: {error}") from None
            except TypeError:
                raise InputError(f"case {case} is {row!r:.60}, not a dict of states or a list of literals") from None
        ends.append(len(found))
    inputs, owners = np.array(found, np.int64), np.repeat(np.arange(len(rows)), np.diff([0, *ends]))
    inputs, owners, offsets = inputs[inputs >= 0], owners[inputs >= 0], np.array(variables.offsets)
    columns = np.repeat(np.arange(variables.count), np.diff(offsets))[inputs]
    cases.observed[owners, columns] = inputs - offsets[columns]
    kept = cases.observed[owners, columns] + offsets[columns]
    for clash in np.flatnonzero(kept != inputs):  # a variable with two states: the case is impossible
        cases.soft.setdefault(int(owners[clash]), {})[int(kept[clash])] = 0
    return cases


def marginals(queries: Queries, cases: Cases, strict: bool) -> ByName:
    variables = cases.variables
    shares = np.empty((len(cases.observed), variables.inputs))
    for part, results in cases.results(queries, Goal.MARGINALS):
        shares[part] = results.others()
        impossible = part.start + np.flatnonzero(results.log2_values() == -np.inf)
        if strict and impossible.size:
            raise QueryError(f"case {impossible[0]} is impossible; with strict=False, such a case gives NaN")
        shares[impossible] = np.nan
    return ByName({name: shares[:, a:b] for (name, _), (a, b) in zip(variables.listing, pairwise(variables.offsets))})


def probabilities(queries: Queries, cases: Cases) -> NDArray[Any]:
    whole = queries.weight(True)
    if not whole:
        raise queries.impossible(True)
    return np.concatenate(
        [np.zeros(0), *(results.values(over=whole) for _, results in cases.results(queries, Goal.VALUE))]
    )


def weighted_counts(queries: Queries, source: Any) -> NDArray[Any]:
    circuit = queries.circuit
    variables = circuit.variables
    given, factors = _weight_rows(source, variables)
    if not np.isfinite(factors).all():
        raise InputError(f"case {np.argwhere(~np.isfinite(factors))[0, 0]} has a weight that is not finite")
    weights = queries.weights.updated(dict.fromkeys(given, 1.0))
    parts = (
        run_batch(circuit, weights, Goal.VALUE, factors[part], queries.budget)
        for part in chunks(len(factors), variables, queries.budget)
    )
    return np.concatenate([np.zeros(0), *(results.values(times=circuit.multiplier) for results in parts)])


def _weight_rows(source: Any, variables: Variables) -> tuple[Sequence[int], Doubles]:
    """The inputs whose default weights are replaced, and [case, input]."""
    try:
        if hasattr(source, "columns"):
            given = [
                variables.offsets[variable] + state for variable, state in map(variables.find_literal, source.columns)
            ]
            factors = np.ones((len(source), variables.inputs))
            factors[:, given] = np.asarray(source, float)
            return given, factors
        weights = np.asarray(source, float)
    except (TypeError, ValueError):
        raise InputError("a batch of weights must be a rectangular array of numbers") from None
    sizes = np.diff(variables.offsets)
    widest = int(sizes.max(initial=2))
    if weights.shape[1:] == (variables.count, widest):
        weights = (
            weights.reshape(len(weights), -1)
            if sizes.min(initial=2) == widest
            else weights[:, np.arange(widest) < sizes[:, None]]
        )
    if weights.shape[1:] != (variables.inputs,):
        wanted = f"(cases, {variables.count}, {widest}) or (cases, {variables.inputs})"
        raise InputError(f"a batch of weights needs the shape {wanted}, not {np.shape(source)}")
    return range(variables.inputs), weights
