"""Bounds a sum over tables that are too wide, by merging the rows that a narrower table cannot tell apart.

A bucket whose table would be too large is split into mini-buckets, each of which sums its variable out alone (Dechter
and Rish 2003). With power sums in their place, Hölder's inequality makes the result an upper bound, and matching their
marginals first tightens it (Liu and Ihler 2011). A minimum in all but one gives a lower bound.

The same tables are a distribution to draw from, under which no sample exceeds the upper bound (Liu, Fisher and Ihler
2015). Unlike in those papers, there is one pass only, and projected variables take a maximum where that is sound.

All entries are natural logarithms.
"""

from __future__ import annotations

import math

import numpy as np

from ...circuits.base.hints import TYPE_CHECKING, Any, NamedTuple
from .findings import ZERO

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Sequence

    from numpy.typing import NDArray

    from ...circuits.base.limits import Budget

    Array = NDArray[np.float64]


class Table(NamedTuple):
    scope: tuple[int, ...]  # The variables are numbered, and listed, in the order of their elimination.
    entries: Array
    has_summed: bool = False  # A variable that counts has been summed out below it.


def log_sum(entries: Array, axis: Any) -> Array:
    top = entries.max(axis=axis, keepdims=True)
    top = np.where(top == ZERO, 0, top)
    with np.errstate(divide="ignore"):
        total: Array = np.log(np.exp(entries - top).sum(axis=axis)) + top.squeeze(axis)
    return total


class MiniBuckets:
    """`factors` are scopes with their entries, the last variable varying fastest. Flags mark projected variables."""

    def __init__(
        self,
        sizes: Sequence[int],
        factors: Iterable[tuple[Sequence[int], Array]],
        order: Sequence[int],
        projected: bytes = b"",
    ) -> None:
        ranks = {variable: rank for rank, variable in enumerate(order)}
        self._sizes = [sizes[variable] for variable in order]
        self._projected = [bool(projected and projected[variable]) for variable in order]
        self._tables = []
        for scope, entries in factors:
            places = [ranks[variable] for variable in scope]
            axes = sorted(range(len(scope)), key=places.__getitem__)
            shaped = entries.reshape([sizes[variable] for variable in scope])
            self._tables.append(Table(tuple(sorted(places)), shaped.transpose(axes)))
        self.is_exact = False  # The last bound split no bucket.
        self._conditionals: list[list[Table]] = []

    def upper(self, most_entries: int, budget: Budget, *, for_sampling: bool = False) -> float:
        conditionals, self.is_exact = [], not any(self._projected)

        def eliminate(variable: int, groups: list[Table]) -> Iterator[Table]:
            self.is_exact &= len(groups) == 1
            if self._projected[variable] and not any(group.has_summed for group in groups):
                yield from (Table(group.scope[1:], group.entries.max(axis=0)) for group in groups)
                return
            powered = _matched([group._replace(entries=group.entries * len(groups)) for group in groups])
            sums = [log_sum(group.entries, 0) for group in powered]
            if for_sampling:
                shares = (
                    np.exp(group.entries - np.where(total == ZERO, 0, total)) for group, total in zip(powered, sums)
                )
                conditionals.append([Table(group.scope, share) for group, share in zip(groups, shares)])
            yield from (Table(group.scope[1:], total / len(groups), True) for group, total in zip(groups, sums))

        bound = self._eliminated(eliminate, most_entries, budget)
        self._conditionals = conditionals
        return bound

    def lower(self, most_entries: int, budget: Budget) -> float:
        """No variable may be projected."""

        def eliminate(_: int, groups: list[Table]) -> Iterator[Table]:
            first, *others = _matched(groups)
            yield Table(first.scope[1:], log_sum(first.entries, 0))
            yield from (Table(group.scope[1:], group.entries.min(axis=0)) for group in others)

        return self._eliminated(eliminate, most_entries, budget)

    def _eliminated(self, eliminate: Any, most_entries: int, budget: Budget) -> float:
        buckets = [[Table((variable,), np.zeros(size))] for variable, size in enumerate(self._sizes)]
        constants = []

        def place(tables: Iterable[Table]) -> None:
            for table in tables:
                if table.scope:
                    buckets[table.scope[0]].append(table)
                else:
                    constants.append(float(table.entries))

        place(self._tables)
        for variable, bucket in enumerate(buckets):
            budget.check()
            place(eliminate(variable, self._groups(bucket, most_entries)))
            bucket.clear()
        return sum(constants)

    def _groups(self, bucket: list[Table], most_entries: int) -> list[Table]:
        """Puts each table, the largest first, into the first group that has room, and multiplies each group out."""
        groups: list[tuple[set[int], list[Table]]] = []
        for table in sorted(bucket, key=lambda table: -table.entries.size):
            for scope, members in groups:
                joined = scope.union(table.scope)
                if len(joined) == len(scope) or math.prod(map(self._sizes.__getitem__, joined)) <= most_entries:
                    scope.update(joined)
                    members.append(table)
                    break
            else:
                groups.append(({*table.scope}, [table]))
        return [self._product(tuple(sorted(scope)), members) for scope, members in groups]

    def _product(self, scope: tuple[int, ...], tables: list[Table]) -> Table:
        entries: Any = 0.0
        for table in reversed(tables):
            entries = entries + table.entries.reshape([self._sizes[v] if v in table.scope else 1 for v in scope])
        return Table(scope, entries, any(table.has_summed for table in tables))

    def sample(self, count: int, rng: np.random.Generator, budget: Budget) -> tuple[Array, Array]:
        """Draws assignments from the last upper bound's tables. Returns the weight of each, and its chance."""
        states = np.zeros((len(self._sizes), count), np.intp)
        chances, weights, columns = np.zeros(count), np.zeros(count), np.arange(count)
        for variable, groups in reversed([*enumerate(self._conditionals)]):
            budget.check()
            shares = np.zeros((self._sizes[variable], count))
            for scope, entries, _ in groups:
                shares += entries[(slice(None), *states[[*scope[1:]]])] if len(scope) > 1 else entries[:, None]
            shares[:, shares.sum(axis=0) == 0] = 1  # Such a sample weighs 0 whatever follows.
            sums = shares.cumsum(axis=0)
            states[variable] = (sums < (1 - rng.random(count)) * sums[-1]).sum(axis=0)
            chances += np.log(shares[states[variable], columns] / sums[-1])
        for scope, entries, _ in self._tables:
            weights += entries[tuple(states[[*scope]])]
        return weights, chances


def _matched(groups: list[Table]) -> list[Table]:
    """Moves weight among the tables, without changing their product, so that all have the same first marginal."""
    if len(groups) == 1:
        return groups
    marginals = [log_sum(group.entries.reshape(len(group.entries), -1), 1) for group in groups]
    mean = np.mean(marginals, axis=0)
    shifts = (mean - np.where(mean == ZERO, 0, marginal) for marginal in marginals)
    return [
        group._replace(entries=group.entries + shift.reshape(-1, *[1] * (len(group.scope) - 1)))
        for group, shift in zip(groups, shifts)
    ]
