"""Learning, interventions, sensitivity and frames against brute force, and BIF against the libraries that read it."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyagrum as gum
import pytest
from brute_networks import Model, multiply, onto
from hypothesis import given
from hypothesis import strategies as st
from pgmpy.inference import VariableElimination
from pgmpy.readwrite import BIFReader

import treetally as tt

CLINIC = Path(__file__).parent.parent.parent / "examples" / "clinic.bif"
bayesian = st.integers(0, 10**6).map(lambda seed: 2 * seed)
counts, ways = st.integers(2, 6), st.sampled_from(["auto", "lazy", "saved", "search", "primal"])


def compiled(model, way):
    circuit = tt.compile(model.network, lazy=way == "lazy", method=way if way in ("search", "primal") else "auto")
    if way == "saved":
        circuit.save("n.ttc")
    return tt.load("n.ttc") if way == "saved" else circuit


def incomplete_cases(model, joint, count):
    """Returns a frame with an index and an identifier, and each case's mask."""
    drawn = model.rng.choices(range(joint.size), joint.ravel().tolist(), k=count)
    rows = [{v: s for v, s in enumerate(np.unravel_index(i, joint.shape)) if model.rng.random() < 0.6} for i in drawn]
    frame = pd.DataFrame(
        [{"id": 7} | {f"v{v}": f"s{row[v]}" if v in row else None for v in range(joint.ndim)} for row in rows],
        index=[f"row {i}" for i in range(count)],
    )
    masks = [multiply([(np.arange(model.sizes[v]) == s, [v]) for v, s in row.items()], model.sizes) for row in rows]
    return frame, masks


@given(seed=bayesian, count=counts, way=ways, prior=st.sampled_from([0, 0.5]))
def test_steps_of_learning(seed, count, way, prior, write):
    model = Model(seed, count)
    (frame, masks), tables = incomplete_cases(model, model.prior, 19), dict(model.tables)
    circuit, logs = compiled(model, way), []
    for _ in range(3):
        joint = multiply(tables.values(), model.sizes)
        logs.append(sum(math.log((joint * mask).sum()) for mask in masks))
        expected = sum(joint * mask / (joint * mask).sum() for mask in masks)
        for name, (table, scope) in tables.items():
            sums = (part := onto(expected, *scope) + prior).sum(axis=-1, keepdims=True)
            tables[name] = np.where(sums > 0, part / np.where(sums > 0, sums, 1), table), scope
    learned = circuit.fit(frame, prior, iterations=3, tolerance=0)
    assert learned.log_likelihoods == pytest.approx(logs[: len(learned.log_likelihoods)], abs=1e-9)
    assert prior or all(later > earlier - 1e-9 for earlier, later in pairwise(logs))
    joint = multiply(tables.values(), model.sizes)
    for v, (name, (table, _)) in enumerate(tables.items()):
        assert np.allclose(learned.tables[name], table)
        assert [*learned.marginals()[name].values()] == pytest.approx(onto(joint, v), abs=1e-9)
        assert np.array_equal(circuit.tables[name], model.tables[name][0])


def test_a_case_that_the_tables_rule_out():
    circuit = tt.compile(
        tt.Network().add("a", ["x", "y"], [1, 0]).add("b", ["x", "y"], [[1, 0], [0, 1]], parents=["a"])
    )
    frame = pd.DataFrame({"a": ["x", "y"], "b": ["x", "x"]}, index=["ann", "bob"])
    with pytest.raises(tt.QueryError, match=r"'bob' is impossible.*prior"):
        circuit.fit(frame)
    assert circuit.fit(frame, prior=1).probability("b=x", "a=y") == pytest.approx(2 / 3)
    with pytest.raises(tt.QueryError, match=r"'bob'.*'z'"):
        circuit.fit(frame.replace("y", "z"))


@given(seed=st.integers(0, 10**6), count=counts, way=ways)
def test_predictions(seed, count, way, write):
    model = Model(seed, count)
    if not model.prior.sum():
        return
    circuit, (frame, masks), chosen = compiled(model, way), incomplete_cases(model, model.prior, 11), model.some(1, 2)
    names = [f"v{v}" for v in chosen]
    shares, whole, some = circuit.predict_proba(frame, names), circuit.predict(frame), circuit.predict(frame, names)
    assert [*shares.index] == [*whole.index] == [*some.index] == [*frame.index]
    for i, (mask, log) in enumerate(zip(masks, circuit.log_likelihood(frame))):
        joint = model.prior * mask
        assert log == pytest.approx(math.log(joint.sum() / model.prior.sum()), abs=1e-9)
        assert shares[f"{names[0]}=s0"].iloc[i] == pytest.approx(onto(joint, chosen[0])[0] / joint.sum())
        assert joint[tuple(int(state[1:]) for state in whole.iloc[i])] == pytest.approx(joint.max())
        assert onto(joint, *chosen)[tuple(int(s[1:]) for s in some.iloc[i])] == pytest.approx(
            onto(joint, *chosen).max()
        )


@given(seed=bayesian, count=counts, way=ways)
def test_interventions(seed, count, way, write):
    model = Model(seed, count)
    states = {v: model.rng.randrange(model.sizes[v]) for v in model.some(1, 2)}
    tables = model.tables | {f"v{v}": (np.arange(model.sizes[v]) == s, [v]) for v, s in states.items()}
    circuit, joint = compiled(model, way), multiply(tables.values(), model.sizes)
    after = circuit.intervene({f"v{v}": f"s{state}" for v, state in states.items()})
    for v in range(count):
        assert [*after.marginals()[f"v{v}"].values()] == pytest.approx(onto(joint, v))
        assert after.parents(f"v{v}") == tuple(f"v{u}" for u in tables[f"v{v}"][1][:-1])


@given(seed=st.integers(0, 10**6), count=counts, way=ways)
def test_sensitivity(seed, count, way, write):
    model = Model(seed, count)
    (condition, mask), (event, holds) = model.condition(), model.condition()
    if not (whole := (model.prior * mask).sum()):
        return
    slopes, share = compiled(model, way).sensitivity(event, condition), (model.prior * mask * holds).sum() / whole
    for name, (_, scope) in model.tables.items():
        others = multiply([table for key, table in model.tables.items() if key != name], model.sizes)
        assert np.allclose(slopes[name], onto(others * mask * (holds - share), *scope) / whole)


def test_the_libraries_read_what_was_learned(cli):
    circuit = tt.compile(CLINIC)
    frame = pd.DataFrame(circuit.sample(300, seed=1))
    frame.mask(np.random.default_rng(0).random(frame.shape) < 0.3).to_csv("c.csv", index_label="id")
    assert "300 cases" in cli("learn", CLINIC, "--cases", "c.csv", "--prior", 1, "-o", "l.bif").out
    wanted = circuit.fit(pd.read_csv("c.csv"), 1).probability("flu=yes", "fever=high")
    assert wanted != circuit.probability("flu=yes", "fever=high")
    assert tt.compile("l.bif").probability("flu=yes", "fever=high") == pytest.approx(wanted, rel=1e-12)
    factor = VariableElimination(BIFReader("l.bif").get_model()).query(["flu"], {"fever": "high"}, show_progress=False)
    assert factor.get_value(flu="yes") == pytest.approx(wanted)
    assert gum.getPosterior(gum.loadBN("l.bif"), target="flu", evs={"fever": "high"})[{"flu": "yes"}] == pytest.approx(
        wanted
    )
    assert cli("learn", CLINIC, "--cases", "c.csv", "--prior", 1, "-o", "l.ttc").status == 0
    assert cli("export", "l.ttc", "-o", "again.bif").status == 0
    assert Path("again.bif").read_text() == Path("l.bif").read_text()


def test_interventions_and_explanations_on_the_command_line(cli, write):
    circuit = tt.compile(CLINIC)
    assert float(cli("query", CLINIC, "flu=yes", "--do", "fever=high").out) == pytest.approx(
        circuit.probability("flu=yes")
    )
    header, row = cli("mpe", CLINIC, "--cases", write("id,fever\nann,high\n", "c.csv")).out.split("\n")
    assert dict(zip(header.split(","), row.split(","))) == {"id": "ann", **circuit.mpe("fever=high")}


def test_a_noisy_node_counts_each_model_once():
    model = gum.BayesNet()
    alarm = model.addNoisyOR(gum.LabelizedVariable("alarm", "", 2), 0.1)
    for i in range(12):
        model.cpt(cause := model.add(f"c{i}", 2)).fillWith([0.6, 0.4])
        model.addWeightedArc(cause, alarm, 0.3 + i / 20)
    circuit = tt.compile(model)
    assert any(factor.noisy for factor in circuit._model.factors)
    joint = np.array([10**one.log10 for one in circuit.most_probable(10**4)])
    assert len(joint) == 2**13 and joint.sum() == pytest.approx(1)
    assert circuit.entropy() == pytest.approx(-(joint * np.log2(joint)).sum())


def test_displays_escape_names():
    network = tt.Network().add("<b>", ["x", "y&"], [0.25, 0.75])
    circuit = tt.compile(network)
    for shown in (network, circuit, circuit.marginals()):
        assert "&lt;b&gt;" in shown._repr_html_() and "y&amp;" in shown._repr_html_()
    assert tt.explain(network)._repr_html_().startswith("<pre>")
