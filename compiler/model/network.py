"""Collects a network's variables and tables, from any source, and checks them."""

from __future__ import annotations

import math
from array import array
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from itertools import islice, product

from ...circuits.base.errors import InputError, bad_input, located, suggestion, warn
from ...circuits.base.hints import NamedTuple
from ...circuits.base.limits import paced
from ...circuits.core.factors import Factor
from ...circuits.core.kinds import NetworkVariables
from ...circuits.core.weights import Weights
from . import noisy
from .problem import Problem

DYNAMIC = "dynamic networks are not supported, so unroll it first"
ROW_TOLERANCE = 0.01
_NOISE = 1e-6  # an entry so little below 0 is a rounding error, as from 1 minus the rest of its row in single precision


class _Table(NamedTuple):
    scope: Sequence[str]
    entries: array[float]
    conditional: bool
    line: int | None
    normalise: bool = False
    noisy: str = ""


class NetworkBuilder:
    """Tables may come before the variables that they mention. The last variable of a scope varies fastest."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.states: dict[str, tuple[str, ...]] = {}
        self.has_spaced_names = False
        self._lines: dict[str, int | None] = {}
        self._tables: list[_Table] = []
        self._noisy: dict[str, list[_Table]] = {}  # each node's links, then its leak

    def error(self, message: str, line: int | None) -> InputError:
        return bad_input(message, self.source, line)

    def variable(self, name: str, states: Sequence[str], line: int | None = None) -> None:
        if not name:
            raise self.error("a node has no name", line)
        if name in self.states:
            raise self.error(f"node {name} is declared twice", line)
        if not states:
            raise self.error(f"node {name} has no states", line)
        if len(set(states)) < len(states):
            raise self.error(f"node {name} has the state {Counter(states).most_common(1)[0][0]!r} twice", line)
        self.states[name], self._lines[name] = tuple(states), line
        self.has_spaced_names |= " " in name

    def states_of(self, name: str, table: str, line: int | None) -> tuple[str, ...]:
        if name not in self.states:
            raise self.error(
                f"the table of {table} mentions {name}, which is not a node{suggestion(name, self.states)}", line
            )
        return self.states[name]

    def entries_over(self, scope: Sequence[str], table: str, line: int | None) -> int:
        return math.prod(len(self.states_of(name, table, line)) for name in scope)

    def numbers(self, text: str, table: str, line: int | None) -> array[float]:
        words = text.split()
        try:
            return array("d", list(map(float, words)))
        except ValueError:
            word = next(word for word in words if not _is_number(word))
            comma = "; write decimals with a point" if "," in word else ""
            raise self.error(f"the table of {table} has {word[:40]!r}, which is not a number{comma}", line) from None

    def conditional(
        self,
        child: str,
        parents: Sequence[str],
        entries: array[float],
        line: int | None = None,
        *,
        normalise: bool = False,
    ) -> None:
        self._tables.append(_Table([*parents, child], entries, True, line, normalise))

    def noisy_max(
        self, child: str, links: Mapping[str, array[float]], leak: array[float], line: int | None, rule: str = "min"
    ) -> None:
        """A link is the child's table given one parent alone. The rule combines the effects, as `Factor` says."""
        self._noisy[child] = [_Table([parent, child], own, True, line, noisy=rule) for parent, own in links.items()]
        self._noisy[child].append(_Table([child], leak, True, line, noisy=rule))

    def factor(self, scope: Sequence[str], entries: array[float], line: int | None = None) -> None:
        self._tables.append(_Table(scope, entries, False, line))

    def problem(self, *, bayesian: bool, shown: dict[str, str] | None = None, numbered: bool = False) -> Problem:
        """A Bayesian network has a table for every node. `shown` gives names for display in place of identifiers."""
        if not self.states:
            raise self.error("the network has no nodes", None)
        index = {name: position for position, name in enumerate(self.states)}
        uses = Counter([*(shown or {}).values()])
        better = {name: text for name, text in (shown or {}).items() if text and uses[text] == 1 and text not in index}
        doubles = array("d", [1.0]) * sum(map(len, self.states.values()))
        exact: dict[int, Fraction | float] = {}
        factors = []
        for name, table, fractions in paced(self._checked(better)):
            factors.append(Factor(name, tuple(index[own] for own in table.scope), table.conditional, table.noisy))
            exact.update((len(doubles) + position, value) for position, value in fractions.items())
            doubles += table.entries
        self._check_graph(bayesian)
        variables = NetworkVariables(
            len(index),
            {} if numbered else {position: better.get(name, name) for name, position in index.items()},
            dict(enumerate(self.states.values())),
            first=0,
            aliases={name: index[name] for name in better if name in index},
        )
        weights = Weights(doubles).updated(exact) if exact else Weights(doubles)
        return Problem(variables, array("i"), factors=factors, weights=weights)

    def _checked(self, shown: Mapping[str, str]) -> Iterator[tuple[str, _Table, Mapping[int, Fraction]]]:
        """Each table under its name, with the entries that were computed and so are known as fractions."""
        for position, table in enumerate(self._tables):
            name = table.scope[-1] if table.conditional else f"factor {position}"
            self._check_shape(name, table)
            fractions = _normalise(table.entries, len(self.states[name])) if table.normalise else {}
            self._check_entries(name, table)
            yield shown.get(name, name), table, fractions
        parents = {child: [table.scope[0] for table in tables[:-1]] for child, tables in self._noisy.items()}
        sizes = {child: self.entries_over([*own, child], child, self._lines[child]) for child, own in parents.items()}
        largest = noisy.largest_to_expand(sizes.values())
        for child, tables in self._noisy.items():
            name, size = shown.get(child, child), len(self.states[child])
            names = [*(f"{name} (from {shown.get(own, own)})" for own in parents[child]), f"{name} (leak)"]
            for own, table in zip(names, tables):
                self._check_shape(own, table)
                self._check_entries(own, table)
            if sizes[child] <= max(largest, size):
                entries = noisy.expanded([table.entries for table in tables], size, tables[0].noisy)
                whole = _Table([*parents[child], child], array("d", [0.0]) * len(entries), True, None)
                yield name, whole, dict(enumerate(entries))
            elif size > noisy.MOST_STATES:
                message = f"the noisy node {child} has {size} states; the limit is {noisy.MOST_STATES}"
                raise self.error(message, self._lines[child])
            else:
                yield from ((own, table, {}) for own, table in zip(names, tables))

    def _check_shape(self, name: str, table: _Table) -> None:
        wanted = self.entries_over(table.scope, name, table.line)
        if len(set(table.scope)) < len(table.scope):
            raise self.error(f"the table of {name} mentions a node twice", table.line)
        if len(table.entries) != wanted:
            raise self.error(f"the table of {name} needs {wanted} numbers but has {len(table.entries)}", table.line)

    def _check_entries(self, name: str, table: _Table) -> None:
        clean_entries(table.entries, located(f"the table of {name}", self.source, table.line), table.conditional)
        if table.conditional:
            states = [self.states[own] for own in table.scope]
            sums = row_sums(table.entries, len(states[-1]))
            if off := [row for row, total in enumerate(sums) if abs(total - 1) > ROW_TOLERANCE + 1e-12]:
                labels = next(islice(product(*states[:-1]), off[0], None))
                row = f"the row ({', '.join(labels)})" if labels else "the table"
                more = f", and {len(off) - 1} more rows are off" * (len(off) > 1)
                warn(located(f"{row} of {name} sums to {sums[off[0]]:.6g}, not 1{more}", self.source, table.line))

    def _check_graph(self, bayesian: bool) -> None:
        parents: dict[str, Sequence[str]] = {
            child: [table.scope[0] for table in tables[:-1]] for child, tables in self._noisy.items()
        }
        for table in (table for table in paced(self._tables) if table.conditional):
            if table.scope[-1] in parents:
                raise self.error(f"node {table.scope[-1]} has two tables", table.line)
            parents[table.scope[-1]] = table.scope[:-1]
        for name in (name for name in self.states if bayesian and name not in parents):
            raise self.error(f"node {name} has no table", self._lines[name])
        try:
            TopologicalSorter(parents).prepare()
        except CycleError as error:
            raise self.error(
                f"the network has a cycle: {' -> '.join(error.args[1])}", self._lines[error.args[1][0]]
            ) from None


def row_sums(entries: Sequence[float], size: int) -> list[float]:
    return list(map(sum, zip(*[iter(entries)] * size)))


def _normalise(entries: array[float], size: int) -> dict[int, Fraction]:
    """Divides each row by its sum, in place. Returns the exact results for the rows that hold counts."""
    fractions = {}
    for start, total in zip(range(0, len(entries), size), paced(row_sums(entries, size))):
        if abs(total - 1) > 1e-12 and 0 < total < math.inf:
            row = entries[start : start + size]
            if min(row) < -_NOISE * total:  # the error should quote the entry as it was written
                continue
            row = array("d", [max(entry, 0.0) for entry in row])
            total = sum(row)
            entries[start : start + size] = array("d", [entry / total for entry in row])
            if total < 2**53 and all(map(float.is_integer, row)):
                fractions.update({i: Fraction(int(entry), int(total)) for i, entry in enumerate(row, start)})
    return fractions


def clean_entries(entries: array[float], table: str, conditional: bool) -> None:
    """Sets to 0 what rounding has left just below it, and refuses any other entry that is no weight."""
    if min(entries, default=0) < 0:
        noise = _NOISE * (1 if conditional else min(1, max(entries)))
        entries[:] = array("d", [0.0 if -noise <= entry < 0 else entry for entry in entries])
    if entries and not (min(entries) >= 0 and (math.isfinite(sum(entries)) or all(map(math.isfinite, entries)))):
        bad = next(entry for entry in entries if not 0 <= entry < math.inf)
        raise InputError(f"{table} has the entry {bad}, which is {'negative' if bad < 0 else 'not finite'}")


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
