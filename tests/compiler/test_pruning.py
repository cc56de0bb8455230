"""Networks that are compiled for one question: pruned against whole, and both against the joint table."""

import json
import math
import warnings
from fractions import Fraction
from pathlib import Path

import brute
import numpy as np
import pytest
from brute_networks import Model, along, by_number, grid, onto
from hypothesis import given
from hypothesis import strategies as st

import treetally as tt
from treetally.circuits.queries import checks
from treetally.compiler.kinds.network import NetworkModel
from treetally.compiler.networks.reduction import NetworkReduction

CLINIC = Path(__file__).parent.parent.parent / "examples" / "clinic.bif"
NOISY = Path(__file__).parent.parent / "data" / "saved.xdsl"
seeds, counts = st.integers(0, 10**6), st.integers(2, 8)


@pytest.fixture
def compiled(monkeypatch):
    """Every compilation of a network, with its circuit."""
    made, circuit = [], NetworkReduction.circuit

    def spy(self, *dearest):
        if result := circuit(self, *dearest):
            made.append((self, result))
        return result

    monkeypatch.setattr(NetworkReduction, "circuit", spy)
    return made


@pytest.fixture
def always(monkeypatch, tune):
    """A compiled circuit is pruned for every question."""
    tune(WORTH_A_LOOK=-1)
    monkeypatch.setattr(NetworkModel, "seconds_to_ask", lambda *_: 1e3)


@pytest.mark.parametrize("how", [["--complete"], [], ["local"], ["--method", "search"], ["--method", "merged"]])
@given(seed=seeds, count=counts)
def test_commands_against_the_joint_table(how, seed, count, cli, tune):
    if how == ["local"]:
        how = tune(LOCAL_FOR_ONE=-1) or []
    model = Model(seed, count)
    (text, mask), (event, holds), chosen = model.condition(), model.atom(*model.some(1, 1)), model.some(1, 3)
    joint, options = model.prior * mask, [model.write(), "--given", by_number(text), "--json", *how]
    if seed % 3 == 0:
        likelihood = [model.rng.choice([0, 0.5, 2]) for _ in range(model.sizes[-1])]
        options += ["--likelihood", f"{count - 1}={','.join(map(str, likelihood))}"]
        joint = joint * along(joint, count - 1, likelihood)

    def ask(command, *words):
        done = cli(command, options[0], *words, *options[1:])
        assert done.status == 0 or (not joint.any() and "impossible" in done.err), done.err
        return json.loads(done.out) if done.status == 0 else None

    counted, query = ask("count"), ask("query", by_number(event))
    assert float(counted["count"]) == pytest.approx(joint.sum(), rel=1e-12, abs=0)
    assert counted["satisfiable"] == (model.prior * mask).any()
    assert Fraction(ask("count", "--exact")["count"]) == pytest.approx(joint.sum(), rel=1e-12, abs=0)
    both, marginals, best = ask("joint", *chosen), ask("marginals"), ask("mpe")
    if not joint.any():
        assert query is both is marginals is best is None
        return
    assert query["probabilities"] == pytest.approx([(joint * holds).sum() / joint.sum()])
    assert [row["probability"] for row in both["joint"]] == pytest.approx(onto(joint, *chosen).ravel() / joint.sum())
    for v in range(count):
        assert list(marginals["marginals"][str(v)].values()) == pytest.approx(onto(joint, v) / joint.sum())
    assert joint[tuple(map(int, best["assignment"].values()))] == pytest.approx(joint.max())
    assert best["log10"] == pytest.approx(math.log10(joint.max()), abs=1e-9)


@given(seed=seeds, count=counts, exact=st.booleans())
def test_a_compiled_circuit_is_pruned_for_its_question(seed, count, exact, always, compiled):
    model = Model(seed, count)
    circuit = tt.compile(model.network)
    (text, mask), (event, holds), chosen = model.condition(), model.atom(*model.some(1, 1)), model.some(1, 3)
    weights, joint = {"v0=s0": 3} if seed % 4 == 0 else None, model.prior * mask
    joint[0] *= 3 if weights else 1
    compiled.clear()
    assert circuit.weighted_count(weights, text, exact=exact) == pytest.approx(joint.sum(), rel=1e-12, abs=0)
    assert circuit.entails(event, text) == (not (joint * ~holds).any())
    if joint.any():
        wanted = (joint * holds).sum() / joint.sum()
        assert circuit.probability(event, text, weights=weights, exact=exact) == pytest.approx(wanted)
        found = circuit.joint([f"v{v}" for v in chosen], text, weights=weights, exact=exact)
        assert list(found.values()) == pytest.approx(onto(joint, *chosen).ravel() / joint.sum())
    else:
        with pytest.raises(tt.QueryError, match="impossible"):
            circuit.probability(event, text, weights=weights)
    assert len(compiled) > 1
    for _, own in compiled:
        report = checks.structure(own, circuit._budget())
        assert not own.scope.can_be_saved and report["decomposable"] and report["smooth"]


def test_each_kind_of_pruning_is_reported():
    report = tt.explain(CLINIC, query="flu", given={"season": "winter"})
    assert report["pruned"] == {"barren": 3, "observed": 1, "separated": 0, "error": 0}
    assert "pruned: 3 barren, 1 observed, 0 separated" in str(report)
    assert tt.explain(CLINIC, query="P(fever=high | flu)")["pruned"]["separated"] == 1
    assert tt.explain(CLINIC, given="flu")["pruned"]["separated"] == 0
    assert "pruned" not in tt.explain(CLINIC)


def test_explain_takes_a_question_on_the_command_line(cli, write):
    assert "pruned: 3 barren" in cli("explain", CLINIC, "flu", "--given", "season=winter").out
    gates = [[-4, 1], [-4, 2], [4, -1, -2], [-5, 4], [-5, 3], [5, -4, -3]]
    assert "defined variables that the question" in cli("explain", write(brute.dimacs(5, gates)), "4").out


def test_the_evidence_is_absorbed_before_the_width_is_measured():
    evidence = {f"g{i}_{j}": "t" for i in range(40) for j in range(40) if i % 3 == 2 or j == 39}
    assert max(own["widths"]["primal"] for own in tt.explain(grid(40), given=evidence)["components"]) < 6


def test_a_corner_of_a_grid_that_is_too_wide():
    with pytest.raises(tt.LimitError, match="too large"):
        tt.compile(grid(60), timeout=60)
    part = tt.compile(grid(60), keep=["g1_1", "g0_2"])
    assert part.variables == ("g0_0", "g0_1", "g0_2", "g1_0", "g1_1")
    whole = tt.Network()
    for name, parents in (("g0_0", []), ("g0_1", ["g0_0"]), ("g0_2", ["g0_1"]), ("g1_0", ["g0_0"])):
        whole.add(name, ["t", "f"], part.tables[name], parents=parents)
    whole.add("g1_1", ["t", "f"], part.tables["g1_1"], parents=["g0_1", "g1_0"])
    assert part.probability("g1_1=t | g0_2=f") == tt.compile(whole).probability("g1_1=t | g0_2=f")


@given(seed=seeds, count=counts)
def test_kept_nodes_have_the_same_distribution(seed, count, write):
    model = Model(seed, count)
    chosen = model.some(1, 2)
    tt.compile(model.network, keep=[f"v{v}" for v in chosen]).save("f.ttc")
    circuit = tt.load("f.ttc")
    assert circuit.count() == pytest.approx(model.prior.sum())
    if model.prior.any():
        found = circuit.joint([f"v{v}" for v in chosen])
        assert list(found.values()) == pytest.approx(onto(model.prior, *chosen).ravel() / model.prior.sum())


def test_noisy_nodes_are_pruned_with_their_links(cli):
    whole = tt.compile(NOISY)
    first, last = whole.variables[0], whole.variables[-1]
    assert any("(leak)" in name for name in whole.tables)
    assert tt.compile(NOISY, keep=[first]).variables == (first,)
    for given_ in ("true", f'"{last}"="{whole.states(last)[0]}"'):
        query = f'P("{first}"="{whole.states(first)[0]}" | {given_})'
        assert Fraction(cli("query", NOISY, query, "--exact").out) == whole.probability(query, exact=True)


def test_impossible_evidence_shows_though_it_is_separated(cli, write):
    """Three variables that must all differ have two states, which no table alone rules out."""
    write("MARKOV 4 2 2 2 2 4 1 0 2 1 2 2 2 3 2 1 3 2 1 2" + " 4 0 1 1 0" * 3, "f.uai")
    assert "impossible" in cli("query", "f.uai", "0=0").err
    write("MARKOV 4 2 2 2 2 3 1 0 2 1 2 2 2 3 2 1 3" + " 4 0 1 1 0" * 2, "f.uai")
    assert cli("query", "f.uai", "0=0").out == "0.25"


@pytest.mark.parametrize("skew", [1e-3, 1e-8])
def test_a_compiled_circuit_never_gives_up_accuracy(skew, always, compiled, tune):
    tune(PRUNING_SLIGHTLY=-1)
    circuit = tt.compile(grid(6, skew=skew))
    whole = circuit.marginals_batch([{"g2_2": "t"}])["g1_1"][0, 0]
    assert circuit.probability("g1_1=t | g2_2=t") == pytest.approx(whole, rel=1e-9)
    assert len(compiled) == 2 and compiled[-1][0].pruned["barren"] < 27
    assert circuit.probability("g1_1=t | g2_2=t", exact=True) == pytest.approx(whole, rel=1e-13)


@pytest.mark.parametrize(
    ("skew", "constants", "error"),
    [(1e-8, {}, 6.9e-7), (1e-4, {"PRUNING_FREELY": 1e-6}, 0.0069)],
)
def test_an_error_needs_a_slow_network_and_is_stated(skew, constants, error, tune):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        whole = tt.compile(grid(6, skew=skew), lazy=True).probability("g1_1=t | g2_2=t")
    tune(PRUNING_SLIGHTLY=-1, **constants)
    circuit = tt.compile(grid(6, skew=skew), lazy=True)
    with pytest.warns(tt.InputWarning, match=f"may change the answer by {error:.2g}"):
        assert circuit.probability("g1_1=t | g2_2=t") == pytest.approx(whole, rel=error)
    assert circuit.probability("g1_1=t | g2_2=t", exact=True) == pytest.approx(whole, rel=1e-13)


def test_kept_nodes_state_their_error_also_once_saved(write, cli):
    tt.compile(grid(6, skew=1e-8), keep=["g1_1"]).save("f.ttc")
    with pytest.warns(tt.InputWarning, match="may change the answer by"):
        tt.load("f.ttc").probability("g1_1=t")
    done = cli("query", "f.ttc", "g1_1=t", "g1_1=f", "--json")
    assert 1e-9 < json.loads(done.out)["error"] < 1e-5 and done.err.count("warning") == 1


def test_a_costly_circuit_is_pruned_and_a_cheap_one_is_not(compiled):
    for side, more in ((4, 0), (17, 1)):
        circuit = tt.compile(grid(side))
        compiled.clear()
        for _ in range(2):
            found = circuit.probability("g1_1=t | g2_2=t")
        assert found == pytest.approx(circuit.marginals_batch([{"g2_2": "t"}])["g1_1"][0, 0])
        assert len(compiled) == more and all(own.program.work < 2000 for _, own in compiled)


def test_many_queries_compile_a_cheap_network_once(cli, compiled):
    assert len(cli("query", CLINIC, *["flu"] * 9).out.split()) == 9
    assert len(compiled) == 1


@given(formula=brute.formulas(), method=st.sampled_from(["search", "primal", "incidence-monotone"]), data=st.data())
def test_a_joint_takes_one_pass(formula, method, data, kernel, monkeypatch):
    n, clauses = formula
    chosen = data.draw(st.lists(st.integers(1, n), unique=True, max_size=5))
    weights = data.draw(brute.weightings(n))
    circuit = tt.compile(clauses, variables=n, method=method)
    if circuit.weighted_count(weights):
        wanted = circuit.joint(chosen, weights=weights, exact=True)
        with monkeypatch.context() as patch:
            patch.delattr("treetally.circuits.queries.queries.Queries.values")
            found = circuit.joint(chosen, weights=weights)
        assert list(found.values()) == pytest.approx(list(wanted.values()), rel=1e-12, abs=0)


def test_a_joint_does_not_underflow():
    network = tt.Network().add("a", ["x", "y", "z"])
    for _ in range(9):
        network.add_factor(["a"], [1e-200, 2e-200, 1e-200])
    assert list(tt.compile(network).joint(["a"]).values()) == pytest.approx(np.array([1, 512, 1]) / 514)
