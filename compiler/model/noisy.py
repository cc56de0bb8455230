"""Noisy-MAX nodes, of which noisy-OR is the case of two states.

Each parent has an effect of its own, and so has the leak; the node takes the earliest state among them, the latest, or
their sum. An aggregator is the case in which the effects are sure. A chain of helpers keeps the combined effect so far,
as in the temporal decomposition of Heckerman (1993), so the cost is linear in the number of parents.

The circuit then sums over the helpers, and a maximum over its terms is no longer the most probable explanation.
So the nodes become ordinary tables where that costs little.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable, Collection, Iterable, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise, product

from ...circuits.base.hints import NamedTuple
from ...circuits.base.limits import paced
from ...circuits.base.numbers import to_fraction
from ...circuits.core.factors import Factor, factor_offsets
from ...circuits.core.nodes import ONE, ZERO
from ...circuits.core.variables import Variables

MOST_STATES = 100  # a step of the chain is a table of their cube
_SMALL = 64  # entries of a table that is no dearer than its chain
_AFFORDABLE = 4096  # entries of all the larger tables together
_RULES: dict[str, Callable[[Iterable[int]], int]] = {"min": min, "max": max, "sum": sum}


class Table(NamedTuple):
    name: str
    scope: tuple[int, ...]
    gates: Sequence[int]  # one for each entry


def combined(rule: str, effects: Iterable[int], size: int) -> int:
    """Returns the state that the effects give a node of so many states. A sum stops at the last state."""
    return min(_RULES[rule](effects), size - 1)


def largest_to_expand(entries: Collection[int]) -> int:
    """From the size that each noisy node's table would have. Larger ones are worth it only if no chain is left."""
    return _AFFORDABLE if sum(own for own in entries if own > _SMALL) <= _AFFORDABLE else _SMALL


def expanded(links: Sequence[array[float]], size: int, rule: str) -> list[Fraction]:
    """The whole table, with the first link's parent varying slowest. The leak is a link of one row."""
    *parents, leak = ([*map(to_fraction, link)] for link in links)
    rows = [leak]
    for link in parents:
        effects = [link[start : start + size] for start in range(0, len(link), size)]
        rows = [_together(row, effect, rule) for row in rows for effect in effects]
    return [entry for row in rows for entry in row]


def _together(first: Sequence[Fraction], second: Sequence[Fraction], rule: str) -> list[Fraction]:
    """Returns the distribution of two independent effects' combination."""
    chances = [Fraction(0)] * len(first)
    possible = ([(state, chance) for state, chance in enumerate(effect) if chance] for effect in (first, second))
    for (a, chance_of_a), (b, chance_of_b) in product(*possible):
        chances[combined(rule, (a, b), len(chances))] += chance_of_a * chance_of_b
    return chances


def with_chains(factors: Sequence[Factor], variables: Variables) -> tuple[list[int], list[Table]]:
    """The sizes of the variables and of the helpers that follow them, and the tables over both."""
    sizes = list(map(variables.size, range(variables.count)))
    tables: list[Table] = []
    links: dict[int, list[Table]] = {}
    rules = {factor.scope[-1]: factor.noisy for factor in factors if factor.noisy}
    for factor, ends in zip(paced(factors), pairwise(factor_offsets(factors, variables))):
        table = Table(factor.name, factor.scope, range(*ends))
        (links.setdefault(factor.scope[-1], []) if factor.noisy else tables).append(table)

    def helper(like: int) -> int:
        sizes.append(sizes[like])
        return len(sizes) - 1

    for child, own in links.items():
        own.sort(key=lambda link: link.scope[:-1])  # chains that share parents are narrowest in a common order
        effects = [helper(child) for _ in paced(own)]
        tables += (link._replace(scope=(*link.scope[:-1], effect)) for link, effect in zip(own, effects))
        so_far = [effects[0], *(helper(child) for _ in effects[2:]), child]
        steps = zip(so_far, effects[1:], so_far[1:])
        tables += (Table(variables.name(child), scope, _step(rules[child], sizes[child])) for scope in steps)
    return sizes, tables


@cache
def _step(rule: str, size: int) -> tuple[int, ...]:
    states = product(range(size), repeat=3)
    return tuple(ONE if result == combined(rule, (a, b), size) else ZERO for a, b, result in states)
