"""Weighted cardinalities: the weights of the true literals add up to at most a bound.

With small weights, each literal is repeated in a plain cardinality, for which the table methods carry one counter.
Otherwise the constraint becomes a reduced decision diagram, with a helper for each node. Where that would be too large,
a sorting network counts each binary digit of the weights, which still lets propagation see that the bound is passed
(Bailleux, Boufkhad and Roussel 2009). The longest constraints become adders, which do not (Eén and Sörensson 2006).
"""

from __future__ import annotations

import math
from array import array
from collections import deque
from collections.abc import Callable, Sequence
from itertools import combinations, count, product

from ...circuits.base.hints import Any, NamedTuple
from ...circuits.base.limits import paced
from ...circuits.core.nodes import flatten
from .constraints import Cardinality, Constraint
from .origins import BACKGROUND
from .problem import Problem

_REPEATED = 1 << 18  # literals times the counter's states, up to which literals are repeated
_LARGEST_DIAGRAM, _MOST_COMPARATORS = 20_000, 500_000  # These hold for a condition.

Define = Callable[[Any], None]  # It takes the clauses that define some helpers, as lists or as one flat array.


class Linear(NamedTuple):
    literals: tuple[int, ...]
    weights: tuple[int, ...]
    bound: int
    line: int = 0
    written: str = ""

    def text(self) -> str:
        terms = (str(x) if weight == 1 else f"{weight}*{x}" for x, weight in zip(self.literals, self.weights))
        return self.written or f"{' '.join(terms)} <= {self.bound}"

    def normalised(self) -> Linear:
        """The same with weights that are positive, coprime and no larger than they need be, heaviest first."""
        bound = self.bound - sum(weight for weight in self.weights if weight < 0)
        terms = [(min(abs(w), bound + 1), x if w > 0 else -x) for x, w in zip(self.literals, self.weights) if w]
        if bound < 0 or bound >= sum(weight for weight, _ in terms):
            return Linear((), (), min(bound, 0))
        terms.sort(key=lambda term: -term[0])
        common = math.gcd(*(weight for weight, _ in terms))
        return Linear(tuple(x for _, x in terms), tuple(weight // common for weight, _ in terms), bound // common)


def add_linear(problem: Problem, linears: Sequence[Linear]) -> None:
    """To a problem that is still being put together."""
    if not linears:
        return
    constraints: list[Constraint] = list(problem.constraints)
    origins = problem.origins
    origins.skip_to(problem.literals.count(0), len(constraints))
    for given in paced(linears):
        linear = given.normalised()
        if linear.bound < 0:
            problem.literals.append(0)
            origins.add(given.line, given.text, clauses=1)
        elif max(linear.weights, default=1) == 1 or sum(linear.weights) * (linear.bound + 1) <= _REPEATED:
            repeated = (literal for literal, weight in zip(linear.literals, linear.weights) for _ in range(weight))
            constraints.append(Cardinality(tuple(repeated), 0, linear.bound))
            origins.add(given.line, given.text, constraints=1)
        else:
            clauses: list[list[int]] = []
            helpers = count(problem.count + 1)
            root = _diagram(linear, _levels(linear, math.inf), helpers.__next__, clauses.extend)
            problem.literals += flatten([*clauses, [root]])
            problem.count = next(helpers) - 1
            origins.clauses.add(BACKGROUND, len(clauses))
            origins.add(given.line, given.text, clauses=1)
    problem.constraints = constraints


def literal_for(linear: Linear, new_helper: Callable[[], int], define: Define) -> int:
    """Returns a literal that is true just if the constraint holds. Its helpers are defined, so no count changes."""
    linear = linear.normalised()
    levels = _levels(linear, _LARGEST_DIAGRAM)
    if levels:
        return _diagram(linear, levels, new_helper, define)
    size = len(linear.weights)
    is_sortable = size * size.bit_length() ** 2 / 4 * linear.weights[0].bit_length() <= _MOST_COMPARATORS
    return (_sorters if is_sortable else _adders)(linear, new_helper, define)


def _levels(linear: Linear, most: float) -> list[set[int]]:
    """Returns what may be left of the bound before each term, or nothing if that is more than so many numbers."""
    levels, rest = [{linear.bound}], sum(linear.weights)
    for weight in linear.weights:
        rest -= weight
        levels.append({x for left in paced(levels[-1]) for x in (left, left - weight) if 0 <= x < rest})
        if (most := most - len(levels[-1])) < 0:
            return []
    return levels


def _diagram(linear: Linear, levels: list[set[int]], new_helper: Callable[[], int], define: Define) -> int:
    """A node's helper is true just if the remaining terms fit in what is left of the bound."""
    true, below = new_helper(), dict[int, int]()
    for literal, weight, level in zip(linear.literals[::-1], linear.weights[::-1], levels[-2::-1]):
        nodes: dict[tuple[int, int], int] = {}
        here = {}
        for left in paced(sorted(level)):
            without, taken = (below.get(x, true if x >= 0 else -true) for x in (left, left - weight))
            if without != taken and (without, taken) not in nodes:
                node = nodes[without, taken] = new_helper()  # `taken` implies `without`.
                define([[-node, without], [-node, -literal, taken], [node, -taken], [node, literal, -without]])
            here[left] = nodes.get((without, taken), without)
        below = here
    define([[true]])
    return below.get(linear.bound, true if linear.bound >= 0 else -true)


def _sorters(linear: Linear, new_helper: Callable[[], int], define: Define) -> int:
    """A tare makes the least sum that is too much a multiple of the highest digit, so only that digit is compared."""
    true, highest = new_helper(), linear.weights[0].bit_length() - 1
    define([[true]])
    tare, column = -(linear.bound + 1) % (1 << highest), list[int]()
    for digit in range(highest + 1):
        terms = (x for x, weight in zip((true, *linear.literals), (tare, *linear.weights)) if weight >> digit & 1)
        column = _sorted([*column[1::2], *terms], new_helper, define)
    too_much = (linear.bound + 1 + tare) >> highest
    return -column[too_much - 1] if too_much <= len(column) else true


def _sorted(literals: list[int], new_helper: Callable[[], int], define: Define) -> list[int]:
    """Returns literals of which as many are true, and those first. It is Batcher's merge exchange."""
    import numpy as np

    wires, top = np.array(literals, np.int32), 1 << max((len(literals) - 1).bit_length() - 1, 0)
    for stride in (top >> shift for shift in range(top.bit_length())):
        spans = (top >> shift for shift in range((top // stride).bit_length() - 1))
        for distance, side in ((stride, 0), *((span - stride, stride) for span in spans)):
            places = np.flatnonzero(np.arange(max(len(wires) - distance, 0)) & stride == side)
            a, b, end = wires[places], wires[places + distance], np.zeros(len(places), np.int32)
            either, both = np.array([new_helper() for _ in paced(range(2 * len(places)))], np.int32).reshape(2, -1)
            clauses = [
                either,
                -a,
                end,
                either,
                -b,
                end,
                -either,
                a,
                b,
                end,
                -both,
                a,
                end,
                -both,
                b,
                end,
                both,
                -a,
                -b,
                end,
            ]
            define(array("i", np.stack(clauses, axis=1).tobytes()))
            wires[places], wires[places + distance] = either, both
    sorted_literals: list[int] = wires.tolist()
    return sorted_literals


def _adders(linear: Linear, new_helper: Callable[[], int], define: Define) -> int:
    """Each column of binary digits is added down to one, which is compared with that of the bound."""
    true = new_helper()
    define([[true]])

    def majority(*three: int) -> int:
        helper = new_helper()
        define([[sign * helper, -sign * a, -sign * b] for a, b in combinations(three, 2) for sign in (1, -1)])
        return helper

    carries, fits = list[int](), true
    for digit in range(sum(linear.weights).bit_length()):
        column = deque([*(x for x, weight in zip(linear.literals, linear.weights) if weight >> digit & 1), *carries])
        carries = []
        while len(column) > 1:
            a, b, c, odd = column.popleft(), column.popleft(), column.popleft() if column else -true, new_helper()
            define([[x * a, y * b, z * c, -x * y * z * odd] for x, y, z in product((1, -1), repeat=3)])
            column.append(odd)
            carries.append(majority(a, b, c))
        fits = majority(-column[0] if column else true, true if linear.bound >> digit & 1 else -true, fits)
    return fits
