"""Folded circuits of colourings: every question against an ordinary circuit, and their structure and files."""

import json
import pickle
import random
from collections import Counter
from fractions import Fraction
from pathlib import Path

import brute
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from test_exact_cover import direct, graph, in_bits

import treetally as tt
from treetally._cli import main
from treetally.circuits.evaluation import evaluate
from treetally.circuits.formats import ttc
from treetally.compiler.methods import exact_cover
from treetally.compiler.methods.representatives import Representatives

DATA = Path(__file__).parent.parent / "data"


@pytest.fixture(autouse=True)
def at_once(tune):
    tune(BEFORE_FOLDING=0, BEFORE_FOLDING_TO_QUERY=0, SMALLEST_FOLDED=0)


def connected(seed, vertices, edges):
    return sorted({*graph(seed, vertices, edges), *((v, v + 1) for v in range(vertices - 1))})


def both(n, clauses):
    folded = tt.compile(clauses, variables=n, method="exact-cover")
    assert folded._flat.renamings
    return folded, tt.compile(clauses, variables=n, method="search")


def flat(by_state):
    return [value for states in by_state.values() for value in states.values()]


def rows(models):
    return sorted(tuple(model.values()) for model in models)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 10**6), st.integers(3, 5), st.integers(0, 3), st.sampled_from([direct, in_bits]))
def test_against_the_colourings_themselves(seed, k, edges, encoding):
    n, clauses = encoding(4 if encoding is in_bits else 3, connected(seed, 4 if encoding is in_bits else 3, edges), k)
    circuit, models = tt.compile(clauses, variables=n, method="exact-cover"), brute.models(n, clauses)
    weights, evidence = brute.random_weights(seed, n), brute.random_clauses(seed, n, [2])[0]
    kept = [model for model in models if set(evidence) <= set(model)]
    assert (circuit.count(), circuit.count(evidence)) == (len(models), len(kept))
    wanted = brute.weight(kept, {x: Fraction(str(weight)) for x, weight in weights.items()})
    assert circuit.weighted_count(weights, evidence, exact=True) == wanted
    assert circuit._flat.renamings or encoding is in_bits or not models


@pytest.mark.parametrize(("encoding", "k"), [(direct, 3), (direct, 4), (in_bits, 5)])
@pytest.mark.parametrize("seed", range(3))
def test_sums_and_derivatives(encoding, k, seed):
    n, clauses = encoding(11, connected(seed, 11, 2 * k), k)
    clauses += [[n + 1, n + 2], [-n - 3]]
    folded, plain = both(n + 4, clauses)
    weights = brute.random_weights(seed, n + 4)
    assert folded.count() == plain.count() > 0
    for evidence in ([], [1], [-2, 7, n + 1], "(1 or 5) and not 9"):
        assert folded.count(evidence) == plain.count(evidence)
        for own in (None, weights):
            assert folded.weighted_count(own, evidence, exact=True) == plain.weighted_count(own, evidence, exact=True)
            assert brute.close(folded.weighted_count(own, evidence), plain.weighted_count(own, evidence, exact=True))
    for question in ("marginals", "gradient"):
        wanted = getattr(plain, question)([1], weights=weights, exact=True)
        assert getattr(folded, question)([1], weights=weights, exact=True) == wanted
        assert all(map(brute.close, flat(getattr(folded, question)([1], weights=weights)), flat(wanted)))
    assert folded.joint([1, 2, 8], weights=weights) == pytest.approx(plain.joint([1, 2, 8], weights=weights))
    assert folded.forced([1]) == plain.forced([1]) and folded.atomic_sets([1]) == plain.atomic_sets([1])
    assert [folded.count([1, -5]) for _ in range(12)] == [plain.count([1, -5])] * 12
    cases = [[1], [], [-2, 7], [n + 3]]
    assert folded.probability_batch(cases) == pytest.approx(plain.probability_batch(cases))
    ours, theirs = (own.marginals_batch(cases, strict=False) for own in (folded, plain))
    assert all(np.allclose(ours[name], theirs[name], equal_nan=True) for name in plain.variables)
    assert not folded._session.store.entries


@pytest.mark.parametrize("extremes", ["0", "1e300 1e-300", "1e1000 1e-1000", "-1 2"])
def test_extreme_weights(extremes):
    rng, (n, clauses) = random.Random(1), direct(8, connected(0, 8, 5), 4)
    folded, plain = both(n, clauses)
    weights = {x: Fraction(1) for v in range(1, n + 1) for x in (v, -v)}
    weights |= {v: Fraction(rng.choice(extremes.split())) for v in rng.sample(range(1, n + 1), 9)}
    assert brute.close(folded.weighted_count(weights), plain.weighted_count(weights, exact=True))
    for question in ("marginals", "gradient"):
        found, wanted = (
            getattr(folded, question)(weights=weights),
            getattr(plain, question)(weights=weights, exact=True),
        )
        assert all(map(brute.close, flat(found), flat(wanted)))


def test_colours_that_weigh_the_same_share_a_pass(monkeypatch):
    n, clauses = direct(10, connected(0, 10, 15), 5)
    (folded, plain), passes, floats = both(n, clauses), [], evaluate.floats
    monkeypatch.setattr(evaluate, "floats", lambda *args, **more: passes.append(args[5]) or floats(*args, **more))
    alike = {x: Fraction(3, 10) if x > 0 else 1 for v in range(1, 6) for x in (v, -v)}
    for evidence, wanted in ([], 1), ([7], 5), ([7, 13], 20):
        passes.clear()
        assert brute.close(folded.weighted_count(alike, evidence), plain.weighted_count(alike, evidence, exact=True))
        assert passes == [wanted]
        passes.clear()
        got = flat(folded.marginals(evidence, weights=alike))
        assert passes == [wanted]
        assert all(map(brute.close, got, flat(plain.marginals(evidence, weights=alike, exact=True))))


@pytest.mark.parametrize("evidence", [[], [1], [-1, -7]])
@pytest.mark.parametrize("encoding", [direct, in_bits])
def test_samples_are_shuffled_among_the_colours_that_weigh_the_same(encoding, evidence):
    n, clauses = encoding(5, [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2)], 4 if encoding is direct else 5)
    (folded, plain), chosen, size = both(n, clauses), [2, 4, 5, 6, 10, 14], 40_000
    drawn = [tuple(("false", "true")[x] for x in row) for row in folded.sample_batch(size, evidence, seed=1)]
    assert {*drawn} == {*rows(plain.models(evidence))}
    seen = Counter(tuple(row[v - 1] for v in chosen) for row in drawn)
    for states, share in plain.joint(chosen, evidence).items():
        assert abs(seen[states] - size * share) <= 5 * (size * share) ** 0.5


def test_a_complete_circuit_is_folded_if_it_is_out_of_reach_otherwise(tune):
    tune(BEFORE_FOLDING_COMPLETE=1e-9, LONGEST_UNFOLDED=0, HEAD_START=1e-6, SLICE=1e-6)
    _, clauses = direct(20, connected(0, 20, 50), 5)
    folded = tt.compile(clauses, method="exact-cover", complete=True)
    assert folded._flat.renamings and not folded._flat.scope.deferred
    assert folded.count([1]) * 5 == folded.count() == tt.compile(clauses, method="exact-cover").count()


@pytest.mark.parametrize("encoding", [direct, in_bits])
def test_models_samples_and_maxima(encoding):
    n, clauses = encoding(5, [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2)], 3 if encoding is direct else 5)
    folded, plain = both(n, clauses)
    weights = {x: Fraction(random.Random(x).randint(2, 5), 4) for v in range(1, n + 1) for x in (v, -v)}
    assert rows(folded.models()) == rows(plain.models())
    assert rows(folded.models("1 or 5")) == rows(plain.models("1 or 5"))
    assert folded.mpe([-1], weights=weights).log10 == pytest.approx(plain.mpe([-1], weights=weights).log10)
    best = [int(v) if state == "true" else -int(v) for v, state in folded.mpe([-1], weights=weights).items()]
    assert np.log10(plain.weighted_count(weights, best)) == pytest.approx(plain.mpe([-1], weights=weights).log10)
    chosen, size = [1, 2, 4, 5, 10, 14], 40_000
    drawn = folded.sample_batch(size, "1 or 5", seed=1, weights=weights)
    assert {tuple(("false", "true")[x] for x in row) for row in drawn} <= {*rows(plain.models("1 or 5"))}
    seen = Counter(tuple(("false", "true")[row[v - 1]] for v in chosen) for row in drawn)
    for states, share in plain.joint(chosen, "1 or 5", weights=weights).items():
        assert abs(seen[states] - size * share) <= 5 * (size * share) ** 0.5
    with pytest.raises(tt.QueryError, match="impossible"):
        folded.sample(1, [1, 2, 3])


def test_other_questions_unfold_it(write):
    n, clauses = direct(7, connected(1, 7, 5), 4)
    folded, plain = both(n, clauses)
    weights = {x: abs(weight) + 1 for x, weight in brute.random_weights(1, n).items()}
    assert folded.mpe(over=[1, 6], weights=weights).log10 == pytest.approx(
        plain.mpe(over=[1, 6], weights=weights).log10
    )
    assert {*rows(folded.covering(1))} <= {*rows(plain.models())}
    report = folded.check(against=clauses)
    assert report["decomposable"] and report["smooth"] and report["equivalent"]
    for name in ("out.nnf", "out.json"):
        folded.export(name)
        assert tt.load(name).weighted_count(weights, [3], exact=True) == plain.weighted_count(weights, [3], exact=True)
    assert "summed over 24 renamings" in folded.draw()._render("dot").decode()
    assert f"= {plain.count([1])}" in folded.draw(given=[1])._render("dot").decode()
    whole = json.loads(Path("out.json").read_text()) | {"renamings": folded._flat.renamings._asdict()}
    with pytest.raises(tt.InputError, match="folded"):
        tt.load(write(json.dumps(whole)))


def test_unfolding_keeps_the_memory_limit(write):
    n, clauses = direct(16, connected(0, 16, 50), 6)
    tt.compile(clauses, method="exact-cover").save("folded.ttc")
    circuit = tt.load("folded.ttc", memory="40M")
    assert circuit.count([1]) * 6 == circuit.count() > 0 and len(circuit.variables) == n
    with pytest.raises(tt.LimitError, match="each of 720 renamings"):
        circuit.export("out.nnf")


@pytest.mark.parametrize("smallest", [0.5, 0.05, 0.002])
def test_cubes_with_few_colours_and_with_all(smallest, tune, monkeypatch):
    """The graph has no triangle, so no cube need use a third colour."""
    tune(SMALLEST_CUBE=smallest)
    made, plan = [], Representatives.plan
    monkeypatch.setattr(Representatives, "plan", lambda self, *args: made.append(self) or plan(self, *args))
    n, clauses = direct(8, [(a, b) for a in range(4) for b in range(4, 8) if a + 4 != b], 5)
    (folded, plain), weights = both(n, clauses), brute.random_weights(0, n)
    assert len({max(cube.values()) for cube in made[0].cubes}) > 1
    assert folded.count() == plain.count()
    assert folded.weighted_count(weights, exact=True) == plain.weighted_count(weights, exact=True)


def test_eight_colours_are_not_all_told_apart():
    n, clauses = direct(6, connected(0, 6, 13), 8)
    folded, plain = both(n, clauses)
    assert folded._flat.renamings.size == 8 * 7 * 6 * 5
    assert (folded.count(), folded.count([1, 10])) == (plain.count(), plain.count([1, 10]))


def test_what_is_small_or_beside_something_larger_is_unfolded_at_once(tune):
    n, clauses = direct(9, connected(2, 9, 12), 4)
    thrice = [[x + shift * (1 if x > 0 else -1) for x in clause] for shift in (0, n, 2 * n) for clause in clauses]
    weights = brute.random_weights(2, 3 * n)
    for size, own, smallest in (n, clauses, 10**7), (2 * n, thrice[: 2 * len(clauses)], 0), (3 * n, thrice, 0):
        tune(SMALLEST_FOLDED=smallest)
        circuit, plain = (tt.compile(own, method=method, threads=1) for method in ("exact-cover", "search"))
        chosen = {x: weight for x, weight in weights.items() if abs(x) <= size}
        assert circuit.weighted_count(chosen, exact=True) == plain.weighted_count(chosen, exact=True)
        assert size == 2 * n or not circuit._flat.renamings


def test_what_is_never_folded():
    _, clauses = direct(9, connected(2, 9, 12), 4)
    assert not tt.compile(clauses, method="exact-cover", complete=True)._flat.renamings
    assert not tt.compile([*clauses, [-1]], method="exact-cover")._flat.renamings
    assert tt.compile(direct(4, graph(0, 4, 6), 3)[1], method="exact-cover").count() == 0


@pytest.mark.parametrize("fits", [True, False])
def test_a_one_off_count_under_weights(fits, once, monkeypatch):
    n, clauses = direct(22, connected(0, 22, 66), 5)
    weights = brute.random_weights(0, n)
    wanted = tt.compile(clauses, method="exact-cover", complete=True).weighted_count(weights)
    made, plan, settings = [], Representatives.plan, exact_cover._settings
    monkeypatch.setattr(Representatives, "plan", lambda self, *args: made.append(self) or plan(self, *args))
    rooms = iter([1 << 30, 1 << 30 if fits else 1])
    monkeypatch.setattr(exact_cover, "_settings", lambda budget: (*settings(budget)[:2], next(rooms)))
    found = once(n, clauses, "--method", "exact-cover", weights=weights)
    assert brute.close(found, wanted) and wanted
    assert bool(made) == fits and next(rooms, None) is None


def test_beside_deferred_variables(write):
    n, clauses = in_bits(22, connected(0, 22, 90), 6)
    rng = random.Random(0)
    for gate in range(n + 41, n + 400):
        a, b = rng.sample(range(n + 1, gate), 2)
        clauses += [[-gate, a], [-gate, -b], [gate, -a, b]]
    assert main(["compile", str(write(brute.dimacs(n + 399, clauses))), "-o", "both.ttc"]) == 0
    circuit, colourings = tt.load("both.ttc"), tt.compile(clauses[: -3 * 359], method="exact-cover", complete=True)
    assert circuit._flat.renamings and circuit._flat.scope.deferred
    assert circuit.count([1, -5]) == colourings.count([1, -5]) << 40 > 0
    assert circuit.count([1, n + 41]) == colourings.count([1]) << 38
    for row in circuit.sample_batch(20, seed=0):
        assert all(any(row[abs(x) - 1] == (x > 0) for x in clause) for clause in clauses)


def test_a_graph_with_named_colours():
    import networkx

    model = tt.colourings(networkx.petersen_graph(), ["red", "green", "blue", "grey"])
    folded, plain = tt.compile(model, method="exact-cover"), tt.compile(model)
    evidence = {folded.variables[0]: "red", folded.variables[7]: [0.5, 1, 0, 2]}
    assert folded._flat.renamings and folded.count() == 12960
    assert folded.marginals(evidence, exact=True) == plain.marginals(evidence, exact=True)
    assert folded.count({folded.variables[3]: "grey"}) == 12960 // 4
    assert {model[folded.variables[0]] for model in folded.sample(50, evidence, seed=0)} == {"red"}


def test_files(write):
    n, clauses = direct(6, [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (0, 2)], 4)
    (folded, plain), weights = both(n, clauses), brute.random_weights(0, n)
    folded.save("folded.ttc")
    wanted = plain.marginals(weights=weights, exact=True)
    for own in (tt.load("folded.ttc"), tt.load(DATA / "version-3-folded.ttc"), pickle.loads(pickle.dumps(folded))):
        assert own._flat.renamings and own.marginals(weights=weights, exact=True) == wanted
    own = folded._flat
    header, covers = ttc.describe(own)
    for change in ({"first": 0}, {"vertices": 10**6}, {"markers": 4}, {"colours": "4"}, {"vertices": 5}):
        with pytest.raises(ValueError, match="bad renamings"):
            ttc.restore(ttc.VERSION, header | {"renamings": header["renamings"] | change}, own.nodes, [], covers)
