"""Tables of bits, against brute force and against the other methods."""

import random

import brute
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from test_recovered_gates import Gates, random_circuit
from test_search import gate_circuits
from test_techniques import band, check_against_tables, check_one_off, check_projection, fired  # noqa: F401

import treetally as tt
from treetally.circuits.base.limits import Budget
from treetally.circuits.core.nodes import flatten
from treetally.compiler import _native


def simulated(n, clauses, hidden=(), bits=1 << 25, splits=50):
    native = _native.Jobs(flatten(clauses), bytes(v + 1 in hidden for v in range(n)), True, [])
    native.simulate(range(n), bits, 1 << 30, splits, Budget())
    while not native.run(0.001, 1 << 30, Budget()):
        continue
    return int.from_bytes(native.count(), "little"), native.statistics()


@given(data=st.data())
def test_any_projection(data):
    n, clauses = data.draw(gate_circuits() | brute.formulas())
    clauses = [[*set(clause)] for clause in clauses if clause and not any(-x in clause for x in clause)]
    hidden = data.draw(st.sets(st.integers(1, n)))
    models = {tuple(x for x in model if abs(x) not in hidden) for model in brute.models(n, clauses)}
    assert simulated(n, clauses, hidden)[0] == len(models)


@pytest.mark.parametrize(("n", "window", "bits"), [(80, 11, 1 << 25), (24, 18, 60_000)])
@pytest.mark.parametrize("seed", range(3))
def test_rows_are_merged_along_a_band(seed, n, window, bits, fired, tune, once, kernel):  # noqa: F811
    tune(SIMULATED_BITS=bits)
    clauses = band(seed, n, window, 1.5)
    circuit = tt.compile(clauses, variables=n, method="simulation", threads=1 + seed)
    assert fired["summed_columns"] and fired["splits" if bits < 1 << 25 else "merged_rows"]
    check_against_tables(circuit, n, clauses, seed)
    check_one_off(once, n, clauses, seed, "--method", "simulation", "--threads", 1 + seed)


@pytest.mark.parametrize("seed", range(6))
def test_projections_against_brute_force(seed, fired, tune, once):  # noqa: F811
    tune(SIMULATED_BITS=1 << (15 if seed % 2 else 25))
    n, clauses = 20, band(seed, 20, 12, 1.6)
    shown = sorted(random.Random(seed).sample(range(1, n + 1), 11))
    circuit = check_projection(once, n, clauses, shown, seed, "simulation")
    terms = reference.polynomial(circuit._flat)
    assert {*terms.values()} == {1}
    assert {len(term) for term in terms} == {len(shown)}
    assert fired["summed_columns"]


@pytest.mark.parametrize("seed", range(3))
def test_a_deep_circuit_over_few_inputs(seed):
    n, clauses = random_circuit(seed, inputs=20, size=150)
    count, statistics = simulated(n, clauses, bits=1 << 19)
    assert statistics["splits"] > 10
    assert count == tt.compile(clauses, method="bottom-up", keep=[]).count() > 0


def runs_on_secrets(runs, seed):
    """Each run shows four gates of one public input and of a secret of its own."""
    rng, gates, shown = random.Random(seed), Gates(6), [*range(1, 7)]
    for _ in range(runs):
        wires = [*range(1, 7), *(gates.add(lambda _: []) for _ in range(7))]
        for _ in range(60):
            kind, count = rng.choice([(gates.both, 2), (gates.differ, 2), (gates.majority, 3)])
            wires.append(kind(*(wire * rng.choice((1, -1)) for wire in rng.sample(wires, count))))
        shown += wires[-4:]
    return gates.n, gates.clauses, shown


@pytest.mark.parametrize("bits", [1 << 25, 1 << 17])
def test_the_outputs_of_one_run_are_summed_out_before_the_next(bits):
    n, clauses, shown = runs_on_secrets(8, 0)
    count, statistics = simulated(n, clauses, {*range(1, n + 1)} - {*shown}, bits)
    assert statistics["summed_columns"] >= len(shown)
    assert ("splits" in statistics) == (bits < 1 << 25)
    wanted = [1] * 64
    for run in range(8):
        inside = range(7 + 67 * run, 7 + 67 * (run + 1))
        part = [clause for clause in clauses if max(map(abs, clause)) in inside]
        circuit = tt.compile(part, variables=n, project=[*shown[:6], *inside[-4:]], method="search")
        for cube in range(64):
            wanted[cube] *= circuit.count([v if cube >> (v - 1) & 1 else -v for v in range(1, 7)])
    assert count == sum(wanted)


def test_it_gives_up_where_it_would_split_for_hours():
    with pytest.raises(MemoryError):
        simulated(200, brute.random_clauses(0, 200, [5] * 300), splits=12)
