"""With `reproducible`, nothing that differs between two runs may reach the circuit."""

import os
import random
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import treetally as tt
from treetally.circuits import _kernel
from treetally.circuits.base import limits
from treetally.circuits.base.errors import OutOfMemory
from treetally.circuits.base.limits import Budget
from treetally.circuits.core.nodes import flatten
from treetally.compiler import _native
from treetally.compiler.planning.race import Race
from treetally.compiler.tasks import Tasks, if_quick, within


def clauses(count=64, size=180):
    rng = random.Random(1)
    return [[v * rng.choice([-1, 1]) for v in rng.sample(range(1, count + 1), 3)] for _ in range(size)]


def formula():
    return "p cnf 64 180\n" + "".join(f"{a} {b} {c} 0\n" for a, b, c in clauses())


def knowledge():
    lines = [" or ".join(f"{'not ' * (literal < 0)}v{abs(literal)}" for literal in clause) for clause in clauses()]
    head = ["bool " + ", ".join(f"v{v}" for v in range(1, 65)), "var c in {x, y, z}", "v1 -> c in {x, z}"]
    return "\n".join([*head, *lines, ""])


def network():
    rng, count = random.Random(2), 70
    scopes = [[*rng.sample(range(node), min(node, 3)), node] for node in range(count)]
    lines = ["BAYES", count, " ".join(["2"] * count), count, *(" ".join(map(str, [len(s), *s])) for s in scopes)]
    for scope in scopes:
        rows = rng.choices(["0 1", "1 0", "0.25 0.75"], k=2 ** (len(scope) - 1))
        lines.append(f"{2 ** len(scope)} {' '.join(rows)}")
    return "\n".join(map(str, [*lines, ""]))


def fault_tree():
    rng = random.Random(3)
    parts = ['<define-gate name="top"><or>', *(f'<gate name="g{i}"/>' for i in range(45)), "</or></define-gate>"]
    for i in range(45):
        events = "".join(f'<basic-event name="e{event}"/>' for event in rng.sample(range(30), 3))
        parts.append(f'<define-gate name="g{i}"><and>{events}</and></define-gate>')
    parts += (f'<define-basic-event name="e{i}"><float value="0.1"/></define-basic-event>' for i in range(30))
    return f'<opsa-mef><define-fault-tree name="t">{"".join(parts)}</define-fault-tree></opsa-mef>'


MODELS = {"f.cnf": formula, "f.kb": knowledge, "f.uai": network, "f.xml": fault_tree}
RACING = {  # These models are too easy to race as they are.
    "f.uai": {"BEYOND_ANY_ORDER": -1, "STRUCTURED": 9, "SECONDS_PER_TERM": 1e-6},
    "f.xml": {
        "DIAGRAM_STEPS": 0,
        "DIAGRAM_STEPS_ALONE": 0,
        "DIAGRAM_STEPS_PER_GATE": 0,
        "EASY": -1,
        "FIRST_ATTEMPT": 0.001,
    },
}


@pytest.fixture
def turns(monkeypatch):
    """Lists each task of each race, with the time at which it ended."""
    ended, take_turns = [], Race.take_turns

    def watched(race):
        finish = race._finish
        race._finish = lambda task: ended.append((type(task.label).__name__, race.elapsed)) or finish(task)
        take_turns(race)

    monkeypatch.setattr(Race, "take_turns", watched)
    return ended


def disturb(monkeypatch, seed):
    """Makes the real clock jump and stall, and the size of the process swing."""
    rng, skipped = random.Random(seed), [0.0]

    def monotonic():
        skipped[0] += rng.choice([0, 0, 0.001, 0.05])
        if rng.random() < 0.02:
            time.sleep(0.002)
        return time.monotonic() + skipped[0]

    monkeypatch.setattr(limits, "time", SimpleNamespace(monotonic=monotonic))
    monkeypatch.setattr(_kernel, "resident_bytes", lambda _: rng.randrange(1 << 30))


def saved(source, **options):
    tt.compile(source, reproducible=True, memory="1G", **options).save("out.ttc")
    return Path("out.ttc").read_bytes()


@pytest.mark.parametrize("name", MODELS)
def test_the_clock_the_threads_and_the_timeout_change_nothing(name, write, turns, monkeypatch, tune):
    tune(**RACING.get(name, {}))
    write(MODELS[name](), name)
    first, schedule = saved(name, threads=1), turns[:]
    assert len(schedule) > 1
    for seed, options in enumerate([{"threads": 4}, {"timeout": 1e6}]):
        turns.clear()
        disturb(monkeypatch, seed)
        assert saved(name, **options) == first
        assert turns == schedule


@pytest.mark.parametrize("name", MODELS)
def test_processes_with_other_hashes_agree(name, write):
    write(MODELS[name](), name)
    command = [sys.executable, "-m", "treetally", "compile", name, "--reproducible", "-o"]
    runs = [
        subprocess.Popen([*command, f"{n}.ttc", "--threads", n], env=os.environ | {"PYTHONHASHSEED": n}) for n in "12"
    ]
    assert [run.wait() for run in runs] == [0, 0]
    assert Path("1.ttc").read_bytes() == Path("2.ttc").read_bytes()


def test_questions_compile_the_same_circuits(turns, monkeypatch):
    def asked():
        turns.clear()
        circuit = tt.compile(clauses(), lazy=True, reproducible=True, memory="1G")
        answers = circuit.count(), circuit.probability(1), circuit.sample(3, seed=1)
        return answers, [entry.circuit.nodes for entry in circuit._session.store.entries], turns[:]

    first = asked()
    disturb(monkeypatch, 0)
    assert first[2] and asked() == first
    assert first[0][0] == tt.compile(clauses()).count()


def test_a_loaded_circuit_takes_the_option(write):
    tt.compile([[1, 2]]).save("f.ttc")
    assert tt.load("f.ttc", reproducible=True)._budget().reproducible


def test_a_cluster_is_refused():
    with pytest.raises(tt.InputError, match="reproducible"):
        tt.compile([[1, 2]], reproducible=True, client=object())


def test_the_timeout_is_real_time(monkeypatch):
    budget = Budget(timeout=50, reproducible=True)
    budget.count(100)
    budget.check()
    assert (budget.elapsed(), budget.remaining()) == (100, float("inf"))
    monkeypatch.setattr(limits, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 60))
    assert budget.remaining() < 0
    with pytest.raises(tt.LimitError, match="time limit"):
        budget.check()


def test_a_race_keeps_the_timeout():
    with pytest.raises(tt.LimitError, match="time limit"):
        tt.compile(clauses(400, 1000), reproducible=True, timeout=0.3)


def test_outgrowing_the_memory_is_final(monkeypatch):
    budget = Budget(memory="1G", reproducible=True)
    room = budget.room()
    with monkeypatch.context() as patch:
        patch.setattr(_kernel, "resident_bytes", lambda _: 1 << 40)
        time.sleep(0.01)
        assert budget.room() == room
        assert if_quick(1, budget, lambda trial: trial.check() or "done") is None
    for use in (budget.check, budget.room):
        with pytest.raises(OutOfMemory):
            use()


def test_native_work_counts_even_if_it_is_cut_short():
    def anneal(trial):
        graph = _native.Graph(3, [2] * 3, flatten([[1, 2], [2, 3]]), 2, flatten([]), flatten([]), trial)
        return graph.anneal([0, 1, 2], 10**12, 0, trial)

    budgets = [Budget(reproducible=True) for _ in range(2)]
    assert [within(0.02, budget, anneal) for budget in budgets] == [None, None]
    assert budgets[0].elapsed() == budgets[1].elapsed() > 0.02


def test_tasks_run_in_order_on_the_thread_that_waits():
    budget, ran = Budget(threads=8, reproducible=True), []
    with Tasks(budget) as tasks:
        for number in range(3):
            tasks.start(lambda task, n=number: ran.append((n, threading.get_ident())) or task.count(1), number)
        assert [task.label for _ in range(2) for task in tasks.wait()] == [0, 1]
    assert ran == [(0, threading.get_ident()), (1, threading.get_ident())] and budget.elapsed() >= 2


def test_a_trial_ends_the_tasks_within_it():
    def endless(task):
        while True:
            task.count(0.1)
            task.check()

    def race(trial):
        with Tasks(trial) as tasks:
            tasks.start(endless)
            return tasks.wait()

    assert within(1, Budget(reproducible=True), race) is None
