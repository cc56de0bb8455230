"""Most probable models, samples, enumeration, entailment, gradients and batches of weights, on formulas."""

import itertools
import json
import math
import random
from collections import Counter
from fractions import Fraction

import brute
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_methods import FORMULAS, METHODS

import treetally as tt


def literals(model):
    return tuple(int(name) * (1 if state == "true" else -1) for name, state in model.items())


@pytest.mark.parametrize("method", METHODS)
@given(data=st.data())
def test_against_brute_force(method, data):
    n, clauses = data.draw(FORMULAS.get(method, brute.formulas)(most=6))
    weights, (a, b) = data.draw(brute.weightings(n)), data.draw(st.tuples(brute.literals(n), brute.literals(n)))
    circuit, condition = tt.compile(clauses, variables=n, method=method), f"{a} or {b}"
    found = [model for model in brute.models(n, clauses) if a in model or b in model]
    assert sorted(map(literals, circuit.models(condition))) == sorted(found)
    assert circuit.entails([a], condition) == all(a in model for model in found)
    gradient = circuit.gradient(condition, weights=weights, exact=True)
    assert gradient[1]["false"] == brute.weight(found, weights | {-1: 1}, [-1])
    assert brute.close(circuit.gradient(condition, weights=weights)[n]["true"], gradient[n]["true"])
    if found:
        assert set(literals(circuit.forced(condition))) == set.intersection(*map(set, found))
    heaviest = max((brute.weight([model], weights) for model in found), default=0)
    if not heaviest:
        for ask in (circuit.mpe, lambda *args, **kwargs: circuit.sample(1, *args, **kwargs)):
            with pytest.raises(tt.QueryError, match="impossible"):
                ask(condition, weights=weights)
        return
    best = circuit.mpe(condition, weights=weights)
    assert literals(best) in found
    assert brute.weight([literals(best)], weights) == heaviest
    assert best.log10 == pytest.approx(math.log10(heaviest), abs=1e-9)
    for model in map(literals, circuit.sample(5, condition, weights=weights, seed=0)):
        assert model in found
        assert brute.weight([model], weights)


def assert_fits(samples, chances):
    """Pearson's test at four standard deviations, with rare outcomes pooled."""
    seen, whole = Counter(samples), sum(chances.values())
    assert all(chances.get(outcome) for outcome in seen)
    cells = [(seen[outcome], float(len(samples) * chance / whole)) for outcome, chance in chances.items()]
    rare = [cell for cell in cells if 0 < cell[1] < 5]
    cells = [cell for cell in cells if cell[1] >= 5] + [tuple(map(sum, zip(*rare)))] * bool(rare)
    statistic = sum((got - wanted) ** 2 / wanted for got, wanted in cells)
    assert len(cells) > 4
    assert statistic < len(cells) + 4 * math.sqrt(2 * len(cells))


@pytest.mark.parametrize("method", sorted({*METHODS} - {*FORMULAS}))
def test_samples_fit_their_distribution(method, write):
    clauses, weights = brute.random_clauses(3, 7, [2, 3, 3, 4, 7]), brute.random_weights(1, 7)
    tt.compile(clauses, method=method).save("f.ttc")
    circuit = tt.load("f.ttc")
    found = [model for model in brute.models(7, clauses) if 1 in model or -2 in model]
    samples = circuit.sample(20_000, "1 or -2", weights=weights, seed=5)
    assert_fits(list(map(literals, samples)), {model: brute.weight([model], weights) for model in found})
    assert circuit.sample(9, seed=1) == circuit.sample(9, seed=1) != circuit.sample(9, seed=2)


@pytest.mark.parametrize("shape", [(3, 3, 0, 0), (2, 2, 1, 2), (1, 3, 2, 1)])
@pytest.mark.parametrize("evidence", [[], [-1, 5]])
def test_edge_covers_fit_their_distribution(shape, evidence, write):
    n, clauses = brute.matrix(*shape)
    clauses = [[-x if x % 3 == 0 else x for x in clause] for clause in clauses]
    weights = {x: Fraction(1, 2) for clause in clauses for x in clause} | {n + 1: 3}
    tt.compile(clauses, method="edge-cover", variables=n + 1).save("f.ttc")
    found = [model for model in brute.models(n + 1, clauses) if set(evidence) <= set(model)]
    chances = {model: math.prod(weights.get(x, 1) for x in model) for model in found}
    assert_fits(list(map(literals, tt.load("f.ttc").sample(30_000, evidence, weights=weights, seed=2))), chances)


@pytest.mark.parametrize("weight", [1, 1e-3])
def test_edge_covers_of_a_large_matrix(weight):
    n, clauses = brute.matrix(40, 50)
    circuit, weights = tt.compile(clauses), dict.fromkeys(range(1, n + 1), weight)
    samples = [set(literals(model)) for model in circuit.sample(200, [-1], weights=weights, seed=0)]
    assert all(-1 in model and all(model.intersection(clause) for clause in clauses) for model in samples)
    sizes = [sum(x > 0 for x in model) for model in samples]
    wanted = sum(states["true"] for states in circuit.marginals([-1], weights=weights).values())
    assert abs(np.mean(sizes) - wanted) < 4 * np.std(sizes) / math.sqrt(200)


def test_samples_follow_counters_and_large_tables():
    constraint = tt.exactly(6, range(1, 21))
    clauses = brute.random_clauses(0, 20, [3] * 12 + [13])
    circuit = tt.compile([*clauses, constraint], method="primal")
    samples = [literals(model) for model in circuit.sample(3000, seed=0)]
    assert all(sum(x > 0 for x in model) == 6 and all(set(model) & set(c) for c in clauses) for model in samples)
    chances = circuit.joint([1, 2, 3])
    assert_fits([tuple(("false", "true")[x > 0] for x in model[:3]) for model in samples], chances)


def test_a_saved_signed_circuit_says_how_to_get_a_monotone_one(write, cli, without_model):
    write("p cnf 3 1\nc p weight 2 0.9 0\n1 2 3 0\n")
    assert "2" in cli("mpe", "f.cnf", "--method", "incidence").out.split()
    cli("compile", "f.cnf", "--method", "incidence", "-o", "f.ttc")
    assert "2" in cli("mpe", "f.ttc").out.split()
    assert cli("mpe", without_model("f.ttc")).status == 2
    assert "--monotone" in cli("mpe", "f.ttc").err
    with pytest.raises(tt.QueryError, match="not negative"):
        tt.compile("f.cnf").sample(weights={1: -1})


def test_enumeration_is_lazy():
    first = list(itertools.islice(tt.compile(brute.grid(30, 6)).models(), 3000))
    assert len({literals(model) for model in first}) == 3000
    assert all(set(literals(first[-1])) & set(clause) for clause in brute.grid(30, 6))


@pytest.mark.parametrize("method", ["primal", "incidence"])
def test_batches_of_weights(method, kernel):
    clauses = brute.random_clauses(0, 8, [3] * 9)
    circuit, batch = tt.compile(clauses, variables=8, method=method), np.random.default_rng(0).normal(1, 1, (21, 8, 2))
    each = [{s * v: case[v - 1, int(s > 0)] for v in range(1, 9) for s in (1, -1)} for case in batch]
    wanted = [brute.joint(8, clauses, weights).sum() for weights in each]
    assert circuit.weighted_count_batch(batch) == pytest.approx(wanted)
    assert circuit.weighted_count_batch(pd.DataFrame(each)) == pytest.approx(wanted)
    tiny = circuit.weighted_count_batch(batch * 1e-100)
    assert brute.close(tiny[3], Fraction(wanted[3]) / 10**800)
    with pytest.raises(tt.InputError, match=r"shape \(cases, 8, 2\)"):
        circuit.weighted_count_batch(batch[0])


def test_the_command_line(cli, write):
    write("p cnf 3 2\n1 2 0\n-1 3 0\n")
    assert sorted(cli("models", "f.cnf").out.split("\n")) == ["-1 2 -3", "-1 2 3", "1 -2 3", "1 2 3"]
    assert json.loads(cli("models", "f.cnf", "--limit", 1, "--json").out).keys() == {"1", "2", "3"}
    assert len(json.loads(cli("sample", "f.cnf", "-n", 7, "--seed", 1, "--json").out)["samples"]) == 7
    assert cli("forced", "f.cnf", "--given", "-3").out == "-1 2 -3"
    assert (cli("entails", "f.cnf", "-1->2").out, cli("entails", "f.cnf", "2").out) == ("true", "false")
    assert cli("sample", "f.cnf", "-n", -1).status == 2


@pytest.mark.parametrize("seed", range(30))
def test_the_models_of_kept_variables_come_once_each(seed):
    rng, kb = random.Random(seed), tt.KnowledgeBase()
    states = {name: "abc"[: rng.randint(2, 3)] for name in "wxyz"}
    for name, own in states.items():
        kb.variable(name, list(own))
    for _ in range(3):
        kb.add(" or ".join(f"{v} {rng.choice(('=', '!='))} {rng.choice(states[v])}" for v in rng.sample("wxyz", 2)))
    kept = tt.compile(kb, method="search", keep=["x"])
    wanted = {tuple(model[name] for name in kept.variables) for model in tt.compile(kb).models()}
    assert sorted(tuple(model.values()) for model in kept.models()) == sorted(wanted)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("nnf 2 2 1\nL 1\nO 0 2 0 0\n", ["t"]),
        ("nnf 7 8 2\nL 1\nL 2\nL -1\nL -2\nA 2 0 1\nA 2 2 3\nO 0 4 4 4 5 5\n", ["ff", "tt"]),
        ("nnf 3 2 2\nL 1\nL 2\nO 0 2 0 1\n", ["ft", "tf", "tt"]),
    ],
)
def test_the_models_of_a_circuit_that_is_not_deterministic(text, wanted, write):
    models = itertools.islice(tt.load(write(text, "f.nnf")).models(), 10)
    assert sorted("".join(state[0] for state in model.values()) for model in models) == wanted
