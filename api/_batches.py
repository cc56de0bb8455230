"""Batches of evidence and of weights, from the forms in which users hold them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import accumulate, chain, pairwise

import numpy as np
from numpy.typing import NDArray

from ._results import ByName, by_name
from .circuits.base.errors import InputError, QueryError, suggestion, warn
from .circuits.base.foreign import is_frame, is_missing, is_series, is_unlabelled, type_name, without_tensors
from .circuits.base.hints import Any
from .circuits.core.variables import Variables
from .circuits.core.weights import Weights
from .circuits.evaluation.batches import Batch, Doubles, chunks, indicators, run_batch
from .circuits.evaluation.evaluate import Goal
from .circuits.evaluation.tied import singled_out_by
from .circuits.logic.conditions import Condition, combine, mentioned
from .circuits.logic.language import by_variable, is_likelihood, likelihoods, listed
from .circuits.queries.demand import Demand, needs
from .circuits.queries.queries import Queries
from .compiler.kinds.base import Model


class Cases:
    """For each case, the state observed of each variable or -1, and any soft evidence."""

    def __init__(self, variables: Variables, count: int) -> None:
        self.variables = variables
        self.observed = np.full((count, variables.count), -1, np.int32)
        self.soft: dict[int, dict[int, float]] = {}  # by case, then by input
        self.index: Any = None  # It is that of a frame.
        self.place: Callable[[int], str] = "case {}".format  # It names a case in a message.

    @classmethod
    def joined(cls, variables: Variables, parts: Sequence[Cases]) -> Cases:
        cases = cls(variables, 0)
        cases.observed = np.concatenate([cases.observed, *(part.observed for part in parts)])
        for part, first in zip(parts, accumulate((len(part.observed) for part in parts), initial=0)):
            cases.soft |= {first + case: likelihoods for case, likelihoods in part.soft.items()}
        return cases

    def impossible(self, case: int) -> QueryError:
        return QueryError(f"{self.place(case)} is impossible")

    def evaluations(self, queries: Queries) -> Iterator[set[int]]:
        """The variables that each case singles out."""
        shared = self.variables.scaled_by(queries.likelihoods)
        for case, row in enumerate(self.observed):
            yield shared.union(np.flatnonzero(row >= 0).tolist(), self.variables.scaled_by(self.soft.get(case, {})))

    def results(self, queries: Queries, goal: int) -> Iterator[tuple[slice, Batch]]:
        for part, factors in self.factors(queries):
            yield part, run_batch(queries.circuit, queries.weights, goal, factors, queries.budget)

    def factors(self, queries: Queries) -> Iterator[tuple[slice, Doubles]]:
        """Yields [case, state] for a stretch of the cases at a time."""
        base = np.array(queries.factors([{}]))
        for part in chunks(len(self.observed), self.variables, queries.budget):
            factors = indicators(self.observed[part], self.variables)
            if queries.likelihoods:
                factors *= base
            for case in range(part.start, part.stop) if self.soft else ():
                for state, likelihood in self.soft.get(case, {}).items():
                    factors[case - part.start, state] *= likelihood
            yield part, factors


def read_cases(source: Any, variables: Variables) -> Cases:
    if not isinstance(source, list | tuple):  # the rows of those are read one by one
        source = without_tensors(source)
    if isinstance(source, np.ndarray) and source.dtype.names and source.ndim == 1:
        return _from_columns([(name, source[name]) for name in source.dtype.names], len(source), variables)
    if isinstance(source, np.ndarray) and source.dtype.kind in "biuf":
        return _from_indices(source, variables)
    if is_frame(source) and hasattr(source, "isna"):
        return _from_columns(_naming_variables(source.items(), variables), len(source), variables, source.index)
    if isinstance(source, Mapping):
        lengths = {
            len(column) if is_likelihood(column) and not isinstance(column, Mapping) else -1
            for column in source.values()
        }
        if len(lengths) != 1 or -1 in lengths:
            raise InputError("a dict of cases needs a column of the same length for each variable")
        indexes = [column.index for column in source.values() if is_series(column)]
        if not all(index.equals(indexes[0]) for index in indexes):
            warn("the columns are Series with different indexes; they are matched by position")
        return _from_columns(source.items(), lengths.pop(), variables)
    if isinstance(source, np.ndarray) and source.ndim == 2 and source.shape[1] == variables.count:
        return _from_columns(zip((name for name, _ in variables.listing), source.T), len(source), variables)
    if is_frame(source) or isinstance(source, str | bytes) or not isinstance(source, Iterable):
        raise InputError(f"cases are a list, a pandas frame, a dict of columns or an array, not a {type_name(source)}")
    return _from_rows(list(source), variables)


def _state(variables: Variables, variable: int, value: object) -> int:
    if is_missing(value) or (isinstance(value, str) and not value):
        return -1
    return variables.find_state(variable, value)


def _from_indices(source: NDArray[Any], variables: Variables) -> Cases:
    if source.ndim != 2 or source.shape[1] != variables.count:
        raise InputError(f"an array of cases needs the shape (cases, {variables.count}), not {source.shape}")
    indices = np.asarray(source)
    indices = np.where(np.isnan(indices), -1, indices) if indices.dtype.kind == "f" else indices.astype(np.int64)
    for variable in variables.labels if source.dtype.kind == "b" else ():  # True means yes, wherever that is listed
        with suppress(QueryError):
            indices[:, variable] ^= 1 - variables.true_state(variable)
    if hasattr(source, "mask"):
        indices = np.where(source.mask, -1, indices)
    for case, variable in np.argwhere((indices < -1) | (indices >= np.diff(variables.offsets)) | (indices % 1 != 0))[
        :1
    ]:
        raise QueryError(f"case {case}: {variables.name(variable)} has no state of index {indices[case, variable]}")
    cases = Cases(variables, len(indices))
    cases.observed[:] = indices
    return cases


def _naming_variables(columns: Iterable[tuple[Any, Any]], variables: Variables) -> list[tuple[Any, Any]]:
    """Leaves aside a frame's other columns, with a warning for one that seems to be a misspelt variable."""
    every = [*columns]
    named = [(name, column) for name, column in every if variables.lookup(name) is not None]
    if not named:
        return every
    absent = {*variables.names.values()}.difference(variables.name(variables.find(name)) for name, _ in named)
    for name in (str(name) for name, _ in every if variables.lookup(name) is None):
        if hint := suggestion(name, absent):
            warn(f"column {name!r} is not a variable, so it is left aside{hint}")
    return named


def _from_columns(columns: Iterable[tuple[Any, Any]], count: int, variables: Variables, index: Any = None) -> Cases:
    cases, seen = Cases(variables, count), set()
    if index is not None:
        cases.index, cases.place = index, lambda case: f"the case with the index {index[case : case + 1].tolist()[0]!r}"
    for name, column in columns:
        if (variable := variables.find(name)) in seen:
            raise InputError(f"two columns name the variable {variables.name(variable)}")
        seen.add(variable)
        try:
            cases.observed[:, variable] = _by_distinct_values(without_tensors(column), variable, variables)
            continue
        except (TypeError, QueryError):
            pass
        for case, value in enumerate(_cells(without_tensors(column))):
            try:
                if is_likelihood(value):
                    cases.soft.setdefault(case, {}).update(likelihoods(variables, name, value))
                else:
                    cases.observed[case, variable] = _state(variables, variable, value)
            except QueryError as error:
                raise QueryError(f"{cases.place(case)}: {error}") from None
    return cases


def _by_distinct_values(column: Any, variable: int, variables: Variables) -> Any:
    """Returns each case's state. Raises TypeError if some cell is soft evidence."""
    if is_series(column):
        codes, distinct = column.factorize()
        values = _cells(type(column)(distinct))
    else:
        cells = _cells(column)
        numbered = {value: code for code, value in enumerate(dict.fromkeys(cells))}
        codes, values = [*map(numbered.__getitem__, cells)], [*numbered]
    if any(isinstance(value, tuple) for value in values):
        raise TypeError
    return np.array([*(_state(variables, variable, value) for value in values), -1], np.int32)[codes]


def _cells(column: Any) -> list[Any]:
    """As Python's own values where those print alike, which a float32 and its double do not."""
    dtype = getattr(column, "dtype", None)
    if getattr(dtype, "kind", "") == "f" and getattr(dtype, "itemsize", 8) < 8:
        return [None if is_missing(value) else value for value in getattr(column, "array", column)]
    if hasattr(column, "notna"):
        column = column.astype(object).where(column.notna(), None)
    return list(column.tolist() if hasattr(column, "tolist") else column)


def _items(row: Any, variables: Variables) -> Iterable[Any]:
    """One case's literals, or pairs of a variable and its state. They can be read twice."""
    if isinstance(row, str):
        return [row] if row else []
    states = by_variable(row, variables)
    if states is None and not isinstance(row, Iterable):
        raise TypeError
    return list(listed(row)) if states is None else states.items()


def _from_rows(rows: Sequence[Any], variables: Variables) -> Cases:
    cases = Cases(variables, len(rows))
    known: dict[Any, int] = {}  # the input of each item, or -1 if it observes nothing

    def read(case: int, item: Any) -> int:
        if isinstance(item, tuple) and len(item) != 2:
            raise QueryError(f"{item!r:.60} is not a literal, nor a variable and its state")
        if isinstance(item, tuple) and is_likelihood(item[1]):
            cases.soft.setdefault(case, {}).update(likelihoods(variables, *item))
            return -1
        if isinstance(item, tuple):
            variable = variables.find(item[0])
            state = _state(variables, variable, item[1])
        else:
            variable, state = variables.find_literal(item)
        position = -1 if state < 0 else variables.offsets[variable] + state
        with suppress(TypeError):  # a masked value has no hash
            known[item] = position
        return position

    positions: list[int] = []
    ends = []
    for case, row in enumerate(rows):
        try:
            items = row.items() if type(row) is dict else row if type(row) is list else _items(row, variables)
            try:
                positions += [*map(known.__getitem__, items)]
            except (KeyError, TypeError):
                positions += [read(case, item) for item in items]
        except QueryError as error:
            raise QueryError(f"case {case}: {error}") from None
        except TypeError:
            raise InputError(f"case {case} is {row!r:.60}, not a dict of states or a list of literals") from None
        ends.append(len(positions))
    inputs, owners = np.array(positions, np.int64), np.repeat(np.arange(len(rows)), np.diff([0, *ends]))
    inputs, owners, offsets = inputs[inputs >= 0], owners[inputs >= 0], np.array(variables.offsets)
    columns = np.repeat(np.arange(variables.count), np.diff(offsets))[inputs]
    cases.observed[owners, columns] = inputs - offsets[columns]
    kept = cases.observed[owners, columns] + offsets[columns]
    for clash in np.flatnonzero(kept != inputs):  # a variable with two states: the case is impossible
        cases.soft.setdefault(int(owners[clash]), {})[int(kept[clash])] = 0
    return cases


def batch_demand(evaluations: Callable[[Queries], Iterable[set[int]]]) -> Demand:
    return Demand(repeats=math.inf, folded=True, evaluations=evaluations)


@needs(lambda cases, _: batch_demand(cases.evaluations))
def marginals(queries: Queries, cases: Cases, strict: bool) -> ByName:
    variables = cases.variables
    shares = np.empty((len(cases.observed), variables.inputs))
    for part, results in cases.results(queries, Goal.MARGINALS):
        shares[part] = results.others()
        impossible = part.start + np.flatnonzero(results.log2_values() == -np.inf)
        if strict and impossible.size:
            raise QueryError(f"{cases.impossible(impossible[0])}; with strict=False, marginals_batch gives NaN for it")
        shares[impossible] = np.nan
    return by_name(
        variables, {name: shares[:, a:b] for (name, _), (a, b) in zip(variables.listing, pairwise(variables.offsets))}
    )


@needs(lambda cases: batch_demand(lambda queries: chain(queries.singled_out(True), cases.evaluations(queries))))
def probabilities(queries: Queries, cases: Cases) -> NDArray[Any]:
    whole = queries.weight(True)
    if not whole:
        raise queries.impossible(True)
    parts = (results.values(over=whole) for _, results in cases.results(queries, Goal.VALUE))
    shares = np.concatenate([np.zeros(0), *parts])
    if not queries.weights.has_negative:
        for case in np.flatnonzero(shares > 1).tolist():  # by rounding, unless a likelihood is above 1
            if max(cases.soft.get(case, {}).values(), default=0) <= 1:
                shares[case] = 1.0
    return shares


def _demand_of_conditionals(cases: Cases, pairs: Sequence[tuple[Condition, Condition]]) -> Demand:
    named = mentioned(*chain(*pairs))
    return batch_demand(lambda queries: (named | variables for variables in cases.evaluations(queries)))


@needs(_demand_of_conditionals)
def conditionals(queries: Queries, cases: Cases, pairs: Sequence[tuple[Condition, Condition]]) -> Doubles:
    """Returns [case, pair]: the probability of each pair's event under its condition, or NaN if that is impossible."""

    def weights(condition: Condition) -> NDArray[Any]:
        asked, cubes = queries.cases(condition, signed=False)
        total: NDArray[Any] = np.zeros(len(cases.observed))
        for cube in (cube for cube in cubes if isinstance(cube, dict)):
            total = total + np.concatenate(
                [results.values() for _, results in cases.results(asked.under(cube), Goal.VALUE)]
            )
        return total

    shares = np.full((len(cases.observed), len(pairs)), np.nan)
    for position, (event, given) in enumerate(pairs):
        parts, wholes = weights(combine("and", [event, given])), weights(given)
        shares[wholes != 0, position] = parts[wholes != 0] / wholes[wholes != 0]
    return shares if queries.weights.has_negative else np.minimum(shares, 1)


def read_weights(source: Any, model: Model) -> tuple[Weights, Doubles]:
    """The weights that all cases share, and the factors on them as [case, input]."""
    given, factors = _weight_rows(without_tensors(source), model.variables)
    if not np.isfinite(factors).all():
        raise InputError(f"case {np.argwhere(~np.isfinite(factors))[0, 0]} has a weight that is not finite")
    defaults = model.weights or Weights.ones(model.variables.inputs + model.variables.absent)
    return defaults.updated(dict.fromkeys(given, 1.0)), factors


@needs(lambda factors: batch_demand(lambda _: map(singled_out_by, factors)))
def weighted_counts(queries: Queries, factors: Doubles) -> NDArray[Any]:
    circuit, weights, variables = queries.circuit, queries.weights, queries.circuit.variables
    parts = (
        run_batch(circuit, weights, Goal.VALUE, factors[part], queries.budget)
        for part in chunks(len(factors), variables, queries.budget)
    )
    return np.concatenate([np.zeros(0), *(results.values(times=circuit.multiplier) for results in parts)])


def _weight_rows(source: Any, variables: Variables) -> tuple[Sequence[int], Doubles]:
    """The inputs whose default weights are replaced, and [case, input]."""
    if isinstance(source, list | tuple) and any(is_series(row) and not is_unlabelled(row) for row in source):
        raise InputError("a list of Series would lose their labels; give the weights as a frame")
    try:
        if is_frame(source):
            given = [
                variables.offsets[variable] + state for variable, state in map(variables.find_literal, source.columns)
            ]
            if len(set(given)) < len(given):
                raise InputError("two columns give the weight of the same literal")
            factors = np.ones((len(source), variables.inputs))
            factors[:, given] = np.asarray(source, float)
            return given, factors
        weights = np.asarray(source, float)
        if isinstance(source, np.ndarray) and hasattr(source, "mask"):
            weights = np.where(source.mask, np.nan, weights)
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
