"""Recovers the parameters of pyAgrum's noisy and aggregating nodes, whose tables may be far too large to list.

pyAgrum does not tell a node's kind or its weights; it only computes the entries that it is asked for. So we ask for a
base row, and for each row that differs from the base in one parent, which gives that parent's effect. The guess is kept
only if it also predicts rows in which many parents differ, and if those rule out pyAgrum's other formulas. That is no
proof for an arbitrary table, but pyAgrum has only a few formulas, and a table that stores its entries never comes here.
"""

from __future__ import annotations

import math
import random
from array import array
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib import import_module
from statistics import median

from ...circuits.base.hints import Any, NamedTuple
from ...circuits.base.limits import current_budget
from ...circuits.base.numbers import complement
from ..model.noisy import MOST_STATES, combined

_TOLERANCE = 1e-11  # relative; each parent's ratio brings a rounding error of about 1e-15
_LEAST_BASE = 1e-200  # a smaller entry is so near underflow that ratios to it may be imprecise
_RANDOM_ROWS = 200

States = Sequence[int]  # one for each parent


class NoisyNode(NamedTuple):
    """Each link lists a distribution of the effect for each state of its parent."""

    rule: str
    links: list[array[float]]
    leak: array[float]


def is_computed(table: Any) -> bool:
    """Returns whether the table holds fewer bytes than its entries would need. Old versions of pyAgrum do not tell."""
    return hasattr(table, "memoryFootprint") and table.memoryFootprint() < math.prod(_sizes(table))


def as_noisy_node(table: Any) -> NoisyNode | None:
    """Returns a computed table's links in the order of its parents, or None if no chain is right and smaller."""
    rows = _Rows(table)
    if rows.size > MOST_STATES or math.prod(_sizes(table)) <= len(rows.sizes) * rows.size**3:
        return None
    is_aggregator = not table.memoryFootprint()  # only a node with weights takes any memory
    if not is_aggregator:
        guesses = [partial(_product, rows, state) for state in range(min(rows.size, 2))]
    else:
        guesses = [partial(_aggregate, rows, rule) for rule in ("max", "min", "sum")]
    node = next(filter(None, (guess() for guess in guesses)), None)
    return None if node is None or (is_aggregator and _may_have_no_chain(table, rows.outcomes)) else node


def _sizes(table: Any) -> list[int]:
    return [table.variable(position).domainSize() for position in range(table.nbrDim())]


class _Rows:
    """Reads single rows of a table."""

    def __init__(self, table: Any) -> None:
        self.size, *self.sizes = _sizes(table)
        self._table, self._position = table, import_module(type(table).__module__).Instantiation()
        for axis in range(table.nbrDim()):
            self._position.add(table.variable(axis))
        self._states: States = [0] * len(self.sizes)
        self.outcomes: list[tuple[States, int]] = []  # all that have been asked for

    def __getitem__(self, states: States) -> list[float]:
        current_budget().check()
        for axis, (old, new) in enumerate(zip(self._states, states), 1):
            if old != new:
                self._position.chgVal(axis, new)
        self._states, row = states, []
        for state in range(self.size):
            self._position.chgVal(0, state)
            row.append(self._table.get(self._position))
        return row

    def outcome(self, states: States) -> int:
        """Returns the child's most probable state."""
        row = self[states]
        self.outcomes.append((states, outcome := row.index(max(row))))
        return outcome

    def uniform(self) -> list[States]:
        """Returns, for each number, the assignment in which every parent has that state or else its last."""
        return [[min(state, size - 1) for size in self.sizes] for state in range(max(self.sizes))]

    def around(self, base: States) -> Iterator[list[States]]:
        """Yields, for each parent, the assignments that have its states in turn and otherwise are the base."""
        for parent, size in enumerate(self.sizes):
            yield [[*base[:parent], state, *base[parent + 1 :]] for state in range(size)]

    def all_hold(self, base: States, is_predicted: Callable[[States], bool]) -> bool:
        """Tests assignments in which any number of parents, from none to all, differ from the base."""
        count, rng = len(self.sizes), random.Random(0)
        cuts = sorted({0, count, *(2**power for power in range(count.bit_length()))})
        probes = [[*states[:cut], *base[cut:]] for states in self.uniform() for cut in cuts]
        probes += ([*base[:cut], *states[cut:]] for states in self.uniform() for cut in cuts)
        for _ in range(_RANDOM_ROWS):
            probes.append(states := list(base))
            for parent in rng.sample(range(count), round(count ** rng.random())):
                states[parent] = rng.randrange(self.sizes[parent])
        return all(map(is_predicted, probes))


def _aggregate(rows: _Rows, rule: str) -> NoisyNode | None:
    """Tries the child as the maximum, minimum or sum of one sure effect for each parent.

    pyAgrum's OR, EXISTS and MAX are maxima, its AND, FORALL and MIN are minima, and its COUNT and SUM are sums.
    """
    base = (max if rule == "min" else min)(rows.uniform(), key=rows.outcome)
    leak = rows.outcome(base)
    offset = leak if rule == "sum" else 0
    effects = [[rows.outcome(states) - offset for states in choices] for choices in rows.around(base)]

    def is_predicted(states: States) -> bool:
        return rows.outcome(states) == combined(rule, [leak, *map(list.__getitem__, effects, states)], rows.size)

    def surely(outcomes: Sequence[int]) -> array[float]:
        return array("d", [state == outcome for outcome in outcomes for state in range(rows.size)])

    # If a sum and a maximum differ anywhere, they do where just the two parents of the least effects have those.
    least = {
        parent: min((effect, state) for state, effect in enumerate(link) if effect > link[base[parent]])
        for parent, link in enumerate(effects)
        if max(link) > link[base[parent]]
    }
    pair = {parent: least[parent][1] for parent in sorted(least, key=least.__getitem__)[:2]}
    telling = [pair.get(parent, state) for parent, state in enumerate(base)]
    if min(map(min, effects)) < 0 or not (is_predicted(telling) and rows.all_hold(base, is_predicted)):
        return None
    return NoisyNode(rule, [*map(surely, effects)], surely([leak]))


def _may_have_no_chain(table: Any, outcomes: Sequence[tuple[States, int]]) -> bool:
    """Returns whether a median, an amplitude, or a sum that is rounded or raised to a state, fits all the outcomes.

    Each of those can agree with a chain in all but a few rows. pyAgrum computes on the states' numerical values, and
    gives the child the nearest state.
    """
    child, *parents = ([*map(table.variable(axis).numerical, range(size))] for axis, size in enumerate(_sizes(table)))
    formulas: list[Callable[[list[float]], float]] = [median, lambda values: max(values) - min(values)]
    step = child[1] - child[0] if len(child) > 1 else 1
    distances = [sum(values[0] for values in parents) - child[0]]
    distances += (value - values[0] for values in parents for value in values)
    is_even = child == [child[0] + state * step for state in range(len(child))]
    if not (is_even and step > 0 and all(distance >= 0 and distance % step == 0 for distance in distances)):
        formulas.append(sum)

    def fits(formula: Callable[[list[float]], float], states: States, outcome: int) -> bool:
        exact = formula([*map(list.__getitem__, parents, states)])
        return math.isclose(abs(child[outcome] - exact), min(abs(value - exact) for value in child))

    return any(all(fits(formula, *seen) for seen in outcomes) for formula in formulas)


def _product(rows: _Rows, spared: int) -> NoisyNode | None:
    """Tries the chance of the `spared` state as a product with a factor for each parent.

    That state is 0 for a noisy-OR and 1 for a noisy-AND, and the other of the two takes the rest. Each parent's factors
    are scaled to a maximum of 1, so that they are the chances that it has no effect.
    """
    base = max(rows.uniform(), key=lambda states: rows[states][spared])
    if (at_base := rows[base][spared]) < _LEAST_BASE:
        return None
    ratios = [[rows[states][spared] / at_base for states in choices] for choices in rows.around(base)]
    factors = [[ratio / max(link) for ratio in link] for link in ratios]
    leak = math.prod(map(max, ratios), start=at_base)

    def is_predicted(states: States) -> bool:
        row, chance = rows[states], math.prod(map(list.__getitem__, factors, states), start=leak)
        is_close = math.isclose(row[spared], chance, rel_tol=_TOLERANCE, abs_tol=1e-300)
        return is_close and row[1 - spared] == 1 - row[spared] and not any(row[2:])

    def distributions(chances: Sequence[float]) -> array[float]:
        entries = array("d", [0.0]) * (len(chances) * rows.size)
        for start, chance in zip(range(0, len(entries), rows.size), chances):
            rounded = min(float(f"{chance:.15g}"), 1.0)  # undoes the division's error in a weight that was typed
            entries[start + spared], entries[start + 1 - spared] = rounded, float(complement(rounded))
        return entries

    if rows.size < 2 or leak > 1 + _TOLERANCE or min(map(min, factors)) < 0:
        return None
    # A logit looks like a product far out in its lower tail, and like a constant far out in its upper one.
    may_be_saturated = spared == 1 and at_base == 1 and max(map(min, factors)) == 1
    likeliest = [link.index(1) for link in factors]
    if may_be_saturated or not (is_predicted(likeliest) and rows.all_hold(base, is_predicted)):
        return None
    return NoisyNode("min" if spared else "max", [*map(distributions, factors)], distributions([leak]))
