"""The search of 256 nodes at a time, against brute force and against the other methods."""

import random

import brute
import pytest
import reference
from hypothesis import given
from test_search import queens
from test_techniques import fired  # noqa: F401

import treetally as tt
from treetally.circuits.base.limits import Budget
from treetally.circuits.core.nodes import flatten
from treetally.compiler import _native


def looked_at(n, clauses, decay=3):
    jobs = _native.Jobs(flatten(clauses), bytes(n), True, [])
    jobs.look_ahead(decay, Budget())
    while not jobs.run(0.001, 1 << 30, Budget()):
        continue
    return int.from_bytes(jobs.count(), "little"), jobs.statistics()


def stable_extensions(seed, n, attackers):
    """No two chosen arguments attack each other, and each of the others is attacked by a chosen one."""
    rng = random.Random(seed)
    items = [{v, *rng.sample(range(1, n + 1), attackers)} for v in range(1, n + 1)]
    attacks = {(min(v, other), max(v, other)) for v, item in enumerate(items, 1) for other in item if other != v}
    mutual = [{v} | {a + b - v for a, b in attacks if v in (a, b) and rng.random() < 0.5} for v in range(1, n + 1)]
    return n, [sorted(item | more) for item, more in zip(items, mutual)] + [[-a, -b] for a, b in sorted(attacks)]


FORMULAS = {
    "3-CNF": lambda seed: (130, brute.random_clauses(seed, 130, [3] * 515 + [2] * 4)),
    "5-CNF": lambda seed: (36, brute.random_clauses(seed, 36, [5] * 600)),
    "arguments": lambda seed: stable_extensions(seed, 90, 5),
}


@given(formula=brute.formulas())
def test_any_clauses(formula):
    n, clauses = formula
    clauses = [[*set(clause)] for clause in clauses if len(set(clause)) > 1 and not any(-x in clause for x in clause)]
    count, statistics = looked_at(n, clauses)
    assert count == len(brute.models(n, clauses))
    assert statistics["progress"] == pytest.approx(1)


@pytest.mark.parametrize("kind", FORMULAS)
@pytest.mark.parametrize("seed", range(3))
def test_against_search(kind, seed, fired, once, kernel):  # noqa: F811
    n, clauses = FORMULAS[kind](seed + 1)
    weights, options = brute.random_weights(seed, n), ("--method", "look-ahead", "--threads", 1 + seed)
    searched = tt.compile(clauses, variables=n, method="search")
    circuit = tt.compile(clauses, variables=n, method="look-ahead", threads=1 + seed)
    assert fired["nodes"] > 256 and fired["cubes"]
    assert circuit.count() == once(n, clauses, *options) == searched.count() > 0
    assert brute.close(once(n, clauses, *options, weights=weights), searched.weighted_count(weights, exact=True))
    for evidence in brute.random_clauses(seed, n, [1, 3]):
        wanted = searched.weighted_count(weights, evidence, exact=True)
        assert circuit.weighted_count(weights, evidence, exact=True) == wanted


def test_each_model_is_one_term():
    n, clauses = 15, brute.random_clauses(0, 15, [3] * 35 + [2] * 6)
    terms = reference.polynomial(tt.compile(clauses, variables=n, method="look-ahead")._flat)
    assert dict(terms) == {frozenset((abs(x) - 1, int(x > 0)) for x in model): 1 for model in brute.models(n, clauses)}


def test_jobs_are_shared():
    count, statistics = looked_at(121, queens(11))
    assert count == 2680
    assert statistics["shared"] and statistics["progress"] == pytest.approx(1)


def test_scores_that_wrap_change_no_count():
    clauses = brute.random_clauses(0, 150, [140] * 3) + [[-a, b] for a in range(1, 151) for b in range(a + 1, 151)]
    assert looked_at(150, clauses, 1)[0] == tt.compile(clauses, method="search").count()


def test_it_wins_the_race_on_a_random_formula(tune):
    tune(DELAY_TO_QUERY=0)
    clauses = brute.random_clauses(4, 220, [3] * 935)
    circuit = tt.compile(clauses, variables=220, reproducible=True)
    assert circuit.method == "look-ahead"
    assert circuit.count() == looked_at(220, clauses)[0]


def test_a_large_component_is_refused(tune):
    tune(MOST_LOOKED_AT=100)
    with pytest.raises(tt.InputError, match="at most 100 variables and long clauses"):
        tt.compile(brute.random_clauses(0, 60, [3] * 200), method="look-ahead")
