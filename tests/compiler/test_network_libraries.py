"""Networks as pgmpy and pyAgrum hold them and write them, against the joint table that they were made from."""

import math
import random
import re
import warnings
from importlib import import_module
from typing import NamedTuple

import numpy as np
import pytest

import treetally as tt
from treetally.compiler.model import noisy

NAMES = ["rain", "road works", "road.works2", "x-ray", "decision", "node", "size (m)", "t[0]", "1st", "été", "growth %"]
NAMES += ["table", "network", "potential", "R&D", "age<5", "my variable x", "a/b", "utility bill"]
STATES = [
    ["yes", "no", "maybe"],
    ["0", "1", "2"],
    ["-1", "0.5", "1e3"],
    ["light rain", "dry", "very heavy rain"],
    ["(0,10]", "(10,20]", "(20,30]"],
    ["(0.0, 1.5]", "(1.5, 3.0]", "(3.0, inf]"],
    ["[0;1[", "[1;2[", "[2;3]"],
    ["<5", "5-12", ">=12"],
    ["yes (daily)", "no", "n/a"],
    ["10%", "20%", "R&D"],
    ["1,5", "2,5", "été"],
    ["default", "table", "states"],
]


class Drawn(NamedTuple):
    names: list
    states: list
    tables: list  # each with its scope, whose last variable is the child
    joint: np.ndarray


def draw(seed):
    rng, values = random.Random(seed), np.random.default_rng(seed)
    names = rng.sample(NAMES, 4)
    states = [rng.choice(STATES)[: rng.randint(2, 3)] for _ in names]
    tables = []
    for v in range(4):
        scope = [*rng.sample(range(v), rng.randint(max(v - 1, 0), v)), v]
        table = values.random([len(states[u]) for u in scope]) + 0.01
        tables.append((table / table.sum(axis=-1, keepdims=True), scope))
    return Drawn(names, states, tables, np.einsum(*(x for pair in tables for x in pair), range(4)))


def assert_same(circuit, drawn, names=None):
    """The whole joint table, and so every posterior. The states go by position."""
    found = circuit.joint(names or drawn.names)
    assert list(found.values()) == pytest.approx(drawn.joint.ravel(), abs=1e-5)


def assert_same_states(circuit, drawn):
    assert [list(circuit.states(name)) for name in drawn.names] == drawn.states


@pytest.fixture(scope="module")
def pgmpy():
    library = pytest.importorskip("pgmpy")
    for part in ("models", "factors.discrete", "readwrite"):
        import_module(f"pgmpy.{part}")
    return library


@pytest.fixture(scope="module")
def gum():
    return pytest.importorskip("pyagrum")


def in_pgmpy(pgmpy, drawn):
    model = pgmpy.models.DiscreteBayesianNetwork()
    model.add_nodes_from(drawn.names)
    for table, scope in drawn.tables:
        *parents, child = (drawn.names[v] for v in scope)
        model.add_edges_from((parent, child) for parent in parents)
        columns, labels = table.reshape(-1, table.shape[-1]).T, {drawn.names[v]: drawn.states[v] for v in scope}
        model.add_cpds(
            pgmpy.factors.discrete.TabularCPD(child, len(columns), columns, parents, table.shape[:-1], labels)
        )
    return model


def in_pyagrum(gum, drawn, markov=False):
    model = gum.MarkovRandomField() if markov else gum.BayesNet("a net")
    for name, states in zip(drawn.names, drawn.states):
        model.add(gum.LabelizedVariable(name, 'p cnf 1 1 <"&', states))
    for table, scope in drawn.tables:
        names = [drawn.names[v] for v in scope]
        for parent in () if markov else names[:-1]:
            model.addArc(parent, names[-1])
        own = model.addFactor(names) if markov else model.cpt(names[-1])
        own.fillWith(table.transpose([names.index(name) for name in reversed(own.names)]).ravel().tolist())
    return model


@pytest.mark.parametrize("form", ["BIF", "NET", "XMLBIF", "XDSL"])
def test_files_of_pgmpy(pgmpy, write, rounds, form):
    for drawn in map(draw, range(rounds)):
        getattr(pgmpy.readwrite, f"{form}Writer")(in_pgmpy(pgmpy, drawn)).write("f")
        circuit = tt.compile("f")
        assert_same(circuit, drawn)
        if form != "XMLBIF":  # whose writer replaces all but letters and digits
            assert_same_states(circuit, drawn)


def test_uai_of_pgmpy(pgmpy, write, rounds):
    for drawn in map(draw, range(rounds)):
        order = sorted(range(4), key=lambda v: (len(drawn.states[v]), drawn.names[v]))
        numbers, model = list(map(order.index, range(4))), in_pgmpy(pgmpy, drawn)
        pgmpy.readwrite.UAIWriter(model).write("f")
        with pytest.warns(tt.InputWarning, match="only in pgmpy's order"):
            assert_same(tt.compile("f"), drawn, numbers)
        assert_same(tt.compile("f", table_order="pgmpy"), drawn, numbers)
        pgmpy.readwrite.UAIWriter(model.to_markov_model()).write("f")
        for stated in (None, "pgmpy"):
            assert_same(tt.compile("f", table_order=stated), drawn, numbers)


def test_objects_of_pgmpy(pgmpy):
    for drawn in map(draw, range(10)):
        model = in_pgmpy(pgmpy, drawn)
        markov, graph = model.to_markov_model(), pgmpy.models.FactorGraph()
        graph.add_edges_from((name, factor) for factor in markov.factors for name in factor.variables)
        graph.add_factors(*markov.factors)
        for own in (model, markov, graph, markov.to_factor_graph(), model.to_junction_tree()):
            circuit = tt.compile(own)
            assert_same(circuit, drawn)
            assert_same_states(circuit, drawn)


def test_pgmpy_states_go_by_name_and_subclasses_count(pgmpy):
    class Clusters(pgmpy.models.ClusterGraph):
        pass

    model, factor = Clusters(), pgmpy.factors.discrete.DiscreteFactor
    model.add_edge(("a", "b"), ("b", "c"))
    model.add_factors(
        factor(["a", "b"], [2, 2], [1, 2, 3, 4], {"a": ["y", "n"], "b": ["y", "n"]}),
        factor(["b", "c"], [2, 2], [1, 0, 5, 5], {"b": ["n", "y"], "c": [0, 1]}),
    )
    assert tt.compile(model).count("b=y") == 40


def test_other_objects_are_refused_by_name(pgmpy, gum):
    for model, message in [
        (pgmpy.models.DynamicBayesianNetwork([(("a", 0), ("a", 1))]), "DynamicBayesianNetwork .* dynamic networks"),
        (pgmpy.models.LinearGaussianBayesianNetwork([("a", "b")]), "pgmpy's LinearGaussianBayesianNetwork"),
        (pgmpy.factors.discrete.DiscreteFactor(["a"], [2], [1, 2]), "pgmpy's DiscreteFactor"),
        (gum.CredalNet(gum.fastBN("a->b")), "pyAgrum's CredalNet"),
        (gum.LazyPropagation(gum.fastBN("a->b")), "pyAgrum's LazyPropagation"),
        (gum.fastID("a->*b->$c"), "node b is not a chance node"),
    ]:
        with pytest.raises(tt.InputError, match=message):
            tt.compile(model)


def test_objects_of_pyagrum(gum):
    for drawn in map(draw, range(10)):
        for markov in (False, True):
            circuit = tt.compile(in_pyagrum(gum, drawn, markov))
            assert_same(circuit, drawn)
            assert_same_states(circuit, drawn)


def test_nodes_that_pyagrum_computes(gum):
    model = gum.fastBN("a;b")
    model.addNoisyOR(gum.LabelizedVariable("c", "", 2), 0.1)
    model.addOR(gum.LabelizedVariable("d", "", 2))
    for parent, weight in [("a", 0.5), ("b", 0.3)]:
        model.addWeightedArc(parent, "c", weight)
    model.addArcs([("c", "d"), ("a", "d")])
    fragment = gum.BayesNetFragment(model)
    fragment.installAscendants("d")
    for own in (model, fragment):
        assert list(tt.compile(own).marginals()["d"].values()) == pytest.approx(
            gum.getPosterior(model, target="d").tolist()
        )


NOISY = ["NoisyOR", "NoisyORCompound", "NoisyORNet", "NoisyAND"]
AGGREGATORS = ["OR", "AND", "EXISTS", "FORALL", "MAX", "MIN", "COUNT", "SUM"]


def with_computed_node(gum, kind, sizes, rng):
    """Returns a network whose node y is of that kind, and whose other nodes are its parents."""
    model, has_weights = gum.BayesNet(), kind in (*NOISY, "Logit")
    size = 2 if has_weights or kind in ("OR", "AND", "EXISTS", "FORALL") else rng.randint(2, 5)
    leak = 0.1 if kind == "NoisyAND" else rng.choice([0, 0.1])
    more = [leak] if has_weights else [rng.randrange(2)] if kind in ("EXISTS", "FORALL", "COUNT") else []
    getattr(model, f"add{kind}")(gum.RangeVariable("y", "", 0, size - 1), *more)
    for position, states in enumerate(sizes):
        parent = model.add(gum.RangeVariable(f"x{position}", "", 0, states - 1))
        model.cpt(parent).fillWith([rng.uniform(0.1, 1) for _ in range(states)]).normalize()
        if has_weights:
            model.addWeightedArc(parent, 0, rng.choice([1.0, 0.25, rng.uniform(0.1, 1), rng.uniform(0.1, 1)]))
        else:
            model.addArc(parent, 0)
    return model


@pytest.mark.parametrize("kind", [*NOISY, *AGGREGATORS, "Logit", "MEDIAN", "AMPLITUDE"])
@pytest.mark.parametrize("seed", range(3))
def test_computed_nodes_against_their_whole_tables(gum, write, kind, seed):
    rng = random.Random(f"{kind} {seed}")
    sizes = [2, 3, 3, 3, *(rng.randint(2, 3) for _ in range(5)), 3, 2]
    model = with_computed_node(gum, kind, sizes, rng)
    joint = gum.Tensor()
    for name in model.cpt("y").names:
        joint.add(model.variable(name))
    joint.fillWith(model.cpt("y"))
    for position in range(len(sizes)):
        joint = joint * model.cpt(f"x{position}")
    compiled = tt.compile(model)
    compiled.save("f.ttc")
    compiled.export("f.json")
    assert ("y (leak)" in compiled.tables) == (kind in NOISY + AGGREGATORS)
    for circuit in (compiled, tt.load("f.ttc"), tt.load("f.json")):
        assert circuit._flat.factors == compiled._flat.factors
        for names in (["y"], ["x0", "x3", "x10", "y"]):
            wanted = joint.sumIn(names).reorganize(names[::-1]).toarray().ravel()
            assert [*circuit.joint(names).values()] == pytest.approx(wanted, rel=1e-9, abs=1e-15)
        best = circuit.mpe(over=circuit.variables) if kind in NOISY else circuit.mpe()
        assert 10**best.log10 == pytest.approx(joint.max()) == joint[{name: int(best[name]) for name in best}]


@pytest.mark.parametrize("kind", NOISY + AGGREGATORS)
def test_computed_nodes_with_many_parents(gum, kind):
    rng = random.Random(kind)
    model = with_computed_node(gum, kind, [2] * 55, rng)
    circuit, position = tt.compile(model), gum.Instantiation(model.cpt("y"))
    for share in (0, 0.02, 0.05, 0.5, 0.95, 1):
        given = {f"x{parent}": int(rng.random() < share) for parent in range(55)}
        for state, chance in enumerate(circuit.marginals(given)["y"].values()):
            position.fromdict(given | {"y": state})
            assert chance == pytest.approx(model.cpt("y").get(position), rel=1e-9, abs=1e-15)


@pytest.mark.parametrize(("bias", "weights"), [(80, [-9] * 9 + [60] * 5), (-60, [8] * 7 + [-40] * 7)])
def test_a_saturated_logit_is_not_taken_for_a_noisy_node(gum, bias, weights):
    model = gum.BayesNet()
    model.addLogit(gum.LabelizedVariable("y", "", 2), bias)
    for position, weight in enumerate(weights):
        model.cpt(model.add(f"x{position}", 2)).fillWith([0.5, 0.5])
        model.addWeightedArc(f"x{position}", "y", weight)
    given = {f"x{position}": int(weight == weights[0]) for position, weight in enumerate(weights)}
    wanted = 1 / (1 + math.exp(-bias - weights[0] * weights.count(weights[0])))
    assert tt.compile(model).probability("y=1", given) == pytest.approx(wanted)


@pytest.mark.parametrize("kind", ["MAX", "MIN", "SUM", "MEDIAN", "AMPLITUDE"])
def test_aggregators_of_uneven_values(gum, monkeypatch, kind):
    """Some of these agree with a chain in nearly all of their rows."""
    monkeypatch.setattr(noisy, "largest_to_expand", lambda _: 0)
    rng = random.Random(kind)
    for _ in range(60):
        model, first = gum.BayesNet(), rng.choice([0, 0, 1, 4])
        getattr(model, f"add{kind}")(gum.RangeVariable("y", "", first, first + rng.randint(1, 2)))
        for position in range(7):
            values = sorted(rng.sample(range(-1, 7), 3)) if rng.random() < 0.3 else [0, 1, 2][: rng.randint(2, 3)]
            model.cpt(model.add(gum.IntegerVariable(f"x{position}", "", values))).fillWith(1).normalize()
            model.addArc(f"x{position}", "y")
        table = gum.Tensor()
        for name in model.cpt("y").names:
            table.add(model.variable(name))
        wanted = table.fillWith(model.cpt("y")).sumIn(["y"]).normalize().tolist()
        assert [*tt.compile(model).marginals()["y"].values()] == pytest.approx(wanted)


def test_a_stored_table_is_never_taken_for_a_noisy_node(gum):
    model = gum.fastBN(";".join(f"x{position}->y" for position in range(13)))
    model.cpt("y").fillWith([0.5, 0.5] * 5000 + [1, 0] + [0.5, 0.5] * 3191)
    assert tt.compile(model).tables["y"].ravel()[10000] == 1


@pytest.mark.parametrize("form", ["bif", "net", "bifxml"])
def test_files_of_pyagrum(gum, write, rounds, form):
    for drawn in map(draw, range(rounds)):
        gum.saveBN(in_pyagrum(gum, drawn), f"f.{form}", allowModificationWhenSaving=True)
        if form == "net" and any(" " in state for states in drawn.states for state in states):
            with pytest.raises(tt.InputError, match="a state with spaces needs quotes"):
                tt.compile("f.net")
        elif form == "bif":  # whose writer changes names and states, and may make two the same
            try:
                circuit = tt.compile("f.bif")
            except tt.InputError as error:
                assert re.search(r"has the state '\w*' twice", str(error))
            else:
                assert_same(circuit, drawn, circuit.variables)
        else:
            circuit = tt.compile(f"f.{form}")
            assert_same(circuit, drawn)
            assert_same_states(circuit, drawn)


@pytest.mark.parametrize("form", ["xdsl", "uai", "markov"])
def test_files_in_the_orders_of_pyagrum(gum, write, rounds, form):
    for drawn in map(draw, range(rounds)):
        model, name = in_pyagrum(gum, drawn, form == "markov"), "f.xdsl" if form == "xdsl" else "f.uai"
        (gum.saveMRF if form == "markov" else gum.saveBN)(model, name)
        names = drawn.names if form == "xdsl" else range(4)
        with pytest.warns(tt.InputWarning, match="(?i)agrum wrote this"):
            assert_same(tt.compile(name), drawn, names)
        assert_same(tt.compile(name, table_order="pyagrum"), drawn, names)


def test_the_standard_order_can_be_forced(gum, write):
    model = gum.fastBN("a->c<-b")
    model.cpt("c").fillWith([1, 0, 0, 1, 1, 0, 1, 0])
    for name, (a, b, c) in [("f.xdsl", "abc"), ("f.uai", "021")]:
        gum.saveBN(model, name)
        assert tt.compile(name, table_order="pyagrum").probability(f"{c}=1", {a: "1", b: "0"}) == 1
        assert tt.compile(name, table_order="standard").probability(f"{c}=1", {a: "0", b: "1"}) == 1


def test_formats_without_a_reader_are_named(pgmpy, gum, write):
    import_module("pyagrum.prm")
    for ending, message in [("dsl", "GeNIe's DSL"), ("o3prm", "O3PRM"), ("jgum", "aGrUM's JSON")]:
        gum.saveBN(gum.fastBN("a{y|n}->b[3]"), f"f.{ending}")
        with open(f"f.{ending}") as file, pytest.raises(tt.InputError, match=message):
            tt.compile(write(file.read()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pgmpy.readwrite.XBNWriter(in_pgmpy(pgmpy, draw(0))).write("f")
    with pytest.raises(tt.InputError, match="XBN"):
        tt.compile("f")
