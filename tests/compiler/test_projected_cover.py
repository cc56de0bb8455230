"""The projection of items and conflicts, against brute force and against search."""

import random
from itertools import combinations

import brute
import pytest
import reference
from test_techniques import check_projection, fired  # noqa: F401

import treetally as tt


def choices(seed, items, size, density, exact=True, overlapping=0, loose=0):
    """Each item needs an option. Some variables are in no item, and each has a random sign."""
    rng, n = random.Random(seed), items * size + loose
    groups = [range(item * size + 1, (item + 1) * size + 1) for item in range(items)]
    pairs = {pair for group in groups for pair in combinations(group, 2) if exact}
    pairs |= {pair for pair in combinations(range(1, n + 1), 2) if rng.random() < density}
    pairs |= {(rng.randint(1, items * size), v) for v in range(items * size + 1, n + 1)}
    groups += [rng.sample(range(1, items * size + 1), 4) for _ in range(overlapping)]
    signed = [0] + [v * rng.choice((1, -1)) for v in range(1, n + 1)]
    return n, [[signed[v] for v in group] for group in groups] + [[-signed[a], -signed[b]] for a, b in sorted(pairs)]


@pytest.mark.parametrize("shape", [{}, {"exact": False}, {"exact": False, "overlapping": 3}, {"loose": 2}])
@pytest.mark.parametrize("seed", range(5))
def test_against_brute_force(seed, shape, once, fired, kernel):  # noqa: F811
    n, clauses = choices(seed, 4, 4, 0.2, **shape)
    shown = sorted(random.Random(seed).sample(range(1, n + 1), 10))
    circuit = check_projection(once, n, clauses, shown, seed, "projected-cover")
    terms = reference.polynomial(circuit._flat)
    assert circuit.method == "projected-cover"
    assert {*terms.values()} == {1}
    assert {len(term) for term in terms} == {len(shown)}
    assert fired["solved"]


@pytest.mark.parametrize(
    ("items", "size", "density", "overlapping"),
    [(14, 6, 0.16, 0), (9, 20, 0.42, 0), (20, 4, 0.05, 6), (40, 3, 0.02, 0)],
)
@pytest.mark.parametrize("threads", [1, 3])
def test_jobs_pause_and_are_shared(items, size, density, overlapping, threads, once, fired, tune):  # noqa: F811
    tune(HEAD_START=1e-4, SLICE=1e-4)
    n, clauses = choices(items, items, size, density, overlapping=overlapping)
    shown = sorted(random.Random(0).sample(range(1, n + 1), 20 if size < 20 else 36))
    weights = {x: weight for x, weight in brute.random_weights(1, n).items() if abs(x) in shown}
    searched = tt.compile(clauses, variables=n, project=shown, method="search")
    circuit = tt.compile(clauses, variables=n, project=shown, method="projected-cover", threads=threads)
    assert fired["unsolvable"] and (fired["shared"] or size > 4)
    assert circuit.count() == searched.count() > 200
    assert once(n, clauses, "--method", "projected-cover", "--threads", threads, shown=shown) == searched.count()
    for given in ([], [shown[0], -shown[3]]):
        assert circuit.weighted_count(weights, given, exact=True) == searched.weighted_count(weights, given, exact=True)


@pytest.mark.parametrize("seed", range(3))
def test_options_that_a_solution_can_all_take_are_free(seed, once, fired):  # noqa: F811
    n, clauses = choices(seed, 4, 5, 0.08, exact=False)
    shown = sorted(random.Random(seed).sample(range(1, n + 1), 11))
    terms = reference.polynomial(check_projection(once, n, clauses, shown, seed, "projected-cover")._flat)
    assert fired["freed"]
    assert {*terms.values()} == {1}
    assert {len(term) for term in terms} == {len(shown)}


@pytest.mark.parametrize("alone", [60, 0])
def test_it_takes_the_largest_component_and_leaves_the_others(alone, tune, once):
    n, clauses = choices(1, 14, 6, 0.16)
    others = [[x + n if x > 0 else x - n for x in clause] for clause in brute.random_clauses(0, 20, [3] * 40)]
    clauses, shown = [*clauses, *others, [n + 21]], [*range(1, n + 23, 4), n + 22]
    wanted = tt.compile(clauses, variables=n + 22, project=shown, method="search").count()
    tune(COVER_ALONE=alone, PROJECTED_COVER_SHARE=1e9, SWITCHED_OFF={"merged", "simulation"})
    tune(HEAD_START=1e-5, SLICE=1e-5, SLICE_SHARE=0)
    circuit = tt.compile(clauses, variables=n + 22, project=shown, threads=1)
    assert "projected-cover" in circuit.method
    assert circuit.count() == once(n + 22, clauses, shown=shown) == wanted > 0


def test_other_clauses_are_refused():
    with pytest.raises(tt.InputError, match="not just items"):
        tt.compile(brute.random_clauses(0, 60, [3] * 150), project=range(1, 50), method="projected-cover")
