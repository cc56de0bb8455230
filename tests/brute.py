"""Answers by enumeration, and formulas to try them on. Nothing here uses treetally."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st


def literals(n):
    return st.integers(1, n).flatmap(lambda v: st.sampled_from([v, -v]))


@st.composite
def formulas(draw, most=8):
    n = draw(st.integers(1, most))
    clause = st.lists(literals(n), min_size=2, max_size=4) | st.lists(literals(n), min_size=1, max_size=n + 1)
    return n, draw(st.lists(clause, max_size=2 * n))


def weightings(n, least=0):
    weight = st.fractions(least, 3, max_denominator=12)
    return st.fixed_dictionaries({sign * v: weight for v in range(1, n + 1) for sign in (1, -1)})


def models(n, clauses):
    """Each model as a tuple of literals."""
    everything = itertools.product(*((-v, v) for v in range(1, n + 1)))
    return [model for model in everything if all(any(model[abs(x) - 1] == x for x in clause) for clause in clauses)]


def weight(found, weights, given=()):
    return sum((math.prod(weights[x] for x in model) for model in found if set(given) <= set(model)), Fraction(0))


def close(got, wanted):
    return abs(Fraction(*got.as_integer_ratio()) - Fraction(wanted)) <= abs(Fraction(wanted)) / 10**9


def joint(n, clauses, weights=None):
    """The weight of every assignment, as an array with an axis for each variable."""
    table = np.ones((2,) * n)
    for clause in clauses:
        if not any(-x in clause for x in clause):
            falsified = {abs(x) - 1: int(x < 0) for x in clause}
            table[tuple(falsified.get(v, slice(None)) for v in range(n))] = 0
    for v in range(1, n + 1) if weights else ():
        table *= np.array([weights[-v], weights[v]], float).reshape([2] + [1] * (n - v))
    return table


def random_clauses(seed, n, lengths):
    rng = random.Random(seed)
    return [[v * rng.choice((1, -1)) for v in rng.sample(range(1, n + 1), length)] for length in lengths]


def random_weights(seed, n):
    rng = random.Random(seed)
    return {sign * v: rng.randint(1, 200) / 100 for v in range(1, n + 1) for sign in (1, -1)}


def grid(rows, columns):
    """Its models are the vertex covers of a grid."""
    n = rows * columns
    return [[v, v + 1] for v in range(1, n) if v % columns] + [[v, v + columns] for v in range(1, n - columns + 1)]


def grid_count(rows, columns):
    """By the transfer matrix over a row's uncovered vertices."""
    states = [s for s in range(1 << columns) if not s & s >> 1]
    counts = dict.fromkeys(states, 1)
    for _ in range(rows - 1):
        counts = {s: sum(count for t, count in counts.items() if not s & t) for s in states}
    return sum(counts.values())


def dimacs(n, clauses):
    return f"p cnf {n} {len(clauses)}\n" + "".join(" ".join(map(str, [*clause, 0])) + "\n" for clause in clauses)
