"""Exact counts of long, thin formulas, whose trees of tables are cut into pieces."""

import random
from fractions import Fraction

import pytest

import treetally as tt
from treetally.circuits import _kernel


def along_a_line(n, clauses, window, weight=lambda literal: 1):
    """Each clause lies within `window` consecutive variables."""
    ending, ways = {}, {(): 1}
    for clause in clauses:
        ending.setdefault(max(map(abs, clause)), []).append(set(clause))
    for v in range(1, n + 1):
        before, ways = ways, {}
        for last, value in before.items():
            for own in ((*last, -v), (*last, v)):
                if all(not clause.isdisjoint(own) for clause in ending.get(v, ())):
                    ways[own[1 - window :]] = ways.get(own[1 - window :], 0) + value * weight(own[-1])
    return sum(ways.values())


def band(seed, n, window):
    rng = random.Random(seed)
    return [
        [v * rng.choice([-1, 1]) for v in (s, rng.randrange(s + 1, s + window - 1), s + window - 1)]
        for s in range(1, n - window + 2)
    ]


def pieces(circuit):
    return _kernel.pieces(circuit._flat.program)


@pytest.mark.parametrize("method", ["auto", "incidence", "splitting"])
@pytest.mark.parametrize(("seed", "window"), [(0, 3), (1, 3), (2, 4)])
def test_a_band(method, seed, window, tune):
    tune(USES=2, COMPACTING=0, COMPACTING_SPARSE=0)
    n = 9000
    clauses = band(seed, n, window)
    circuit = tt.compile(clauses, method=method, threads=1 + seed % 2)
    assert pieces(circuit) > 5
    assert circuit.count() == along_a_line(n, clauses, window)
    assert circuit.count([7, -4000]) == along_a_line(n, [*clauses, [7], [-4000]], window)


def test_exact_weights_of_either_sign():
    n, rng = 2500, random.Random(3)
    clauses = band(3, n, 3)
    weights = {literal: rng.randint(-40, 900) for v in range(1, n + 1) for literal in (v, -v)}
    found = tt.compile(clauses, method="primal").weighted_count(
        {x: Fraction(w, 7) for x, w in weights.items()}, exact=True
    )
    assert found == Fraction(along_a_line(n, clauses, 3, weights.get), 7**n)


def test_long_arms_that_meet():
    """Each of five chains starts at the same two variables."""
    length, clauses, wanted = 4000, [], 0
    arm = band(5, length, 3)
    for k in range(5):
        clauses += [[x if abs(x) < 3 else x + (length - 2) * k * (1 if x > 0 else -1) for x in own] for own in arm]
    for first in ([[1], [2]], [[1], [-2]], [[-1], [2]], [[-1], [-2]]):
        wanted += along_a_line(length, arm + first, 3) ** 5
    circuit = tt.compile(clauses, method="primal")
    assert pieces(circuit) > 5 and circuit.count() == wanted


def test_matrices_are_merged_where_the_count_is_very_long():
    clauses = [[i, -i - 1, i + 2] for i in range(1, 40_001)]
    assert tt.compile(clauses).count() == along_a_line(40_002, clauses, 3)
