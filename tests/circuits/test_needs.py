"""A question's need is matched with the circuit's properties before anything is evaluated."""

import json
from pathlib import Path

import brute
import numpy as np
import pytest

import treetally as tt
from treetally.circuits.core.properties import ENUMERABLE, MONOTONE, ONE_TERM_PER_MODEL, SAMPLEABLE, UNTIED
from treetally.circuits.evaluation import tied
from treetally.circuits.lifted import symmetry

DATA = Path(__file__).parent.parent / "data"
COUNT, MATRIX = brute.matrix(4, 4)
DIAGONAL = [1, -6, 11]
ODD_CYCLE = [[1, 2], [2, 3], [3, 1]]

QUESTIONS = {
    "literals": lambda c: c.count(DIAGONAL),
    "count": lambda c: c.count("1 or 6 or 11"),
    "terms": lambda c: c.count(" xor ".join(map(str, range(1, 13)))),
    "weights": lambda c: c.weighted_count({1: 3}),
    "event": lambda c: c.probability("P(6 and 11 | 1)"),
    "soft": lambda c: c.marginals({1: [1, 2], 6: [2, 1], 11: [1, 3]})[2]["true"],
    "joint": lambda c: c.joint([1, 6, 11])["true", "true", "false"],
    "gradient": lambda c: c.gradient(DIAGONAL)[2]["true"],
    "entails": lambda c: c.entails("1 or 6 or 11"),
    "forced": lambda c: len(c.forced([-1, -2, -3, 6, 11])),
    "mpe": lambda c: c.mpe().log10,
    "marginals_batch": lambda c: c.marginals_batch([[1], DIAGONAL])[2][1, 1],
    "probability_batch": lambda c: c.probability_batch([[1], DIAGONAL])[1],
    "weighted_count_batch": lambda c: c.weighted_count_batch([np.ones(32), np.arange(32)])[1],
}


@pytest.fixture
def evaluations(monkeypatch):
    """Lets a query single out one variable of the matrix, but not three. Lists the evaluations of tied circuits."""
    made, specialised = [], tied.Tied._specialised
    monkeypatch.setattr(symmetry, "MAX_GATES", 500)
    monkeypatch.setattr(tied.Tied, "_specialised", lambda *args: made.append(args) or specialised(*args))
    return made


@pytest.mark.parametrize("name", QUESTIONS)
def test_an_unmet_need_is_found_before_any_evaluation(name, evaluations, write, without_model):
    circuit, question = tt.compile(MATRIX, method="edge-cover"), QUESTIONS[name]
    circuit.save("f.ttc")
    assert question(circuit) == pytest.approx(question(tt.compile(MATRIX, method="primal")))
    assert question(tt.load("f.ttc")) == pytest.approx(question(circuit))
    with pytest.raises(tt.QueryError, match="--monotone"):
        question(tt.load(without_model("f.ttc")))
    assert not evaluations


def test_each_case_is_matched_on_its_own(evaluations, write):
    tt.compile(MATRIX, method="edge-cover").save("f.ttc")
    cases = [[literal] for literal in DIAGONAL]
    assert tt.load("f.ttc").probability_batch(cases) == pytest.approx(
        tt.compile(MATRIX, method="primal").probability_batch(cases)
    )
    assert len(evaluations) == 1 + len(cases)


def test_sampling_by_self_reduction_needs_every_variable(evaluations, monkeypatch):
    circuit = tt.compile(ODD_CYCLE, method="edge-cover")
    monkeypatch.setattr(symmetry, "MAX_GATES", 60)
    assert len({tuple(model.values()) for model in circuit.sample(100, seed=0)}) == 4
    assert not evaluations


def test_marginals_of_tied_variables_are_not_capped_together():
    marginals = tt.compile(brute.matrix(30, 30)[1], method="edge-cover").marginals([-1])
    assert marginals[900]["true"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("kind", "lacking"),
    [
        ("", MONOTONE),
        ("-network", 0),
        ("-noisy", ONE_TERM_PER_MODEL),
        ("-cover", MONOTONE | UNTIED),
        ("-sentence", MONOTONE | UNTIED | SAMPLEABLE | ENUMERABLE),
    ],
)
def test_a_saved_circuit_declares_its_properties(kind, lacking):
    every = MONOTONE | UNTIED | ONE_TERM_PER_MODEL | SAMPLEABLE | ENUMERABLE
    assert tt.load(DATA / f"version-2{kind}.ttc")._flat.properties == every - lacking


@pytest.mark.parametrize("name", ["f.json", "f.nnf"])
def test_saving_does_not_vouch_for_an_imported_circuit(name, write):
    tt.compile(ODD_CYCLE, method="primal").export(name)
    if name == "f.json":
        edited = json.loads(Path(name).read_text())
        edited["nodes"].append(["product", [6 + len(edited["nodes"]) - 1]])
        Path(name).write_text(json.dumps(edited))
    tt.load(name).save("f.ttc")
    assert not tt.load("f.ttc")._flat.properties & ONE_TERM_PER_MODEL
    assert len(list(tt.load("f.ttc").models())) == 4
