"""What the kernel does only for large tables: evidence fixes their axes, and threads and samples take whole trees."""

from collections import Counter

import brute
import numpy as np
import pytest

import treetally as tt
from treetally.circuits.base.limits import Budget
from treetally.circuits.queries import counting


def beside_each_other(n, clauses, copies):
    return [[x + n * copy * (1 if x > 0 else -1) for x in clause] for copy in range(copies) for clause in clauses]


def true_shares(marginals):
    return np.array([float(states["true"]) for states in marginals.values()])


def enumerated_shares(table):
    return np.array([table.take(1, axis).sum() for axis in range(table.ndim)]) / table.sum()


@pytest.mark.parametrize("method", ["primal", "mixed", "incidence"])
@pytest.mark.parametrize("seed", range(4))
def test_evidence_fixes_axes(seed, method):
    n, clauses = 22, brute.random_clauses(seed, 22, [6] * 40 if method == "primal" else [4] * 20 + [8] * 14)
    circuit, weights = tt.compile(clauses, variables=n, method=method), brute.random_weights(seed, n)
    evidence = brute.random_clauses(seed, n, [5])[0]
    units = clauses + [[literal] for literal in evidence]
    table = brute.joint(n, units, weights)
    assert circuit.count(evidence) == brute.joint(n, units).sum()
    assert circuit.weighted_count(weights, evidence) == pytest.approx(table.sum(), rel=1e-9)
    assert true_shares(circuit.marginals(evidence, weights=weights)) == pytest.approx(enumerated_shares(table))
    ruled_out = circuit.gradient(evidence[1:], weights=weights | {-evidence[0]: 0})[str(abs(evidence[0]))]
    flipped = brute.joint(n, [*clauses, [-evidence[0]], *([x] for x in evidence[1:])], weights | {-evidence[0]: 1})
    assert ruled_out["false" if evidence[0] > 0 else "true"] == pytest.approx(flipped.sum(), rel=1e-9)


def test_evidence_spares_work():
    circuit = tt.compile(brute.random_clauses(0, 24, [6] * 60), method="primal")

    def work(given):
        budget = Budget(reproducible=True)
        circuit._session.ask(
            counting.weighted_count, [tt.circuits.logic.language.condition(given, circuit._variables)], budget
        )
        return budget.elapsed()

    assert 8 * work([1, -5, 9, 12, -20, 23]) < work([])


@pytest.mark.parametrize("scale", [1, 1e-30])
def test_many_trees(scale):
    """With the smaller scale, the whole leaves the range of doubles."""
    n, clauses, copies = 20, brute.random_clauses(0, 20, [9] * 40), 28
    weights = brute.random_weights(0, n)
    shares = enumerated_shares(brute.joint(n, clauses, weights))
    every = {x + n * copy * (1 if x > 0 else -1): w * scale for x, w in weights.items() for copy in range(copies)}
    circuit = tt.compile(beside_each_other(n, clauses, copies), method="primal", threads=3)
    assert circuit.gates > 3 << 24
    assert true_shares(circuit.marginals(weights=every)) == pytest.approx(np.tile(shares, copies))
    rows = circuit.sample_batch(500, seed=1, weights=every).reshape(-1, n)
    assert abs(rows.mean(axis=0) - shares).max() < 5 * 0.5 / len(rows) ** 0.5
    assert brute.joint(n, clauses)[tuple(rows.T)].all() and len(Counter(map(bytes, rows))) > len(rows) / 2
