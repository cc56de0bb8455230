"""Inside pgmpy, against its own inference and the joint table."""

import copy
import pickle

import numpy as np
import pytest
from brute_networks import Model, along, onto
from hypothesis import given, settings
from hypothesis import strategies as st
from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
from pgmpy.inference import VariableElimination
from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork

import treetally as tt
from treetally.compiler.networks import one_question
from treetally.pgmpy import CircuitInference

seeds = st.integers(0, 10**6)
fewer = settings(max_examples=max(settings().max_examples // 2, 1))


def in_pgmpy(model, is_markov):
    names = {f"v{v}": [f"s{i}" for i in range(size)] for v, size in enumerate(model.sizes)}
    network = DiscreteMarkovNetwork() if is_markov else DiscreteBayesianNetwork()
    network.add_nodes_from(names)
    for table, scope in model.tables.values():
        *parents, child = nodes = [f"v{v}" for v in scope]
        states = {node: names[node] for node in nodes}
        network.add_edges_from((a, b) for a in nodes for b in (nodes if is_markov else [child]) if a != b)
        if is_markov:
            network.add_factors(DiscreteFactor(nodes, table.shape, table, states))
        else:
            columns = table.reshape(-1, table.shape[-1]).T
            network.add_cpds(
                TabularCPD(child, len(columns), columns, parents or None, table.shape[:-1] or None, states)
            )
    return network


@pytest.mark.parametrize("way", ["small", "whole", "pruned"])
@fewer
@given(seed=seeds, count=st.integers(3, 10))
def test_networks_against_pgmpy(way, seed, count, monkeypatch, tune):
    monkeypatch.setattr(one_question, "MOST_TERMS", 1e6 if way == "small" else 0)
    tune(**{"LOCAL_FOR_ALL": -1} if way == "pruned" else {})
    model = Model(seed, count)
    network, rng, order = in_pgmpy(model, seed % 2), model.rng, model.some(count, count)
    asked, seen = order[: rng.choice([1, 2, count - 1])], {v: rng.randrange(model.sizes[v]) for v in order[-1:]}
    joint, virtual = model.prior, []
    for v, state in seen.items():
        joint = joint * along(joint, v, np.arange(model.sizes[v]) == state)
    if seed % 4 == 0:
        v = rng.choice(order[:-1])
        values, states = [rng.choice([0.1, 0.5, 1]) for _ in range(model.sizes[v])], range(model.sizes[v])
        virtual = [DiscreteFactor([f"v{v}"], [len(values)], values[::-1], {f"v{v}": [f"s{i}" for i in states][::-1]})]
        joint = joint * along(joint, v, values)
    engine, question = (
        CircuitInference(network),
        ([f"v{v}" for v in asked], {f"v{v}": f"s{i}" for v, i in seen.items()}),
    )
    if not joint.any():
        with pytest.raises(ValueError, match="impossible"):
            engine.query(*question, virtual)
        return
    scale, found = 1 if seed % 2 else joint.sum(), engine.query(*question, virtual, show_progress=False)
    assert type(found) is DiscreteFactor and found.values == pytest.approx(onto(joint, *asked) / scale)
    assert virtual or found == VariableElimination(network).query(*question, show_progress=False)
    for v, factor in zip(asked, engine.query(*question, virtual, joint=False).values()):
        assert factor.values == pytest.approx(onto(joint, v) / scale)
    best = engine.map_query(*question, virtual)
    assert onto(joint, *asked)[tuple(int(best[node][1:]) for node in question[0])] == pytest.approx(
        onto(joint, *asked).max()
    )
    assert len(engine.map_query(evidence=question[1])) == count - 1


def test_nodes_and_states_keep_their_types_and_mistakes_are_named():
    network = DiscreteBayesianNetwork([(1, ("a", 2))])
    network.add_cpds(
        TabularCPD(1, 2, [[0.2], [0.8]], state_names={1: [False, True]}),
        TabularCPD(("a", 2), 2, [[0.9, 0.4], [0.1, 0.6]], [1], [2], {1: [False, True], ("a", 2): [10, 20]}),
    )
    engine = CircuitInference(network)
    assert engine.query([1], {("a", 2): 10}).values == pytest.approx([0.36, 0.64])
    assert engine.map_query() == {1: True, ("a", 2): 20}
    soft = [TabularCPD(1, 2, [[0.9], [0.1]], state_names={1: [False, True]})]
    assert engine.query([1], virtual_evidence=soft).values == pytest.approx([18 / 26, 8 / 26])
    with pytest.raises(KeyError, match="no state 30"):
        engine.query([1], {("a", 2): 30})
    for question in (([1], {1: True}), ([7], {}), ([], {})):
        with pytest.raises(ValueError, match=r"node|variable"):
            engine.query(*question)


@fewer
@given(seed=seeds, count=st.integers(3, 8))
def test_max_marginal_against_pgmpy(seed, count):
    model = Model(seed, count)
    network, rng, order = in_pgmpy(model, seed % 2), model.rng, model.some(count, count)
    if not model.prior.any():
        return
    possible = rng.choice(np.argwhere(model.prior).tolist())
    asked, seen = rng.randint(1, count), rng.randrange(3)
    question = [f"v{v}" for v in order[:asked]], {f"v{v}": f"s{possible[v]}" for v in order[asked:][:seen]}
    engine, reference = CircuitInference(network), VariableElimination(network)
    assert engine.max_marginal(*question) == pytest.approx(reference.max_marginal(*question, show_progress=False))
    assert engine.max_marginal() == pytest.approx(model.prior.max())


def chain_of(count):
    network = DiscreteBayesianNetwork([(f"v{v}", f"v{v + 1}") for v in range(count - 1)])
    links = (TabularCPD(f"v{v}", 2, [[0.9, 0.0], [0.1, 1.0]], [f"v{v - 1}"], [2]) for v in range(1, count))
    network.add_cpds(TabularCPD("v0", 2, [[0.4], [0.6]]), *links)
    return network


def test_max_marginal_of_many_nodes_and_of_odd_evidence():
    engine = CircuitInference(chain_of(60))
    assert engine.max_marginal() == pytest.approx(0.6) == engine.max_marginal([f"v{v}" for v in range(60)])
    with pytest.raises(ValueError, match="impossible"):
        engine.max_marginal(["v1"], {"v0": 1, "v2": 0})
    with pytest.warns(tt.InputWarning, match="ignores the evidence"):
        ours = CircuitInference(chain_of(3)).max_marginal(evidence={"v0": 0})
    assert ours == pytest.approx(VariableElimination(chain_of(3)).max_marginal(evidence={"v0": 0}))


def test_the_engine_has_every_method_and_can_be_copied():
    network, order = chain_of(12), [f"v{v}" for v in (*range(1, 12), 0)]
    engine, reference = CircuitInference(network, timeout=60), VariableElimination(network)
    assert {name for name in dir(reference) if name[0] != "_"} <= set(dir(engine))
    assert engine.induced_width(order) == reference.induced_width(order) == 2
    assert {*map(frozenset, engine.induced_graph(order).edges)} == {
        *map(frozenset, reference.induced_graph(order).edges)
    }
    wanted = reference.query(["v2"], {"v5": 1})
    network.get_cpds("v0").values[:] = 0.5  # a copy keeps the model as it was read
    for _ in ("before any query", "with a compiled circuit"):
        for copied in (pickle.loads(pickle.dumps(engine)), copy.deepcopy(engine), engine):
            assert copied.query(["v2"], {"v5": 1}) == wanted
            assert set(copied.map_query().values()) == {1}
