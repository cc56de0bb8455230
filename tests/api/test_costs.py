"""Best models, distributions and information against brute force, for every method."""

import json
import math
from collections import Counter
from fractions import Fraction
from pathlib import Path

import brute
import numpy as np
import pytest
from brute_networks import Model, onto
from hypothesis import given
from hypothesis import strategies as st
from test_methods import FORMULAS, METHODS

import treetally as tt
from treetally.circuits.queries import distributions

WAYS = ["auto", "lazy", *METHODS]


def literals(model):
    return tuple(v if model[v] == "true" else -v for v in range(1, len(model) + 1))


def drawn(data, way):
    """Returns a circuit, its weights, evidence, and the models that agree with it."""
    n, clauses = data.draw(FORMULAS.get(way, brute.formulas)())
    weights = data.draw(st.none() | brute.weightings(n))
    evidence = data.draw(st.lists(brute.literals(n), max_size=2))
    lines = [f"c p weight {x} {weight} 0\n" for x, weight in (weights or {}).items()]
    Path("f.cnf").write_text(brute.dimacs(n, clauses) + "".join(lines) * (way != "edge-cover"))
    circuit = tt.compile("f.cnf", **{"lazy": True} if way == "lazy" else {"method": way})
    if way != "lazy" and data.draw(st.booleans()):
        circuit.save("f.ttc")
        circuit = tt.load("f.ttc")
    if not weights or way == "edge-cover":
        weights = {x: 1 for v in range(1, n + 1) for x in (v, -v)}
    return n, circuit, weights, evidence, [model for model in brute.models(n, clauses) if {*evidence} <= {*model}]


def costs_of(n):
    cost = st.integers(-3, 3) | st.decimals(-5, 5, places=2).map(Fraction)
    return st.dictionaries(brute.literals(n), cost, max_size=2 * n)


@pytest.mark.parametrize("way", WAYS)
@given(data=st.data(), k=st.integers(1, 40), maximise=st.booleans())
def test_the_best_models_by_cost(way, data, k, maximise, write):
    n, circuit, _, evidence, models = drawn(data, way)
    costs = data.draw(costs_of(n))
    if not models:
        with pytest.raises(tt.QueryError):
            circuit.best(costs, k, evidence)
        return
    totals = {model: sum(costs.get(x, 0) for x in model) for model in models}
    best = circuit.best(costs, k, evidence, maximise)
    assert [model.cost for model in best] == sorted(totals.values(), reverse=maximise)[:k]
    assert all(totals[literals(model)] == model.cost for model in best)
    assert len({*map(literals, best)}) == len(best)


@pytest.mark.parametrize("way", WAYS)
@given(data=st.data(), k=st.integers(1, 40))
def test_the_most_probable_models(way, data, k, write):
    _, circuit, weights, evidence, models = drawn(data, way)
    logs = {model: math.log10(weight) for model in models if (weight := brute.weight([model], weights))}
    if not logs:
        with pytest.raises(tt.QueryError):
            circuit.most_probable(k, evidence)
        return
    best = circuit.most_probable(k, evidence)
    assert [model.log10 for model in best] == pytest.approx(sorted(logs.values(), reverse=True)[:k], abs=1e-9)
    assert [logs[literals(model)] for model in best] == pytest.approx([model.log10 for model in best], abs=1e-9)
    assert len({*map(literals, best)}) == len(best)


@pytest.mark.parametrize("way", WAYS)
@given(data=st.data())
def test_distributions(way, data, write):
    n, circuit, weights, evidence, models = drawn(data, way)
    costs, width = data.draw(st.none() | costs_of(n)), data.draw(st.sampled_from([None, None, 2, Fraction(1, 4)]))
    wanted = Counter()
    for model in models:
        total = sum(x > 0 if costs is None else costs.get(x, 0) for x in model)
        wanted[total // width * width if width else total] += brute.weight([model], weights)
    got = circuit.distribution(costs, evidence, width=width)
    assert [*got] == sorted(+wanted)
    assert all(brute.close(part, wanted[total]) for total, part in got.items())


def entropy(table):
    shares = table[table > 0] / table.sum()
    return -(shares * np.log2(shares)).sum()


def check_information(circuit, joint, names, target, condition):
    if not joint.sum():
        with pytest.raises(tt.QueryError):
            circuit.entropy(condition)
        return
    assert circuit.entropy(condition) == pytest.approx(entropy(joint), abs=1e-9)
    bits = circuit.information(names[target], condition)
    assert [*bits.values()] == sorted(bits.values(), reverse=True) and names[target] not in bits
    for other in {*range(joint.ndim)} - {target}:
        shared = entropy(onto(joint, other)) + entropy(onto(joint, target)) - entropy(onto(joint, other, target))
        assert bits.get(names[other], 0) == pytest.approx(shared, abs=1e-9)


@pytest.mark.parametrize("way", WAYS)
@given(data=st.data())
def test_information(way, data, write):
    n, circuit, weights, evidence, models = drawn(data, way)
    joint = np.zeros((2,) * n)
    for model in models:
        joint[tuple(int(x > 0) for x in model)] = brute.weight([model], weights)
    check_information(circuit, joint, [*map(str, range(1, n + 1))], data.draw(st.integers(0, n - 1)), evidence)


@given(seed=st.integers(0, 10**6), count=st.integers(2, 7), way=st.sampled_from(["auto", "lazy", "search", "primal"]))
def test_each_question_on_networks(seed, count, way):
    model = Model(seed, count)
    circuit = tt.compile(model.network, **{"lazy": True} if way == "lazy" else {"method": way})
    (text, mask), names = model.condition(), [f"v{v}" for v in range(count)]
    joint = model.prior * mask
    check_information(circuit, joint, names, seed % count, text)
    if not joint.sum():
        return
    best = circuit.most_probable(12, text)
    assert [10**one.log10 for one in best] == pytest.approx(sorted(joint[joint > 0], reverse=True)[:12])
    assert all(joint[tuple(int(one[name][1:]) for name in names)] == pytest.approx(10**one.log10) for one in best)
    costs = {(f"v{v}", f"s{i}"): model.rng.randint(-4, 4) for v in range(count) for i in range(model.sizes[v])}
    wanted = Counter()
    for states in np.argwhere(joint > 0):
        wanted[sum(costs[f"v{v}", f"s{i}"] for v, i in enumerate(states))] += joint[tuple(states)]
    assert circuit.distribution(costs, text) == pytest.approx(dict(wanted))
    assert circuit.best(costs, given=text)[0].cost == min(wanted)


@pytest.mark.parametrize("method", ["primal", "search"])
def test_tables_and_gates_agree_on_a_grid(method):
    circuit = tt.compile(brute.grid(9, 9), method=method)
    sizes = circuit.distribution()
    assert sum(sizes.values()) == brute.grid_count(9, 9)
    cheapest = circuit.best(dict.fromkeys(range(1, 82), 1), 200)
    assert [model.cost for model in cheapest] == [size for size in sizes for _ in range(min(sizes[size], 200))][:200]


def test_costs_beyond_doubles_are_exact():
    circuit = tt.compile([[1, 2]], variables=3)
    assert [model.cost for model in circuit.best({1: "0.1", 2: 0.2, 3: 10**12}, 4)] == [
        Fraction(1, 10),
        Fraction(1, 5),
        Fraction(3, 10),
        10**12 + Fraction(1, 10),
    ]
    assert circuit.best({1: 10**30 + 1, 2: 10**30, 3: 1})[0].cost == 10**30
    assert [model.cost for model in circuit.best({1: 10**30, 2: 2, 3: 1}, 2)] == [2, 3]
    assert tt.compile([], variables=3000).distribution()[1500] == math.comb(3000, 1500)


def test_too_many_totals_are_refused_or_binned(monkeypatch):
    monkeypatch.setattr(distributions, "MOST_TOTALS", 10_000)
    circuit, costs = tt.compile([], variables=30), {v: 2**v for v in range(1, 31)}
    with pytest.raises(tt.LimitError, match=r"1.07e\+09 totals.*width"):
        circuit.distribution(costs)
    with pytest.warns(UserWarning, match="rounded"):
        bins = circuit.distribution(costs, width=2**29)
    assert sum(bins.values()) == 2**30 and [bins[i << 29] for i in range(4)] == pytest.approx([2**28] * 4, rel=0.01)


@pytest.mark.parametrize(
    "text", ["1,5\n2,-0.5\n", "literal;cost\r\n1;5\r\n\r\n2;-0,5\r\n", "1\ttrue\t5\n2\ttrue\t-.5\n"]
)
def test_the_commands(text, cli, write):
    write("p cnf 2 1\n1 2 0\n"), write(text, "c.csv")
    best = json.loads(cli("best", "f.cnf", "--minimise", "c.csv", "--limit", 2, "--json").out)["models"]
    assert [model["cost"] for model in best] == [-0.5, 4.5]
    assert cli("best", "f.cnf", "--maximise", "c.csv").out.split() == ["5", "1", "-2"]
    assert cli("distribution", "f.cnf", "--of", "c.csv", "-o", "d.csv").status == 0
    assert Path("d.csv").read_text().split() == ["total,models", "-0.5,1", "4.5,1", "5,1"]
    assert float(cli("information", "f.cnf").out) == pytest.approx(math.log2(3))
    assert len(cli("mpe", "f.cnf", "--limit", 5).out.split("\n")) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [("1,5\n1,6\n", "line 2.*already"), ("1,5\n7,1\n", "line 2"), ("1,5\n2,x\n", "line 2"), ("a,b\n", "no costs")],
)
def test_a_bad_file_of_costs(text, message, write):
    with pytest.raises(tt.InputError, match=message):
        tt.compile([[1, 2]]).best(write(text, "c.csv"))
