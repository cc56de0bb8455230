"""Noisy-MAX nodes, as whole tables and as chains, against their definition."""

import json
import math
import random
from collections import Counter
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import treetally as tt
from treetally.compiler.model import noisy

SAVED = Path(__file__).parent.parent / "data" / "saved.xdsl"


@pytest.fixture
def factored(monkeypatch):
    monkeypatch.setattr(noisy, "largest_to_expand", lambda _: 0)


def distribution(rng, size):
    cuts = sorted(rng.choice([0, 10, rng.randrange(11), rng.randrange(11)]) for _ in range(size - 1))
    return [(high - low) / 10 for low, high in zip([0, *cuts], [*cuts, 10])]


def words(items):
    return " ".join(map(str, items))


def node(kind, name, size, body):
    return f'<{kind} id="{name}">' + "".join(f'<state id="s{i}"/>' for i in range(size)) + f"{body}</{kind}>\n"


def noisy_node(name, size, parents, strengths, rows):
    body = f"<parents>{words(parents)}</parents><strengths>{words(strengths)}</strengths>"
    return node("noisymax", name, size, f"{body}<parameters>{words(map(words, rows))}</parameters>")


def random_network(seed):
    """The file, and the joint table."""
    rng = random.Random(seed)
    sizes, text, joint = [rng.randint(2, 3) for _ in range(5)], "", np.ones(())
    for v, size in enumerate(sizes):
        parents = rng.sample(range(v), rng.randint(v > 0, min(v, 3)))
        links = [[distribution(rng, size) for _ in range(sizes[u])] for u in parents]
        orders, leak = [rng.sample(range(sizes[u]), sizes[u]) for u in parents], distribution(rng, size)
        rows = [link[state] for link, order in zip(links, orders) for state in order]
        text += noisy_node(f"v{v}", size, [f"v{u}" for u in parents], map(words, orders), [*rows, leak])
        table = np.zeros(sizes[: v + 1])
        for states in product(*map(range, sizes[:v])):
            causes = [leak, *(link[states[u]] for link, u in zip(links, parents))]
            for effects in product(range(size), repeat=len(causes)):
                table[(*states, min(effects))] += math.prod(cause[own] for cause, own in zip(causes, effects))
        joint = joint[..., None] * table
    return f"<smile><nodes>{text}</nodes></smile>", joint


def indices(model):
    return tuple(int(state[1:]) for state in model.values())


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("form", ["whole", "factored"])
def test_every_query_against_the_definition(write, request, seed, form):
    if form == "factored":
        request.getfixturevalue("factored")
    text, joint = random_network(seed)
    compiled = tt.compile(write(text))
    compiled.save("f.ttc")
    compiled.export("f.json")
    last = int(joint.sum(axis=(0, 1, 2, 3)).argmax())
    given, part = {"v4": f"s{last}"}, joint[..., last]
    for circuit in (tt.load("f.ttc"), tt.load("f.json")):
        assert circuit.weighted_count(exact=True) == 1
        assert circuit.count(given) == pytest.approx(part.sum())
        marginals = circuit.marginals(given)
        assert list(marginals) == ["v0", "v1", "v2", "v3", "v4"]
        for v in range(4):
            assert list(marginals[f"v{v}"].values()) == pytest.approx(np.einsum(part, range(4), [v]) / part.sum())
        assert sorted(map(indices, circuit.models())) == sorted(map(tuple, np.argwhere(joint).tolist()))
        drawn = Counter(map(indices, circuit.sample(2000, seed=seed)))
        assert all(joint[states] and abs(times / 2000 - joint[states]) < 0.05 for states, times in drawn.items())
        assert joint[indices(circuit.mpe())] == pytest.approx(joint.max())
    report = compiled.check("f.cnf")
    assert (report["decomposable"], report["smooth"], report["equivalent"]) == (True, True, True)


def test_a_hundred_parents_are_cheap(write):
    text = "".join(node("cpt", f"c{i}", 2, "<probabilities>.1 .9</probabilities>") for i in range(100))
    rows = [[0.2, 0.8], [0, 1]] * 100 + [[0.01, 0.99]]
    text += noisy_node("effect", 2, [f"c{i}" for i in range(100)], [0, 1] * 100, rows)
    circuit = tt.compile(write(f"<smile><nodes>{text}</nodes></smile>"))
    assert circuit.width == 2
    assert circuit.probability("effect=s1", exact=True) == Fraction(99, 100) * Fraction(98, 100) ** 100


def test_links_are_tables(cli):
    circuit, quiet = tt.compile(SAVED), {"effect": "no"}
    assert circuit.tables["effect (from c1)"].tolist() == [[0.2, 0.8], [0, 1]]
    assert circuit.with_tables({"effect (leak)": [0.5, 0.5]}).count(quiet) == pytest.approx(circuit.count(quiet) / 1.98)
    assert circuit.table_gradient(quiet)["effect (leak)"] == pytest.approx([0, circuit.count(quiet) / 0.99])
    assert "Bayesian network" in cli("explain", SAVED).out
    assert "effect (leak)" in json.loads(cli("gradient", SAVED, "--tables", "--json").out)["tables"]


def test_new_numbers_replace_the_exact_ones_of_a_whole_table(write):
    text = node("cpt", "a", 2, "<probabilities>.5 .5</probabilities>")
    text += noisy_node("b", 2, "a", [0, 1], [[0.123456789, 0.876543211], [0, 1], [0.111111111, 0.888888889]])
    circuit = tt.compile(write(f"<smile><nodes>{text}</nodes></smile>")).with_tables({"b": [[1, 0], [0, 1]]})
    assert circuit.probability("b=s0", exact=True) == Fraction(1, 2)


@pytest.mark.parametrize("form", ["c2d", "d4"])
def test_an_exported_circuit_has_the_same_value(write, cli, form):
    circuit = tt.compile(SAVED)
    circuit.export("f.nnf", form)
    lines = Path("f.nnf.map").read_text().splitlines()
    number = next(line.split()[1] for line in lines if line.endswith(" effect=no"))
    variables = sum(line.split()[1].isdigit() for line in lines)
    found = cli("count", "f.nnf", "--variables", variables, "--weights", "f.nnf.map", "--given", number)
    assert float(found.out) == pytest.approx(circuit.count("effect=no"))


@pytest.mark.parametrize("view", ["network", "incidence", "decomposition", "gates"])
def test_pictures_have_no_helpers(write, view):
    tt.compile(SAVED).draw("f.dot", view=view)
    assert "effect" in Path("f.dot").read_text() and "helper" not in Path("f.dot").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<strengths>0 1", "<strengths>1 1", "line 14: the strengths of effect must list each state of c0 once"),
        ("<strengths>0 1", "<strengths>", "needs 24 strengths but has 22"),
        ("0.01 0.99", "", "needs 50 parameters but has 48"),
        ("0.01 0.99", "-0.01 1.01", r"effect \(leak\) has the entry -0.01"),
        ("<parents>c0", "<parents>c1", "a parent twice"),
        ("<parents>c0", "<parents>effect", "mentions a node twice"),
    ],
)
def test_errors(write, old, new, message):
    with pytest.raises(tt.InputError, match=message):
        tt.compile(write(SAVED.read_text().replace(old, new)))


def test_an_exported_decomposition_of_a_factored_network_is_accepted(write, factored):
    text, joint = random_network(3)
    tt.compile(write(text, "f.xdsl")).export("f.td")
    marginals = tt.compile("f.xdsl", decomposition="f.td").marginals()
    assert list(marginals["v4"].values()) == pytest.approx(joint.sum(axis=(0, 1, 2, 3)))
