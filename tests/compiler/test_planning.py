"""The registry, tasks, the decomposer's process, and the widths that plans rest on."""

import math
import os
import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import brute
import pytest
from hypothesis import given
from hypothesis import strategies as st

import treetally as tt
from treetally.circuits.base.limits import Budget
from treetally.circuits.core.nodes import flatten
from treetally.compiler.methods import registry
from treetally.compiler.model.problem import Component
from treetally.compiler.structure import decomposer
from treetally.compiler.structure.graphs import HOPELESS, Elimination, Graph
from treetally.compiler.tasks import Tasks

TOY = """
from treetally.compiler.methods.plan import Method, NotApplicable, Plan


def clause(literals, builder):
    holds, anything = builder.constant(0), builder.constant(1)
    for literal in literals:
        here = builder.product([builder.literal(literal), anything])
        holds = builder.sum([here, builder.product([builder.literal(-literal), holds])])
        anything = builder.product([builder.any_state(abs(literal) - 1), anything])
    return holds


class NotAllEqual(Method):
    def plan(self, job, budget):
        clauses = job.component.clauses
        if clauses[1:] != [[-literal for literal in clauses[0]]]:
            raise NotApplicable("it is not a clause and its mirror image")

        def emit(builder, budget):
            sides = ([*map(job.component.outer, own)] for own in clauses)
            return [builder.sum([builder.product([builder.literal(-a), clause(b, builder)]) for a, *b in sides])]

        return Plan(self.name, 0, 0, True, emit)
"""


@pytest.mark.parametrize("stage", ["recognise", "estimate"])
def test_a_method_is_one_file_and_one_line(stage, write, tmp_path, monkeypatch):
    write(TOY, f"toy_{stage}.py")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(registry.METHODS, "toy", (f"toy_{stage}:NotAllEqual", stage))
    clauses = [[1, -2, 3, 4, -5], [-1, 2, -3, -4, 5]]
    circuit, report = tt.compile(clauses), tt.explain(clauses)
    assert (circuit.method, circuit.count(), circuit.count([-1, 2])) == ("toy", 30, 7)
    assert report["choice"] == "toy" and "* toy" in str(report)

    clauses.append([1, 2, -3])
    assert tt.compile(clauses).method != "toy"
    refusal = tt.explain(clauses)["components"][0]["methods"]["toy"]
    assert refusal == {"applies": False, "reason": "it is not a clause and its mirror image"}
    with pytest.raises(tt.InputError, match="toy does not apply: it is not a clause and its mirror image"):
        tt.compile(clauses, method="toy")


@pytest.fixture
def threads(monkeypatch):
    """Lists each thread that is started."""
    start, started = threading.Thread.start, []
    monkeypatch.setattr(threading.Thread, "start", lambda thread: started.append(thread) or start(thread))
    return started


def have_ended(threads):
    """The wait only keeps a failure from hanging."""
    return bool(threads) and not any(thread.join(30) or thread.is_alive() for thread in threads)


def endless(stopped, budget):
    try:
        while True:
            budget.check()
            time.sleep(0.001)
    finally:
        stopped.append(budget)


def test_tasks_give_their_results_and_errors(threads):
    with Tasks(Budget()) as tasks:
        tasks.start(lambda budget: 7, "value")
        tasks.start(lambda budget: 1 // 0, "error")
        done = {}
        while tasks:
            done |= {task.label: task for task in tasks.wait()}
    assert done["value"].result() == 7
    with pytest.raises(ZeroDivisionError):
        done["error"].result()
    assert have_ended(threads)


def test_tasks_are_cancelled_on_leaving_even_in_native_code(threads):
    graph, stopped, entered = graph_of(200, brute.random_clauses(0, 200, [3] * 200)), [], threading.Event()

    def native(budget):
        order = graph.native.by_degree()
        entered.set()
        try:
            graph.native.anneal(order, 10**15, 0, budget)
        finally:
            stopped.append(budget)

    with Tasks(Budget()) as tasks:
        tasks.start(partial(endless, stopped))
        tasks.start(native)
        entered.wait()
        assert tasks.wait() == stopped == []
    assert (len(stopped), len(tasks)) == (2, 0) and have_ended(threads)


def test_the_thread_that_waits_keeps_the_timeout(threads):
    stopped = []
    with pytest.raises(tt.LimitError, match="time limit"), Tasks(Budget(timeout=0.05)) as tasks:
        tasks.start(partial(endless, stopped))
        while True:
            tasks.wait()
    assert len(stopped) == 1 and have_ended(threads)


def test_a_race_that_runs_out_of_time_leaves_no_thread(threads):
    with pytest.raises(tt.LimitError, match="time limit"):
        tt.compile(brute.random_clauses(0, 150, [3] * 300), timeout=0.5, threads=3)
    assert have_ended(threads)


@pytest.fixture
def processes(monkeypatch):
    if not decomposer.is_installed():
        pytest.skip("goatd is not installed")
    popen, started = subprocess.Popen, []
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    return started


def decompose_for(seconds, budget):
    graph = graph_of(400, brute.random_clauses(0, 400, [3] * 900))
    return decomposer.decompose(graph.vertices, graph.edges, "portfolio", seconds, 0, budget.check)


@pytest.mark.parametrize("stop", ["cancelled", "timeout"])
def test_a_decomposer_that_is_stopped_leaves_nothing(stop, processes, threads):
    if stop == "timeout":
        with pytest.raises(tt.LimitError, match="time limit"):
            decompose_for(3600, Budget(timeout=0.2))
    else:
        with Tasks(Budget()) as tasks:
            tasks.start(partial(decompose_for, 3600))
            while not processes:
                assert not tasks.wait()
    (process,) = processes
    assert process.returncode < 0 and have_ended(threads)
    with pytest.raises(ChildProcessError):
        os.waitpid(process.pid, os.WNOHANG)


def test_the_thread_of_a_brief_decomposer_ends_by_itself(processes, threads):
    with pytest.raises(tt.LimitError, match="time limit"):
        decompose_for(0.1, Budget(timeout=1e-6))
    assert not processes and have_ended(threads)


def graph_of(n, clauses, longest_clique=1000):
    return Graph(Component(range(n), flatten(sorted(own, key=abs) for own in clauses), []), longest_clique, Budget())


def plain_bags(n, clauses, order, longest_clique=1000):
    """The neighbours that each vertex has left when it is eliminated."""
    neighbours, scopes = {vertex: set() for vertex in order}, []
    for clause in clauses:
        variables = {abs(literal) - 1 for literal in clause}
        scopes += [variables] if len(clause) <= longest_clique else [{variable, n} for variable in variables]
        n += len(clause) > longest_clique
    for scope in scopes:
        for vertex in scope:
            neighbours[vertex] |= scope
    bags = []
    for vertex in order:
        bags.append(neighbours[vertex] - {vertex})
        for other in bags[-1]:
            neighbours[other] = (neighbours[other] | bags[-1]) - {vertex}
    return bags


@given(data=st.data())
def test_bags_are_those_of_a_plain_elimination(data):
    n, longest, hopeless = (data.draw(st.integers(*bounds)) for bounds in ((1, 14), (0, 5), (1, 12)))
    clauses = data.draw(st.lists(st.sets(st.integers(1, n), min_size=1, max_size=5), max_size=20))
    graph = graph_of(n, clauses, longest)
    order = data.draw(st.permutations(range(graph.vertices)))
    sizes = list(map(len, plain_bags(n, clauses, order, longest)))
    listed = next((position + 1 for position, size in enumerate(sizes) if size >= hopeless), len(sizes))
    width, entries, results, *_ = graph.native.bags(order, hopeless, Budget())
    assert width == max(sizes)
    assert list(results) == [2**size for size in sizes[:listed]] == [own / 2 for own in entries]


@pytest.mark.parametrize("seed", range(3))
def test_the_width_of_a_hopeless_order_is_its_true_width(seed):
    clauses, order = brute.random_clauses(seed, 300, [3] * 500), random.Random(seed).sample(range(300), 300)
    found = Elimination(graph_of(300, clauses), order, Budget())
    assert found.width == max(map(len, plain_bags(300, clauses, order))) > 2 * HOPELESS
    assert math.log2(found.entries) >= found.width


def test_explain_reports_the_true_width_of_a_very_wide_formula(monkeypatch):
    made, init = [], Elimination.__init__
    monkeypatch.setattr(Elimination, "__init__", lambda own, *args: init(own, *args) or made.append(own))
    (component,) = tt.explain(brute.random_clauses(0, 250, [3] * 600), method="primal")["components"]
    widths = [
        max(map(len, plain_bags(own.graph.variables, own.graph.component.clauses, own.order)))
        for own in made
        if own.graph.name == "primal" and not own.graph.component.factors
    ]
    assert component["widths"]["primal"] in widths and min(widths) > HOPELESS


def test_a_query_that_waits_for_a_first_count_keeps_its_own_timeout():
    """The first count is held up at a check that the kernel makes, and so with the lock, until the second has ended."""
    session = tt.compile(brute.grid(18, 18), method="primal")._session
    holding, ended, done = threading.Event(), threading.Event(), []

    def hold(*_):
        if sys._getframe(2).f_code.co_name == "count":
            holding.set()
            ended.wait(30)

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(tt.Circuit(session, partial(Budget, threads=1, progress=hold)).count)
        try:
            assert holding.wait(30)
            with pytest.raises(tt.LimitError, match=r"time limit of 0\.1 s"):
                tt.Circuit(session, partial(Budget, timeout=0.1, progress=lambda _, part: done.append(part))).count()
            assert not first.done() and not any(done)
        finally:
            ended.set()
        assert first.result() == tt.Circuit(session, Budget).count() > 0
