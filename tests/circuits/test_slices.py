"""Evaluation in slices: under a memory limit, and on a cluster."""

import os
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import brute
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_methods import check_answers

import treetally as tt
from treetally.circuits.base.limits import Budget
from treetally.circuits.evaluation.cluster import Cluster
from treetally.compiler.methods import treewidth

DENSE = brute.random_clauses(1, 20, [3] * 45 + [9] * 3)


class InProcess(Cluster):
    """Slices everything as finely as it can, and runs the tasks on the spot."""

    least_work = 0

    def __init__(self):
        pass

    def capacity(self, budget):
        return 6, budget.memory

    def _map(self, task, program, jobs, budget):
        np.sqrt(np.ones(2))  # clears the processor's flags, as any library might
        return [task(program, job, None, budget.memory) for job in jobs]


def with_budget(circuit, budget):
    return tt.Circuit(circuit._session, budget)


@pytest.mark.parametrize("method", treewidth.VARIANTS)
@given(st.integers(0, 1000), st.data())
def test_slices_add_up(monkeypatch, method, seed, data):
    n, clauses = 9, brute.random_clauses(seed, 9, [2, 3, 3, 3, 3, 4, 5, 6][: 2 + seed % 7])
    evidence = data.draw(st.lists(brute.literals(n), max_size=2))
    circuit = with_budget(tt.compile(clauses, variables=n, method=method), partial(Budget, cluster=InProcess()))
    check_answers(circuit, n, brute.models(n, clauses), data.draw(brute.weightings(n, least=-1)), evidence)


def test_an_underflow_survives_a_call_to_the_cluster():
    """The weight is multiplied by its likelihood before any table is sent."""
    circuit = with_budget(tt.compile([[1, 2, 3]], method="primal"), partial(Budget, cluster=InProcess()))
    assert circuit.weighted_count({1: 1e-200}, {1: [0, 1e-200]}) * 1e200 * 1e200 == pytest.approx(4)


class Tight(Budget):
    def room(self):
        return 400_000


def count_slices(circuit):
    return circuit._flat.program.slicing(400_000 / 32)[0]


@pytest.mark.parametrize("method", ["primal", "mixed", "mixed-monotone"])
def test_every_query_under_a_limit_that_the_tables_exceed(kernel, method):
    weights, whole = brute.random_weights(2, 20), tt.compile(DENSE, method=method)
    table, circuit = brute.joint(20, DENSE, weights), with_budget(whole, Tight)
    assert count_slices(circuit) > 1
    assert circuit.count() == np.count_nonzero(table)
    assert circuit.weighted_count(weights) == pytest.approx(table.sum())
    assert circuit.marginals([-3], exact=True) == whole.marginals([-3], exact=True)
    for v, shares in circuit.marginals(weights=weights).items():
        assert shares["true"] == pytest.approx(table.take(1, int(v) - 1).sum() / table.sum())
    if circuit.monotone:
        assert 10 ** circuit.mpe(weights=weights).log10 == pytest.approx(table.max())
        assert table[tuple(int(s == "true") for s in circuit.mpe(weights=weights).values())] == table.max()
        drawn = np.array([[s == "true" for s in own.values()] for own in circuit.sample(4000, seed=1, weights=weights)])
        assert table[tuple(drawn.T.astype(int))].all()
        assert drawn.mean(axis=0) == pytest.approx([table.take(1, v).sum() / table.sum() for v in range(20)], abs=0.04)


def test_a_network_and_a_counter_in_slices():
    rng, network = np.random.default_rng(1), tt.Network()
    for node in range(11):
        network.add(f"n{node}", ["a", "b", "c"])
        for other in range(node):
            network.add_factor([f"n{other}", f"n{node}"], rng.random((3, 3)))
    whole = tt.compile(network)
    circuit = with_budget(whole, Tight)
    assert circuit.mpe({"n3": "b"}) == whole.mpe({"n3": "b"})
    for name, table in circuit.table_gradient().items():
        assert table == pytest.approx(whole.table_gradient()[name])
    whole = tt.compile([*DENSE, tt.at_most(9, range(1, 21))], method="mixed")
    assert with_budget(whole, Tight).count([1]) == whole.count([1])


def test_the_planner_accepts_what_fits_in_slices():
    clauses = [[a, b] for a in range(1, 23) for b in range(1, a)]
    circuit = tt.compile(clauses, method="primal", memory="30M")
    assert circuit._flat.program.peak * 32 > 60e6
    assert (circuit.count(), circuit.weighted_count({1: 2.0})) == (23, 45)


@pytest.fixture
def client(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as own, own.get_client() as client:
        yield client


def test_a_cluster(client, monkeypatch, write):
    weights, local = brute.random_weights(2, 20), tt.compile(DENSE, method="mixed")
    tiny = {literal: weight * 1e-30 for literal, weight in weights.items()}
    local.save("dense.ttc")
    monkeypatch.setattr(Cluster, "least_work", 0)
    submitted, submit = Counter(), client.submit
    monkeypatch.setattr(client, "submit", lambda f, *a, **k: submitted.update([f.__name__]) or submit(f, *a, **k))
    circuit = tt.load("dense.ttc", client=client)
    assert circuit.count([2]) == local.count([2])
    assert circuit.marginals(weights=weights, exact=True) == local.marginals(weights=weights, exact=True)
    assert circuit.weighted_count(tiny) / local.weighted_count(tiny) == pytest.approx(1)
    cases = [[v, -(v % 20 + 1)] for v in range(1, 21)] * 2
    for name, shares in circuit.marginals_batch(cases, strict=False).items():
        np.testing.assert_allclose(shares, local.marginals_batch(cases, strict=False)[name])
    assert submitted["Program"] == 1 and submitted["_share"] > 4 and submitted["_cases"] > 1

    # From here on the work is long enough to be sent unasked.
    tt.compile(brute.grid(19, 19), method="primal").save("grid.ttc")
    command = [sys.executable, "-m", "treetally", "count", "grid.ttc", "--scheduler", client.scheduler.address]
    wanted = tt.load("grid.ttc").count()
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, f"{wanted}\n", "")


def busy_process(client):
    """The process of a worker that is in the middle of a share."""

    def state(dask_worker):
        return os.getpid(), any(str(task.key).startswith("_share") for task in dask_worker.state.executing)

    return next((pid for pid, busy in client.run(state).values() if busy), None)


def test_a_worker_is_killed_midway(client, write):
    local = tt.compile(brute.grid(21, 21), method="primal")
    local.save("grid.ttc")
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(tt.load("grid.ttc", client=client).count)
        while not (victim := busy_process(client)):
            assert not answer.done()
            time.sleep(0.01)
        os.kill(victim, signal.SIGKILL)
        assert answer.result() == local.count()


def test_the_cluster_is_restarted_midway_and_between_queries(client, write):
    local = tt.compile(brute.grid(21, 21), method="primal")
    local.save("grid.ttc")
    circuit = tt.load("grid.ttc", client=client)
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(circuit.weighted_count)
        while not busy_process(client):
            assert not answer.done()
            time.sleep(0.01)
        client.restart()
        wanted = local.weighted_count()
        assert answer.result() == pytest.approx(wanted)
    client.restart()
    assert circuit.weighted_count() == pytest.approx(wanted)


def test_every_worker_of_a_large_cluster_counts_and_is_asked_about_once(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=7, processes=False, **options) as own, own.get_client() as client:
        cluster, asked = Cluster(client), []
        ask = cluster._ask_for_workers
        monkeypatch.setattr(cluster, "_ask_for_workers", lambda: asked.append(1) or ask())
        assert [cluster.capacity(Budget())[0] for _ in range(3)] == [sum(client.nthreads().values())] * 3
        assert len(client.nthreads()) == 7
        assert asked == [1]


def test_a_missing_scheduler_or_a_wrong_client(cli, write):
    pytest.importorskip("distributed")
    result = cli("count", write("p cnf 1 0\n"), "--scheduler", "nonsense://here")
    assert result.status == 2 and "no Dask scheduler at nonsense://here" in result.err
    with pytest.raises(tt.InputError, match="dask"):
        tt.compile([[1]], client="somewhere")
