"""Simplification, search, the hand-over to tables, and projection."""

import json
import random
from fractions import Fraction
from itertools import pairwise

import brute
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from test_methods import check_answers

import treetally as tt
from treetally.circuits.core.nodes import Op
from treetally.compiler import pipeline
from treetally.compiler.planning.component_race import ComponentRace
from treetally.compiler.tuning import Tuning


@pytest.fixture
def unsimplified(monkeypatch):
    """With next to no effort, simplification leaves the conflicts to the search."""
    reduce = pipeline.reduce
    monkeypatch.setattr(pipeline, "reduce", lambda component, roles, _, budget: reduce(component, roles, 0, budget))


def conflict_heavy(seed, blocks=4, size=16):
    """Blocks near the threshold of satisfiability, which fall apart once a few shared variables have values."""
    rng, shared, clauses = random.Random(seed), 4, []
    for block in range(blocks):
        own = range(shared + block * size + 1, shared + (block + 1) * size + 1)
        for _ in range(int(size * 4.6)):
            variables = rng.sample(own, 3) + rng.sample(range(1, shared + 1), rng.random() < 0.55)
            clauses.append([v * rng.choice((1, -1)) for v in variables])
    return shared + blocks * size, clauses


def check_decision_dnnf(flat):
    """Products are decomposable; sums are smooth, and their two children disagree on a literal that each implies."""
    scopes = [frozenset([state // 2]) for state in range(flat.inputs)]
    implied = [frozenset([state]) for state in range(flat.inputs)]
    ops, starts, args, _ = flat.nodes
    for op, start, end in zip(ops, starts, starts[1:]):
        children = [] if op == Op.CONSTANT else args[start:end]
        scopes.append(frozenset().union(*(scopes[child] for child in children)))
        if op == Op.SUM:
            a, b = children
            assert scopes[a] == scopes[b]
            assert any(state ^ 1 in implied[b] for state in implied[a])
            implied.append(implied[a] & implied[b])
        else:
            assert op in (Op.PRODUCT, Op.CONSTANT)
            assert len(scopes[-1]) == sum(len(scopes[child]) for child in children)
            implied.append(frozenset().union(*(implied[child] for child in children)))
    return scopes[-1]


@pytest.mark.parametrize("seed", range(40))
def test_conflicts_in_several_components(seed, request):
    if seed % 4:
        request.getfixturevalue("unsimplified")
    n, clauses = conflict_heavy(seed)
    searched, tables = (tt.compile(clauses, variables=n, method=method) for method in ("search", "primal"))
    weights = brute.random_weights(seed, n)
    assert searched.count() == tables.count()
    assert searched.weighted_count(weights, exact=True) == tables.weighted_count(weights, exact=True)
    assert len(check_decision_dnnf(searched._flat)) == (n if tables.count() else 0)


def test_enough_conflicts_to_forget_clauses(unsimplified):
    lines = brute.matrix(8, 7)[1]
    apart = [[-a, -b] for column in lines[8:] for a in column for b in column if a < b]
    assert tt.compile([[*clause, 57] for clause in lines[:8]] + apart, method="search").count() == 9**7


@pytest.mark.parametrize("seed", range(8))
def test_components_are_handed_over_to_tables(seed, monkeypatch, unsimplified):
    monkeypatch.setattr(Tuning, "PATIENCE", 1e-4 * (1 + seed) ** 2)
    clauses = brute.random_clauses(seed, 26, [3] * 30 + [4] * 20 + [2] * 4)
    searched, tables = (tt.compile(clauses, variables=26, method=method) for method in ("search", "primal"))
    weights = brute.random_weights(seed, 26)
    assert {Op.CONTRACT, Op.SUM} <= set(searched._flat.nodes.ops)
    assert searched.marginals(weights=weights, exact=True) == tables.marginals(weights=weights, exact=True)
    assert searched.mpe(weights=weights).log10 == pytest.approx(tables.mpe(weights=weights).log10)
    for evidence in brute.random_clauses(seed, 26, [1, 2, 3, 5]):
        assert searched.count(evidence) == tables.count(evidence)


def test_a_search_that_hands_over_more_than_tables_would_cost_is_dismissed(tune, monkeypatch, unsimplified):
    dismissed, dismiss = [], ComponentRace._dismiss
    monkeypatch.setattr(ComponentRace, "_dismiss", lambda race, rival: (dismissed.append(rival), dismiss(race, rival)))
    tune(
        PATIENCE=1e-4,
        SECONDS_PER_HANDED_WORK=1.0,
        HEAD_START=1e-5,
        NEGLIGIBLE=0,
        SWITCHED_OFF={"merged", "simulation", "look-ahead"},
    )
    clauses = brute.random_clauses(1, 70, [3] * 90 + [2] * 25)
    circuit = tt.compile(clauses, variables=70, reproducible=True)
    assert [rival.method for rival in dismissed] == ["search"]
    assert "search" not in circuit.method
    assert circuit.count() == tt.compile(clauses, variables=70, method="search").count()


def test_gates_are_sorted_into_runs_of_one_kind_and_length(tune):
    tune(SWITCHED_OFF={"hand-over"})
    clauses = brute.random_clauses(2, 60, [3] * 130)
    circuit = tt.compile(clauses, variables=60, method="search", threads=1)
    ops, starts = circuit._flat.nodes[:2]
    kinds = [(op, end - start) for op, (start, end) in zip(ops, pairwise(starts))]
    assert len(kinds) > 1 << 15
    assert sum(first != second for first, second in pairwise(kinds)) < len(kinds) / 10
    assert circuit.count() == tt.compile(clauses, variables=60, lazy=True).count()


@st.composite
def gate_circuits(draw, most=9):
    """Inputs, gates over earlier variables, and a few clauses: full of equivalences and defined variables."""
    inputs, clauses = draw(st.integers(1, 4)), []
    n = draw(st.integers(inputs, most))
    for gate in range(inputs + 1, n + 1):
        a, b = draw(brute.literals(gate - 1)), draw(brute.literals(gate - 1))
        conjunction = [[-gate, a], [-gate, b], [gate, -a, -b]]
        clauses += draw(st.sampled_from([conjunction, [[-gate, a, b], [-gate, -a, -b], [gate, -a, b], [gate, a, -b]]]))
    return n, clauses + draw(st.lists(st.lists(brute.literals(n), min_size=1, max_size=3), max_size=3))


@given(data=st.data())
def test_simplification_keeps_every_variable(data):
    n, clauses = data.draw(gate_circuits())
    circuit, found = tt.compile(clauses, variables=n, method="search"), brute.models(n, clauses)
    check_answers(circuit, n, found, data.draw(brute.weightings(n)), data.draw(st.lists(brute.literals(n), max_size=2)))
    assert set(reference.polynomial(circuit._flat).values()) <= {1}


@given(data=st.data())
def test_variables_that_are_not_kept_may_go(data, tmp_path_factory):
    n, clauses = data.draw(gate_circuits() | brute.formulas())
    keep, found = data.draw(st.sets(st.integers(1, n), max_size=3)), brute.models(n, clauses)
    path = tmp_path_factory.getbasetemp() / "kept.ttc"
    tt.compile(clauses, variables=n, method="search", keep=keep).save(path)
    circuit = tt.load(path)
    assert circuit.count() == len(found) == sum(1 for _ in circuit.models())
    for v in {*keep, *map(int, circuit.variables)}:
        assert circuit.count([-v]) == sum(-v in model for model in found)


@pytest.mark.parametrize("method", ["auto", "search"])
@given(data=st.data())
def test_projection(method, data, tmp_path_factory):
    n, clauses = data.draw(gate_circuits() | brute.formulas())
    shown, weights = sorted(data.draw(st.sets(st.integers(1, n)))), data.draw(brute.weightings(n))
    parity = data.draw(st.lists(brute.literals(n), max_size=7))
    models = [model for model in brute.models(n, clauses) if not parity or sum(x in model for x in parity) % 2]
    found = {tuple(model[v - 1] for v in shown) for model in models}
    path = tmp_path_factory.getbasetemp() / "projected.ttc"
    tt.compile(clauses + [tt.xor(parity)] * bool(parity), variables=n, method=method, project=shown).save(path)
    circuit = tt.load(path)
    formula = clauses + [tt.xor(parity)] * bool(parity)
    assert tt.compile(formula, variables=n, method=method, project=shown, keep=[]).count() == len(found)
    assert circuit.variables == tuple(map(str, shown))
    assert circuit.count() == len(found)
    own = {x: weight for x, weight in weights.items() if abs(x) in shown}
    assert circuit.weighted_count(own, shown[:1], exact=True) == brute.weight(found, own, shown[:1])


@pytest.mark.parametrize("seed", range(10))
def test_projection_with_conflicts(seed, unsimplified):
    clauses, shown = brute.random_clauses(seed, 18, [3] * 55), random.Random(seed).sample(range(1, 19), 9)
    hidden = tuple(v for v in range(18) if v + 1 not in shown)
    assert tt.compile(clauses, variables=18, project=shown).count() == brute.joint(18, clauses).any(axis=hidden).sum()


@pytest.mark.parametrize("lines", ["c p show 1 0\nc p show 3 0", "c ind 3 1 0", "vp 1 3 0"])
def test_projection_in_files(lines, write, cli):
    write(f"c 3 third\np cnf 4 3\n{lines}\nc p weight 3 1/4 0\nc p weight 2 5 0\n1 2 0\n-2 3 4 0\n-1 3 0\n")
    assert cli("count", "f.cnf", "--exact").out == "5/4"
    cli("compile", "f.cnf", "-o", "f.ttc")
    assert json.loads(cli("marginals", "f.ttc", "--json").out)["marginals"].keys() == {"1", "third"}
    assert cli("count", "f.ttc", "--exact", "--weights", write("c p weight 3 1/2 0\n", "w.txt")).out == "3/2"
    assert "keeps only those that were shown" in cli("query", "f.ttc", "P(2)").err
    assert "needs the method auto or search" in cli("count", "f.cnf", "--method", "primal").err


@pytest.mark.parametrize(
    ("text", "options", "lines"),
    [
        ("p cnf 2 1\n1 2 0", [], ["s SATISFIABLE", "type mc", "log10-estimate 0.477121254719662", "exact arb int 3"]),
        (
            "p cnf 1 2\nc p show 0\n1 0\n-1 0",
            [],
            ["s UNSATISFIABLE", "type pmc", "log10-estimate -inf", "exact arb int 0"],
        ),
        (
            "p cnf 1 1\nc p weight 1 0 0\n1 0",
            [],
            ["s SATISFIABLE", "type wmc", "log10-estimate -inf", "exact double prec-sci 0.0"],
        ),
        (
            "p cnf 1 1\nc p show 1 0\nc p weight 1 -1/10 0\n1 0",
            ["--exact"],
            ["s SATISFIABLE", "type pwmc", "neglog10-estimate -1", "exact arb frac -1/10"],
        ),
    ],
)
def test_competition_lines(text, options, lines, write, cli):
    assert cli("count", write(text), "--competition", *options).out == "\nc s ".join(lines)


def test_a_count_alone_keeps_weighted_variables(write, cli):
    gates = [clause for v in range(3, 400) for clause in ([-v, v - 1], [-v, -(v // 2)], [v, 1 - v, v // 2])]
    write(brute.dimacs(399, gates) + "c p weight 250 1/3 0\n")
    assert Fraction(cli("count", "f.cnf", "--exact", "--method", "search").out) == tt.compile("f.cnf").weighted_count(
        exact=True
    )


def queens(n):
    cells = [(r, c) for r in range(n) for c in range(n)]
    attacks = [
        [-(r * n + c + 1), -(s * n + d + 1)]
        for r, c in cells
        for s, d in cells
        if (r, c) < (s, d) and (r == s or c == d or abs(r - s) == abs(c - d))
    ]
    return attacks + [[r * n + c + 1 for c in range(n)] for r in range(n)]


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_auto_searches_what_is_too_wide(threads, monkeypatch):
    monkeypatch.setattr(Tuning, "HEAD_START", 0.001)
    monkeypatch.setattr(Tuning, "SLICE", 0.002)
    assert tt.compile(queens(9), threads=threads).count() == 352
    monkeypatch.setattr(Tuning, "SWITCHED_OFF", {"exact-cover"})
    circuit = tt.compile(queens(9), threads=threads)
    assert (circuit.method, circuit.count()) == ("search", 352)
    assert tt.explain(queens(9))["choice"] == "search"


@pytest.mark.parametrize(("limits", "message"), [({"timeout": 0.5}, "time limit"), ({"memory": "8M"}, "memory limit")])
def test_a_search_keeps_its_limits(limits, message):
    with pytest.raises(tt.LimitError, match=message):
        tt.compile(brute.random_clauses(0, 150, [3] * 300), **limits)


def test_long_counts_under_evidence():
    clauses = brute.grid(300, 3)
    searched, tables = (tt.compile(clauses, method=method) for method in ("search", "primal"))
    for evidence in [*brute.random_clauses(1, 900, [1, 2, 5, 50, 400]), [-1, -2], [*range(1, 901)]]:
        assert searched.count(evidence) == tables.count(evidence) == tables.weighted_count(given=evidence, exact=True)
