"""Exact covers that are compiled whole and then projected, against brute force and against search."""

import random

import brute
import pytest
import reference
from test_exact_cover import direct, graph, in_bits, latin
from test_techniques import check_projection

import treetally as tt
from treetally.circuits.base.limits import Budget
from treetally.circuits.core.nodes import flatten
from treetally.compiler import _native


@pytest.fixture
def readings(monkeypatch, tune):
    """It lists how many readings each circuit was forgotten under."""
    counts, forget = [], _native.forget
    monkeypatch.setattr(_native, "forget", lambda *given: counts.append(len(given[1])) or forget(*given))
    tune(SWITCHED_OFF={"elimination"})
    return counts


def with_a_fixed_edge(vertices, edges, k):
    """Propagation then leaves the bits of a vertex with different neighbours."""
    n, clauses = in_bits(vertices, edges, k)
    a, b = edges[0]
    return n, [*clauses, [-3 * a - 1], [-3 * a - 2], [-3 * a - 3], [3 * b + 1], [-3 * b - 2], [-3 * b - 3]]


@pytest.mark.parametrize(("encode", "vertices", "edges", "k"), [(direct, 7, 10, 3), (direct, 5, 8, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_against_brute_force(encode, vertices, edges, k, seed, readings, once):
    n, clauses = encode(vertices, graph(seed + 1, vertices, edges), k)
    shown = sorted(random.Random(seed).sample(range(1, n + 1), 9))
    circuit = check_projection(once, n, clauses, shown, seed, "forgetting")
    terms = reference.polynomial(circuit._flat)
    assert {*terms.values()} == {1}
    assert {len(term) for term in terms} == {len(shown)}
    assert circuit.method == "forgetting" and max(readings) > 1


FORMULAS = {
    "direct": (lambda seed: direct(20, graph(seed, 20, 50), 4), 24),
    "bits": (lambda seed: in_bits(14, graph(seed, 14, 42), 5), 120),
    "fixed bits": (lambda seed: with_a_fixed_edge(22, graph(seed, 22, 88), 5), 1),
    "Latin squares": (lambda seed: latin(4, exactly=True), 1),
}


@pytest.mark.parametrize("kind", FORMULAS)
@pytest.mark.parametrize("seed", range(2))
def test_against_search(kind, seed, readings, once):
    make, renamings = FORMULAS[kind]
    n, clauses = make(seed)
    shown = sorted(random.Random(seed).sample(range(1, n + 1), 14))
    weights = {x: weight for x, weight in brute.random_weights(seed, n).items() if abs(x) in shown}
    searched = tt.compile(clauses, variables=n, project=shown, method="search")
    circuit = tt.compile(clauses, variables=n, project=shown, method="forgetting", threads=1 + 2 * seed)
    assert {*readings} == {renamings}
    assert circuit.count() == once(n, clauses, "--method", "forgetting", shown=shown) == searched.count() > 0
    for given in ([], [shown[0], -shown[3]]):
        assert circuit.weighted_count(weights, given, exact=True) == searched.weighted_count(weights, given, exact=True)


def test_a_cover_without_a_solution(readings):
    n, clauses = direct(12, graph(0, 12, 50), 3)
    assert tt.compile(clauses, variables=n, project=range(1, 9), method="forgetting").count() == 0


def test_bits_with_different_neighbours_are_one_item():
    """The first bit of a vertex is also about one more vertex."""
    edges = graph(0, 30, 120)
    n, clauses = in_bits(30, edges, 5)
    stranger = next(vertex for vertex in range(1, 30) if (0, vertex) not in edges)
    assert len(_native.recover_cover(n, flatten([*clauses, [1, 3 * stranger + 1]]), Budget()).items) == 30


def test_a_diagram_that_grows_too_large_leaves_the_race(tune, readings):
    tune(BYTES_PER_FORGETTING_STEP=1e18, FORGETTING_SHARES=(1e6, 1e6), HEAD_START=1e-5, SLICE=1e-4, SLICE_SHARE=0)
    n, clauses = direct(20, graph(0, 20, 50), 4)
    wanted = tt.compile(clauses, project=range(1, n, 3), method="search").count()
    circuit = tt.compile(clauses, project=range(1, n, 3), threads=1, reproducible=True)
    assert readings == [24]
    assert "forgetting" not in circuit.method and circuit.count() == wanted


def test_other_clauses_are_refused():
    with pytest.raises(tt.InputError, match="no exact cover"):
        tt.compile(brute.random_clauses(0, 60, [3] * 150), project=range(1, 50), method="forgetting")
