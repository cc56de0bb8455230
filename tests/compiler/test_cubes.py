"""Search by cubes, on a cluster that the tests start."""

import json
import os
import random
import signal
import time
from fractions import Fraction

import brute
import pytest
from test_search import check_decision_dnnf, conflict_heavy

import treetally as tt
from treetally.circuits.base.limits import Budget
from treetally.circuits.core.nodes import Op, flatten
from treetally.circuits.evaluation import cluster
from treetally.compiler.methods import cubes, search
from treetally.compiler.planning.planner import Planner
from treetally.compiler.tuning import Tuning

distributed = pytest.importorskip("distributed")
HARD = brute.random_clauses(0, 150, [3] * 300)


@pytest.fixture(scope="module")
def connection(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["local_directory"] = tmp_path_factory.mktemp("dask")
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as own, own.get_client() as client:
        yield client


@pytest.fixture
def client(connection):
    connection.wait_for_workers(2)
    return connection


@pytest.fixture
def winners(monkeypatch):
    """The cubes that have won a race. Given a cluster, the client's own search stands still, so that they do."""
    won, contend, plan = [], search.Search.contend, cubes.Cubes.plan

    def idle(method, job, budget):
        team = contend(method, job, budget)
        if budget.cluster:
            team.advance = lambda *_: time.sleep(0.002)
        return team

    monkeypatch.setattr(search.Search, "contend", idle)
    monkeypatch.setattr(Planner, "alternative", lambda *_: None)
    monkeypatch.setattr(cubes.Cubes, "plan", lambda own, budget: won.append(own) or plan(own, budget))
    monkeypatch.setattr(Tuning, "CUBES_AFTER", 0)
    return won


def sparse(seed, n=18):
    return brute.random_clauses(seed, n, [2] * 4 + [3] * 26 + [4] * 8)


@pytest.mark.parametrize("seed", [0, 2, 3, 4])
def test_one_off_counts(seed, client, winners, cli, write):
    clauses, rng = sparse(seed), random.Random(seed)
    shown = range(1, 19) if seed < 3 else sorted(rng.sample(range(1, 19), 11))
    weights = {x: w for x, w in brute.random_weights(seed, 18).items() if abs(x) in shown} | {shown[0]: 0}
    found = {tuple(model[v - 1] for v in shown) for model in models(18, clauses)}
    text = brute.dimacs(18, clauses) + f"c p show {' '.join(map(str, shown))} 0\n" * (seed >= 3)
    write(text + "".join(f"c p weight {x} {weight}e-{300 * (seed % 3)} 0\n" for x, weight in weights.items()))
    command = ["count", "f.cnf", "--method", "search", "--scheduler", client.scheduler.address]
    assert int(cli(*command, "--unweighted").out) == len(found) > 0
    wanted = Fraction(brute.weight(found, weights)) / 10 ** (300 * (seed % 3) * len(shown))
    assert brute.close(Fraction(cli(*command).out), wanted)
    assert {own.team.weighs for own in winners if len(own.solved) > 1 and own.team.evaluates} == {False, True}


def models(n, clauses):
    rows = zip(*brute.joint(n, clauses).nonzero())
    return [tuple(v if value else -v for v, value in enumerate(row, 1)) for row in rows]


def test_a_weight_of_zero_differs_from_no_model(client, winners, cli, write):
    write(brute.dimacs(18, sparse(0)) + "".join(f"c p weight {x} 0 0\n" for v in range(1, 19) for x in (v, -v)))
    result = cli("count", "f.cnf", "--json", "--method", "search", "--scheduler", client.scheduler.address)
    assert (float(json.loads(result.out)["count"]), json.loads(result.out)["satisfiable"]) == (0, True)
    assert winners


@pytest.mark.parametrize("patience", [1e9, 1e-4])
@pytest.mark.parametrize("seed", range(2))
def test_circuits(seed, patience, client, winners):
    clauses = [*brute.random_clauses(seed, 30, [3] * 30 + [4] * 30 + [2] * 4), [1, -31], [-1, 31]]
    client.run(tuner(), "PATIENCE", patience)
    try:
        circuit = tt.compile(clauses, variables=31, method="search", client=client)
    finally:
        client.run(tuner(), "PATIENCE", Tuning.PATIENCE)
    tables, weights = tt.compile(clauses, variables=31, method="primal"), brute.random_weights(seed, 31)
    assert len(winners[0].solved) > 2
    assert circuit.marginals(weights=weights, exact=True) == tables.marginals(weights=weights, exact=True)
    assert circuit.mpe(weights=weights).log10 == pytest.approx(tables.mpe(weights=weights).log10)
    assert (Op.CONTRACT in circuit._flat.nodes.ops) == (patience < 1)
    report = circuit.check()
    assert report["decomposable"] is report["deterministic"] is report["smooth"] is True
    if patience > 1:
        assert len(check_decision_dnnf(circuit._flat)) == 31


def tuner():
    """A closure travels to the workers by value, so they need not import this file."""

    def change(name, value):
        from treetally.compiler.tuning import Tuning

        setattr(Tuning, name, value)

    return change


@pytest.mark.parametrize("seed", range(2))
def test_a_projected_circuit(seed, client, winners, cli, write):
    clauses, shown = sparse(seed), sorted(random.Random(seed).sample(range(1, 19), 10))
    options = ["--project", ",".join(map(str, shown)), "--scheduler", client.scheduler.address]
    assert cli("compile", write(brute.dimacs(18, clauses)), "-o", "f.ttc", "--method", "search", *options).status == 0
    circuit, found = tt.load("f.ttc"), {tuple(model[v - 1] for v in shown) for model in models(18, clauses)}
    decided = {own.job.component.variables[v] + 1 for own in winners for v in own.decisions.values()}
    assert decided and decided <= set(shown)
    for literal in (sign * v for v in shown for sign in (1, -1)):
        assert circuit.count([literal]) == sum(literal in model for model in found)
    assert False not in circuit.check().values()


def test_a_constraint_with_helper_variables(client, winners):
    clauses = [*sparse(1), tt.at_most(9, range(1, 19))]
    circuit, local = tt.compile(clauses, method="search", client=client), tt.compile(clauses, method="mixed")
    assert circuit.marginals(exact=True) == local.marginals(exact=True)
    assert len(winners[0].solved) > 2


def test_refuted_cubes_are_not_sent():
    n, clauses = conflict_heavy(2)
    clauses += brute.random_clauses(0, n, [2] * 6)
    formula = cubes.Formula(flatten(clauses), bytes(n), True, [], False, False)
    own = object.__new__(cubes.Cubes)
    own.centre, own.decisions, own.jobs = range(n), {}, []
    own._split(formula, (), 200, 1, Budget())
    assert len(own.jobs) == 200 < len(own.decisions)
    assert all(formula.under(cube, Budget()) for cube, _ in own.jobs)


def test_a_cube_that_takes_too_long_is_split(client, winners, monkeypatch):
    monkeypatch.setattr(Tuning, "CUBE_SECONDS", 1e-6)
    monkeypatch.setattr(Tuning, "CUBE_GROWTH", 1e7)
    clauses = brute.random_clauses(0, 44, [3] * 100)
    assert tt.compile(clauses, method="search", client=client).count() == tt.compile(clauses, method="search").count()
    assert {cube for cube, _ in winners[0].jobs} & winners[0].decisions.keys()


def searching(client):
    """The processes of the workers that are in the middle of a cube."""

    def state(dask_worker):
        return os.getpid(), any(str(task.key).startswith("search_cube") for task in dask_worker.state.executing)

    return [pid for pid, busy in client.run(state).values() if busy]


def test_workers_stop_when_the_client_does(client, winners, monkeypatch):
    monkeypatch.setattr(Tuning, "CUBE_SECONDS", 1e6)

    def interrupt(*_):
        if searching(client):
            raise KeyboardInterrupt

    monkeypatch.setattr(Budget, "check", interrupt)
    with pytest.raises(KeyboardInterrupt):
        tt.compile(HARD, method="search", client=client)
    monkeypatch.undo()
    for worker in client.nthreads():
        assert client.submit(abs, -1, workers=[worker], pure=False).result(timeout=60) == 1


def test_the_timeout_holds(client, winners):
    with pytest.raises(tt.LimitError, match=r"time limit of 0\.5 s"):
        tt.compile(HARD, method="search", client=client, timeout=0.5)


def test_the_client_may_win_while_cubes_are_out(client, monkeypatch):
    sent, advance = [], search.Team.advance

    def never_back(own, task, shared, jobs, receive, budget):
        sent.extend(jobs)
        while True:
            budget.check()
            time.sleep(0.002)

    monkeypatch.setattr(Tuning, "CUBES_AFTER", 0)
    monkeypatch.setattr(cluster.Cluster, "run", never_back)
    monkeypatch.setattr(Planner, "alternative", lambda *_: None)
    monkeypatch.setattr(search.Team, "advance", lambda *args: advance(*args) if sent else time.sleep(0.002))
    assert tt.compile(sparse(0), method="search", client=client).count() == len(models(18, sparse(0)))
    assert len(sent) == 2 * Tuning.CUBES_PER_THREAD


def test_the_client_goes_on_alone_if_the_cluster_fails(client, monkeypatch):
    failed, advance = [], search.Team.advance
    monkeypatch.setattr(Tuning, "CUBES_AFTER", 0)
    monkeypatch.setattr(cluster, "_PATIENCE", -1)
    monkeypatch.setattr(cluster.Cluster, "_ask_for_workers", lambda _: [])
    monkeypatch.setattr(cubes, "warn", failed.append)
    monkeypatch.setattr(Planner, "alternative", lambda *_: None)
    monkeypatch.setattr(search.Team, "advance", lambda *args: advance(*args) if failed else time.sleep(0.002))
    assert tt.compile(sparse(0), method="search", client=client).count() == len(models(18, sparse(0)))
    assert len(failed) == 1 and "has had no worker" in failed[0]


@pytest.mark.parametrize("mishap", ["the cluster restarts", "a worker dies"])
def test_cubes_outlive_their_workers(mishap, client, winners, monkeypatch):
    """It happens as the first result comes in, when most cubes are under way or have yet to be split."""
    monkeypatch.setattr(Tuning, "CUBE_SECONDS", 1e-6)
    monkeypatch.setattr(Tuning, "CUBE_GROWTH", 1e7)
    run, pids = cluster.Cluster.run, list(client.run(os.getpid).values())

    def running(own, task, shared, jobs, receive, budget):
        def receiving(position, result):
            if pids:
                os.kill(pids[0], signal.SIGKILL) if mishap == "a worker dies" else client.restart()
                pids.clear()
            receive(position, result)

        run(own, task, shared, jobs, receiving, budget)

    monkeypatch.setattr(cluster.Cluster, "run", running)
    clauses = brute.random_clauses(0, 44, [3] * 100)
    assert tt.compile(clauses, method="search", client=client).count() == tt.compile(clauses, method="search").count()
    assert winners and not pids
