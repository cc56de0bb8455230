"""Networks whose zeros and repeated values are used: each method against the joint table, and new tables."""

import json
import math
import pickle
import random
from collections import Counter
from itertools import product

import brute
import numpy as np
import pytest
from brute_networks import Model, grid, multiply, onto, structured_table
from hypothesis import given
from hypothesis import strategies as st

import treetally as tt
from treetally.compiler.networks.encoded import Encoded
from treetally.compiler.networks.encoding import implicants
from treetally.compiler.networks.zeros import as_bits
from treetally.compiler.pipeline import FormulaReduction

seeds, counts = st.integers(0, 10**6), st.integers(2, 8)
WAYS = ["zeros", "encoded", "search", "merged"]


@pytest.fixture
def compile_by(tune):
    """Beside the methods: dense tables once the zeros are propagated, and the planner's choice for the encoding."""

    def compile_by(way, network):
        tune(LOCAL_FOR_ALL=-1, STRUCTURED=0 if way == "zeros" else 9, SHARE=1e9, SECONDS_PER_TERM=1e-2)
        tune(LONGEST_IMPROVEMENT=0, BEFORE_ENCODING=0)
        return tt.compile(network, method=way if way in ("search", "merged") else "auto")

    return compile_by


def assert_marginals(circuit, joint, given=None, **options):
    found = circuit.marginals(given, **options)
    for v in range(joint.ndim):
        assert list(found[v].values()) == pytest.approx(onto(joint, v) / joint.sum())


@pytest.mark.parametrize("way", WAYS)
@given(seed=seeds, count=counts)
def test_every_query_against_the_joint_table(way, seed, count, compile_by, write):
    model = Model(seed, count)
    compile_by(way, model.network).save("f.ttc")
    circuit, (text, mask) = tt.load("f.ttc"), model.condition()
    joint, report = model.prior * mask, circuit.check(model.network)
    assert report["decomposable"] and report["smooth"] and report["equivalent"]
    circuit.export("f.json")
    assert tt.load("f.json").count(text) == pytest.approx(joint.sum(), rel=1e-12, abs=0)
    assert float(circuit.weighted_count(given=text, exact=True)) == pytest.approx(joint.sum(), rel=1e-12, abs=0)
    assert sum(1 for _ in circuit.models(text)) == np.count_nonzero(joint)
    by_table, by_state = circuit.table_gradient(text), circuit.gradient(text)
    for v, (name, (_, scope)) in enumerate(model.tables.items()):
        others = multiply([pair for key, pair in model.tables.items() if key != name], model.sizes)
        assert by_table[name] == pytest.approx(onto(others * mask, *scope))
        assert list(by_state[f"v{v}"].values()) == pytest.approx(onto(joint, v))
    if not joint.any():
        with pytest.raises(tt.QueryError, match="impossible"):
            circuit.marginals(text)
        return
    found = circuit.marginals(text)
    for v in range(count):
        assert list(found[f"v{v}"].values()) == pytest.approx(onto(joint, v) / joint.sum())
    assert circuit.mpe(text).log10 == pytest.approx(math.log10(joint.max()), abs=1e-9)
    assert all(joint[tuple(int(state[1:]) for state in own.values())] for own in circuit.sample(5, text, seed=1))


def test_each_way_really_uses_the_structure(compile_by):
    seen = Counter()
    for seed, way in product(range(30), WAYS):
        circuit = compile_by(way, Model(seed, 8).network)
        seen[way] += circuit._flat.scope.local is not None and (
            way not in ("search", "merged") or way in circuit.method
        )
    assert min(seen[way] for way in WAYS) > 10


@pytest.mark.parametrize("way", WAYS)
@given(seed=seeds, count=counts)
def test_new_tables_are_never_answered_from_the_old_structure(way, seed, count, compile_by, cli):
    model = Model(seed, count)
    circuit = compile_by(way, model.network)
    compile_by(way, model.write("old.uai")).save("old.ttc")
    changed = {}
    for name in model.rng.sample(sorted(model.tables), 2):
        table, scope = model.tables[name]
        changed[name] = structured_table(model.rng, table.shape, True)
        model.tables[name] = changed[name], scope
    wanted = multiply(model.tables.values(), model.sizes)
    circuit.with_tables(changed).save("new.ttc")
    assert tt.load("new.ttc").count() == pytest.approx(wanted.sum(), rel=1e-12, abs=0)
    assert circuit.count() == pytest.approx(model.prior.sum(), rel=1e-12, abs=0)
    assert tt.load("old.ttc").weighted_count(model.write("new.uai")) == pytest.approx(wanted.sum(), rel=1e-12, abs=0)
    assert cli("compile", "old.ttc", "--weights", "new.uai", "-o", "new.ttc").status == 0
    assert tt.load("new.ttc").count() == pytest.approx(wanted.sum(), rel=1e-12, abs=0)
    if wanted.any():
        assert_marginals(tt.load("old.ttc"), wanted, weights="new.uai")


@pytest.fixture
def switch():
    table = [[[0.3, 0.7], [0.3, 0.7]], [[1, 0], [0.3, 0.7]]]
    network = tt.Network().add("a", ["x", "y"], [0.5, 0.5]).add("b", ["x", "y"], [0.2, 0.8])
    return tt.compile(network.add("c", ["x", "y"], table, parents=["a", "b"]), method="search"), np.array(table)


def test_tables_that_keep_the_structure_compile_nothing(switch):
    circuit, table = switch
    same = circuit.with_tables({"c": np.select([table == 0.3, table == 0.7], [0.9, 0.1], table)})
    assert same._flat.nodes is circuit._flat.nodes
    assert same.probability("c=x") == pytest.approx(0.1 + 0.9 * 0.9)
    for broken in (np.where(table == 0, 0.5, table), table + np.eye(8)[0].reshape(2, 2, 2)):
        assert circuit.with_tables({"c": broken})._flat.nodes is not circuit._flat.nodes


def test_learning_compiles_once(switch):
    circuit, table = switch
    circuit.table_gradient()
    steps = [circuit := circuit.with_tables({"c": table + step / 100}) for step in (1, 2, 3)]
    assert len({id(own._flat.nodes) for own in steps}) == 1


def test_a_copy_has_no_cache(switch):
    circuit, _ = switch
    circuit.table_gradient()
    assert circuit._session.store.entries and not pickle.loads(pickle.dumps(circuit))._session.store.entries


def test_edited_json_cannot_break_the_structure(switch, write):
    switch[0].export("f.json")
    with open("f.json") as file:
        whole = json.load(file)
    whole["weights"][-1] = 0.5
    with pytest.raises(tt.InputError, match="relies on zeros and equal entries"):
        tt.load(write(json.dumps(whole), "f.json"))


def test_an_nnf_export_has_every_entry(switch, write):
    switch[0].export("f.nnf")
    assert tt.load("f.nnf").count() == 8


def test_a_wide_network_with_zeros_is_compiled():
    network = grid(34, certain=0.97)
    circuit, report = tt.compile(network), tt.explain(network)
    assert report["local_structure"]["states"] > 0 and "zeros rule out" in str(report)
    assert circuit.count() == pytest.approx(1)
    part = tt.compile(network, keep=["g9_9"], method="primal")
    assert circuit.marginals()["g9_9"] == pytest.approx(part.marginals()["g9_9"])
    with pytest.raises(tt.LimitError, match="does not have every entry of the tables apart"):
        tt.compile(grid(60, certain=0.99)).table_gradient()


def test_clauses_in_tables_go_to_search():
    """Every two of 70 variables exclude one another."""
    network = tt.Network()
    for v in range(70):
        network.add(f"v{v}", ["n", "y"]).add_factor([f"v{v}"], [1, v + 1])
        for u in range(v):
            network.add_factor([f"v{u}", f"v{v}"], [[1, 1], [1, 0]])
    assert tt.compile(network).marginals()["v4"]["y"] == pytest.approx(5 / (1 + 35 * 71))
    assert tt.explain(network)["local_structure"]["clauses"] == 35 * 69


@given(formula=brute.formulas(), seed=seeds)
def test_a_count_of_clauses_in_tables_may_subtract(formula, seed, cli, tune, write, monkeypatch):
    tune(LOCAL_FOR_ONE=-1, BEYOND_ANY_ORDER=-1, STRUCTURED=9, SECONDS_PER_TERM=1e-2)
    plans, (n, clauses) = FormulaReduction.plans, formula
    with monkeypatch.context() as patch:  # as if they were the cheapest
        patch.setattr(FormulaReduction, "plans", lambda self: [plan._replace(monotone=False) for plan in plans(self)])
        weight = random.Random(seed).choice([1, 0.5, 3])
        scopes = [sorted({abs(x) for x in clause}) for clause in clauses if clause]
        lines = ["MARKOV", n, *[2] * n, len(scopes), *(x for own in scopes for x in (len(own), *(v - 1 for v in own)))]
        for scope, clause in zip(scopes, filter(None, clauses)):
            rows = product(*((-v, v) for v in scope))
            lines += [2 ** len(scope), *(weight * (not set(row).isdisjoint(clause)) for row in rows)]
        found = cli("count", write(" ".join(map(str, lines)), "f.uai"), "--json")
    wanted = len(brute.models(n, [*filter(None, clauses)])) * weight ** len(scopes)
    assert float(json.loads(found.out)["count"]) == pytest.approx(wanted)


def test_long_clauses_in_tables_are_counted_by_signed_tables(cli, write, monkeypatch):
    """The rows and the columns of a square must each have a true variable. Monotone tables take far longer."""
    side, counted, count = 11, [], Encoded._count
    monkeypatch.setattr(Encoded, "_count", lambda *args: counted.append(1) or count(*args))
    cells = np.arange(side * side).reshape(side, side)
    lines = ["MARKOV", side**2, *[2] * side**2, 2 * side, *(x for own in (*cells, *cells.T) for x in (side, *own))]
    lines += [2**side, 0, *[1] * (2**side - 1)] * (2 * side)
    wanted = sum((-1) ** k * math.comb(side, k) * (2 ** (side - k) - 1) ** side for k in range(side))
    assert float(cli("count", write(" ".join(map(str, lines)), "f.uai")).out) == pytest.approx(wanted) and counted


def test_a_variable_of_many_states():
    table = np.arange(80)[:, None] % 3 == np.arange(3)
    network = tt.Network().add("a", range(80), [1 / 80] * 80).add("b", ["x", "y", "z"], table, parents=["a"])
    assert tt.compile(network, method="search").probability("a=4 | b=y") == pytest.approx(1 / 27)


@given(seed=seeds, disjoint=st.booleans())
def test_implicants_cover_what_is_wanted_and_nothing_barred(seed, disjoint):
    rng = random.Random(seed)
    sizes = [rng.randint(2, 4) for _ in range(rng.randint(1, 4))]
    kinds, covered = np.reshape(rng.choices(range(3), [5, 1, 1], k=math.prod(sizes)), sizes), np.zeros(sizes, int)
    for box in implicants(sizes, as_bits(kinds.ravel() == 0), as_bits(kinds.ravel() == 1), disjoint):
        covered[np.ix_(*(dict(box).get(axis, range(size)) for axis, size in enumerate(sizes)))] += 1
    assert covered[kinds == 0].all() and not covered[kinds == 1].any()
    assert not disjoint or (covered[kinds == 0] == 1).all()
