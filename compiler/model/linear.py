"""Weighted cardinalities: the weights of the true literals add up to at most a bound.

With small weights, each literal is repeated in a plain cardinality, for which the table methods carry one counter.
Otherwise the constraint becomes a reduced decision diagram, with a helper for each node.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...circuits.base.hints import NamedTuple
from ...circuits.base.limits import paced
from ...circuits.core.nodes import flatten
from .constraints import Cardinality, Constraint
from .origins import BACKGROUND
from .problem import Problem

_REPEATED = 1 << 18  # literals times the counter's states, up to which literals are repeated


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
            start = len(problem.literals)
            _add_diagram(problem, linear)
            origins.clauses.add(BACKGROUND, problem.literals[start:].count(0) - 1)  # All but the last define helpers.
            origins.add(given.line, given.text, clauses=1)
    problem.constraints = constraints


def _add_diagram(problem: Problem, linear: Linear) -> None:
    """A node's helper is true just if the remaining terms fit in what is left of the bound, so no count changes."""
    levels, rest = [{linear.bound}], sum(linear.weights)
    for weight in linear.weights:
        rest -= weight
        levels.append({own for left in paced(levels[-1]) for own in (left, left - weight) if 0 <= own < rest})
    problem.count = true = problem.count + 1
    below: dict[int, int] = {}
    for literal, weight, level in zip(linear.literals[::-1], linear.weights[::-1], levels[-2::-1]):
        nodes: dict[tuple[int, int], int] = {}
        here = {}
        for left in paced(sorted(level)):
            without, taken = (below.get(own, true if own >= 0 else -true) for own in (left, left - weight))
            if without != taken and (without, taken) not in nodes:
                problem.count = node = nodes[without, taken] = problem.count + 1
                problem.literals += flatten(  # `taken` implies `without`
                    [[-node, without], [-node, -literal, taken], [node, -taken], [node, literal, -without]]
                )
            here[left] = nodes.get((without, taken), without)
        below = here
    problem.literals += flatten([[true], [below[linear.bound]]])
