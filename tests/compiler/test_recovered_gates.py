"""Formulas that are read back as logical gates, and compiled from the bottom up."""

import random
from fractions import Fraction

import brute
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from test_methods import check_answers
from test_search import gate_circuits

import treetally as tt
from treetally.circuits.base.limits import Budget
from treetally.circuits.core.nodes import flatten
from treetally.compiler import _native


class Gates:
    """It writes the clauses of a circuit, gate by gate."""

    def __init__(self, inputs):
        self.n, self.clauses = inputs, []

    def add(self, clauses_of):
        self.n += 1
        self.clauses += clauses_of(self.n)
        return self.n

    def both(self, a, b):
        return self.add(lambda g: [[-g, a], [-g, b], [g, -a, -b]])

    def differ(self, a, b):
        return self.add(lambda g: [[-g, a, b], [-g, -a, -b], [g, -a, b], [g, a, -b]])

    def majority(self, a, b, c):
        return self.add(lambda g: [[-s * g, s * x, s * y] for s in (1, -1) for x, y in ((a, b), (a, c), (b, c))])

    def less(self, first, second):
        carry = self.both(-first[0], second[0])
        for a, b in zip(first[1:], second[1:]):
            carry = self.majority(-a, b, carry)
        return carry


def random_circuit(seed, inputs=14, size=90):
    """Its gates are under constraints, so few of them can be taken off from the top."""
    rng, gates = random.Random(seed), Gates(inputs)

    def some(count):
        return [v * rng.choice((1, -1)) for v in rng.sample(range(1, gates.n + 1), count)]

    for _ in range(size):
        kind, count = rng.choice([(gates.both, 2), (gates.differ, 2), (gates.majority, 3)])
        kind(*some(count))
    return gates.n, gates.clauses + [some(4) for _ in range(12)]


def recovered(n, clauses):
    return _native.RecoveredNetlist(flatten(clauses), bytes([1] * n), Budget())


@pytest.mark.parametrize("seed", range(10))
def test_gates_under_constraints_are_recovered(seed):
    n, clauses = random_circuit(seed)
    netlist = recovered(n, clauses)
    assert netlist.events <= 16
    assert sorted(netlist.variables()) == [*range(n)]


@given(data=st.data())
def test_the_gates_that_are_not_kept_go(data):
    n, clauses = data.draw(gate_circuits() | brute.formulas())
    keep, models = data.draw(st.sets(st.integers(1, n), max_size=3)), brute.models(n, clauses)
    circuit = tt.compile(clauses, variables=n, method="bottom-up", keep=keep)
    left = [*map(int, circuit.variables)]
    wanted = {frozenset((place, int(v in model)) for place, v in enumerate(left)): 1 for model in models}
    assert keep <= {*left}
    assert len(wanted) == len(models)
    assert dict(reference.polynomial(circuit._flat)) == wanted


@given(data=st.data())
def test_a_projection_needs_its_events(data):
    n, clauses = data.draw(gate_circuits())
    shown = sorted(data.draw(st.sets(st.integers(1, n))))
    models = {tuple(model[v - 1] for v in shown) for model in brute.models(n, clauses)}
    try:
        outcome = tt.compile(clauses, variables=n, method="bottom-up", project=shown).count()
    except tt.InputError as error:
        outcome = "which is projected away" in str(error) and len(shown) < n and len(models)
    assert outcome == len(models)


def test_hidden_gates_over_shown_inputs():
    n, clauses = random_circuit(3)
    circuit = tt.compile(clauses, variables=n + 2, method="bottom-up", project=range(1, 15))
    assert (circuit.method, circuit.count()) == ("bottom-up", tt.compile(clauses, method="search").count())


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("stage", ["before preprocessing", "race"])
def test_diagrams_take_the_place_of_all_components(seed, stage, tune, write, cli):
    n, clauses = random_circuit(seed, size=250)
    n, clauses = n + 4, [*clauses, [n + 1, n + 2], [n + 3]]
    rng, whole = random.Random(seed), tt.compile(clauses, variables=n, method="search")
    weights = {s * v: Fraction(rng.randint(1, 9), 4) for v in rng.sample(range(1, n + 1), 12) for s in (1, -1)}
    lines = "".join(f"c p weight {literal} {weight} 0\n" for literal, weight in weights.items())
    write(brute.dimacs(n, clauses) + lines)
    tune(SWITCHED_OFF={"search", "merged", "simulation", "look-ahead"}, FAIR_TRY=0, FIRST_EFFORT=1e4, SHARE=100)
    if stage == "race":
        tune(LARGEST_READ_AT_ONCE=0, SECONDS_PER_STEP=1e-4)
    cli("compile", "f.cnf", "-o", "f.ttc")
    saved = tt.load("f.ttc")
    assert saved.method == "bottom-up"
    assert len(saved._flat.scope.deferred) > 200
    assert float(cli("count", "f.cnf").out) == pytest.approx(whole.weighted_count(weights), rel=1e-9)
    tune(SWITCHED_OFF=set())
    for evidence in brute.random_clauses(seed, n, [0, 1, 2, 3]):
        assert saved.count(evidence) == whole.count(evidence)
        assert saved.weighted_count(weights, evidence, exact=True) == whole.weighted_count(
            weights, evidence, exact=True
        )


def test_sifting_interleaves_words_that_every_fixed_order_keeps_apart():
    bits, rng = 26, random.Random(0)
    gates = Gates(2 * bits)
    first, second = [*range(1, bits + 1)], [*range(bits + 1, 2 * bits + 1)]
    for word in (first, second):
        for _ in range(5):
            parity, *others = rng.sample(word, bits - 4)
            for bit in others:
                parity = gates.differ(parity, bit)
            gates.clauses.append([parity])
    less, more = gates.less(first, second), gates.less(second, first)
    netlist, budget, pauses = recovered(gates.n, [*gates.clauses, [less]]), Budget(threads=1), 0
    while not netlist.run(1e5, budget):
        pauses += 1
    assert netlist.siftings > 0
    assert pauses > 1
    cases = [[less]], [[more]], [[s * a, -s * b] for a, b in zip(first, second) for s in (1, -1)]
    counts = [tt.compile(gates.clauses + case, method="bottom-up", keep=[], threads=1).count() for case in cases]
    assert min(counts) > 0
    assert sum(counts) == 4 ** (bits - 5)


@given(data=st.data())
def test_answers_with_every_gate_kept(data):
    n, clauses = data.draw(gate_circuits())
    circuit, evidence = tt.compile(clauses, variables=n, method="bottom-up"), data.draw(st.lists(brute.literals(n)))
    check_answers(circuit, n, brute.models(n, clauses), data.draw(brute.weightings(n)), evidence[:2])
