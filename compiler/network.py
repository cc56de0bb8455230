"""Collects a network's variables and tables, from any source, and checks them."""

from __future__ import annotations

import math
from array import array
from collections import Counter
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import islice, product
from typing import NamedTuple

from ..circuits.errors import InputError, bad_input, located, suggestion, warn
from ..circuits.factors import Factor
from ..circuits.limits import paced
from ..circuits.variables import Variables
from ..circuits.weights import Weights
from .problem import Problem


class _Table(NamedTuple):
    scope: Sequence[str]
    entries: array[float]
    conditional: bool
    line: int | None


class NetworkBuilder:
    """Tables may come before the variables that they mention. The last variable of a scope varies fastest."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.states: dict[str, tuple[str, ...]] = {}
        self._lines: dict[str, int | None] = {}
        self._tables: list[_Table] = []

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

    def states_of(self, name: str, table: str, line: int | None) -> tuple[str, ...]:
        if name not in self.states:
            raise self.error(
                f"the table of {table} mentions {name}, which is not a node{suggestion(name, self.states)}", line
            )
        return self.states[name]

    def numbers(self, text: str, table: str, line: int | None) -> array[float]:
        words = text.split()
        try:
            return array("d", list(map(float, words)))
        except ValueError:
            word = next(word for word in words if not _is_number(word))
            comma = "; write decimals with a point" if "," in word else ""
            raise self.error(f"the table of {table} has {word[:40]!r}, which is not a number{comma}", line) from None

    def conditional(self, child: str, parents: Sequence[str], entries: array[float], line: int | None = None) -> None:
        self._tables.append(_Table([*parents, child], entries, True, line))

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
        factors = []
        for position, table in enumerate(paced(self._tables)):
            name = table.scope[-1] if table.conditional else f"factor {position}"
            self._check(name, table)
            factors.append(Factor(better.get(name, name), tuple(index[own] for own in table.scope), table.conditional))
            doubles += table.entries
        self._check_graph(bayesian)
        variables = Variables(
            len(index),
            {} if numbered else {position: better.get(name, name) for name, position in index.items()},
            dict(enumerate(self.states.values())),
            first=0,
            aliases={name: index[name] for name in better if name in index},
        )
        return Problem(variables, array("i"), factors=factors, weights=Weights(doubles))

    def _check(self, name: str, table: _Table) -> None:
        states = [self.states_of(own, name, table.line) for own in table.scope]
        if len(set(table.scope)) < len(table.scope):
            raise self.error(f"the table of {name} mentions a node twice", table.line)
        if len(table.entries) != (wanted := math.prod(map(len, states))):
            raise self.error(f"the table of {name} needs {wanted} numbers but has {len(table.entries)}", table.line)
        check_entries(table.entries, located(f"the table of {name}", self.source, table.line))
        if table.conditional:
            sums = list(map(sum, zip(*[iter(table.entries)] * len(states[-1]))))
            if off := [row for row, total in enumerate(sums) if abs(total - 1) > 0.01 + 1e-12]:
                labels = next(islice(product(*states[:-1]), off[0], None))
                row = f"the row ({', '.join(labels)})" if labels else "the table"
                more = f", and {len(off) - 1} more rows are off" * (len(off) > 1)
                warn(located(f"{row} of {name} sums to {sums[off[0]]:.6g}, not 1{more}", self.source, table.line))

    def _check_graph(self, bayesian: bool) -> None:
        parents: dict[str, Sequence[str]] = {}
        for scope, _, _, line in (table for table in paced(self._tables) if table.conditional):
            if scope[-1] in parents:
                raise self.error(f"node {scope[-1]} has two tables", line)
            parents[scope[-1]] = scope[:-1]
        for name in (name for name in self.states if bayesian and name not in parents):
            raise self.error(f"node {name} has no table", self._lines[name])
        try:
            TopologicalSorter(parents).prepare()
        except CycleError as error:
            raise self.error(
                f"the network has a cycle: {' -> '.join(error.args[1])}", self._lines[error.args[1][0]]
            ) from None


def check_entries(entries: array[float], table: str) -> None:
    if entries and not (min(entries) >= 0 and (math.isfinite(sum(entries)) or all(map(math.isfinite, entries)))):
        bad = next(entry for entry in entries if not 0 <= entry < math.inf)
        raise InputError(f"{table} has the entry {bad}, which is {'negative' if bad < 0 else 'not finite'}")


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
