"""Every method against brute force: values, and the structure that gives them."""

import sys

import brute
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

import treetally as tt
from treetally.circuits.core.nodes import Op, RuleKind
from treetally.compiler.methods import registry, treewidth
from treetally.compiler.structure import decomposer

METHODS = [*registry.METHODS]

FORMULAS = {"chains": brute.chains, "forest": brute.forests, "edge-cover": brute.covers, "exact-cover": brute.choices}
FORMULAS |= {"projected-cover": brute.loose_choices, "forgetting": brute.choices}


def tied_weightings(n, clauses):
    """One pair of weights for edges between clauses and one for the others, following each variable's sign."""
    signs = [x for clause in clauses for x in clause]
    free = {x: 1 for v in range(1, n + 1) for x in (v, -v)}
    return brute.weightings(2, least=-1).map(
        lambda w: free | {s * x: w[s * signs.count(x)] for x in signs for s in (1, -1)}
    )


def check_answers(circuit, n, found, weights, evidence):
    assert circuit.count() == len(found)
    assert circuit.count(given=evidence) == sum(set(evidence) <= set(model) for model in found)
    whole = brute.weight(found, weights, evidence)
    assert circuit.weighted_count(weights, evidence, exact=True) == whole
    assert brute.close(circuit.weighted_count(weights, evidence), whole)
    if not whole:
        with pytest.raises(tt.QueryError, match="impossible"):
            circuit.marginals(evidence, weights=weights)
        return
    rough, exact = (circuit.marginals(evidence, weights=weights, exact=exact) for exact in (False, True))
    for v in range(1, n + 1):
        for state, literal in (("true", v), ("false", -v)):
            wanted = brute.weight(found, weights, [*evidence, literal]) / whole
            assert exact[v][state] == wanted
            assert brute.close(rough[v][state], wanted)


@pytest.mark.parametrize("method", ["auto", *METHODS])
@given(data=st.data())
def test_answers_before_and_after_saving(method, data, tmp_path_factory):
    n, clauses = data.draw(FORMULAS.get(method, brute.formulas)())
    untied = brute.weightings(n) | brute.weightings(n, least=-2)
    weights = data.draw(tied_weightings(n, clauses) if method == "edge-cover" else untied)
    evidence = data.draw(st.lists(brute.literals(n), max_size=3))
    circuit = tt.compile(clauses, variables=n, method=method)
    path = tmp_path_factory.getbasetemp() / "saved.ttc"
    circuit.save(path)
    for own in (circuit, tt.load(path)):
        check_answers(own, n, brute.models(n, clauses), weights, evidence)


@pytest.mark.parametrize("method", sorted({*METHODS} - {"edge-cover"}))
@given(data=st.data())
def test_the_polynomial_has_one_monomial_for_each_model(method, data):
    n, clauses = data.draw(FORMULAS.get(method, brute.formulas)(most=6))
    wanted = {frozenset((abs(x) - 1, int(x > 0)) for x in model): 1 for model in brute.models(n, clauses)}
    assert dict(reference.polynomial(tt.compile(clauses, variables=n, method=method)._flat)) == wanted


@pytest.mark.parametrize("method", treewidth.VARIANTS)
@pytest.mark.parametrize("seed", range(3))
def test_tables_of_many_blocks(method, seed, kernel):
    n = 19
    clauses = brute.random_clauses(seed, n, [2] * 4 + [3] * 12 + [5] * 8 + [14] * 3)
    weights = brute.random_weights(seed, n)
    table = brute.joint(n, clauses, weights)
    for threads in (1, 3):
        circuit = tt.compile(clauses, variables=n, method=method, threads=threads)
        assert circuit.count() == np.count_nonzero(table)
        assert circuit.weighted_count(weights) == pytest.approx(table.sum(), rel=1e-11)
        assert float(circuit.weighted_count(weights, exact=True)) == pytest.approx(table.sum(), rel=1e-11)
        marginals = circuit.marginals(weights=weights)
        for v in range(n):
            assert marginals[v + 1]["true"] == pytest.approx(table.take(1, v).sum() / table.sum(), rel=1e-9, abs=0)


def rule_kinds(circuit):
    nodes = circuit._flat.nodes
    return {nodes.args[start] for op, start in zip(nodes.ops, nodes.starts) if op == Op.RULE}


def test_only_the_signed_methods_use_transforms():
    clauses = [[4 * r + c + 1 for c in range(4)] for r in range(4)] + [
        [4 * r + c + 1 for r in range(4)] for c in range(4)
    ]
    signed, monotone = (tt.compile(clauses, method=method) for method in ("incidence", "incidence-monotone"))
    assert {RuleKind.ZETA, RuleKind.MOBIUS} <= rule_kinds(signed)
    assert rule_kinds(monotone) == {RuleKind.FOLD, RuleKind.SELECT}
    assert (signed.monotone, monotone.monotone) == (False, True)
    assert signed.count() == monotone.count() == 41503


def test_long_clauses_become_vertices():
    clauses = [[v, v + 1] for v in range(1, 200)] + [[-v for v in range(start, 201, 3)] for start in (1, 2, 3)]
    circuit = tt.compile(clauses)
    assert circuit.width <= 6
    assert circuit.count() == tt.compile(clauses, method="incidence").count()
    with pytest.raises(tt.InputError, match="clause 200 alone"):
        tt.compile(clauses, method="primal")


def test_a_formula_that_cannot_fit_is_refused_with_its_width():
    with pytest.raises(tt.LimitError, match=r"width found is \d+, .* need about"):
        tt.compile(brute.random_clauses(0, 300, [3] * 1000), method="primal")


def test_a_grid_gets_its_true_width():
    circuit = tt.compile(brute.grid(40, 14), method="primal")
    assert circuit.width <= 17
    assert circuit.count() == brute.grid_count(40, 14)


def test_our_own_orders_stand_in_for_goatd(monkeypatch):
    monkeypatch.setitem(sys.modules, "goatd", None)
    decomposer.is_installed.cache_clear()
    try:
        assert tt.compile(brute.grid(20, 13), method="primal").count() == brute.grid_count(20, 13)
        assert tt.explain(brute.random_clauses(0, 300, [3] * 1000))["components"][0]["widths"]["primal"] > 100
    finally:
        decomposer.is_installed.cache_clear()
