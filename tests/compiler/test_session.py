"""The session, its store, its threads and its tuning."""

import math
import pickle
import random
import threading
from array import array
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import brute
import pytest
from test_fault_trees import Tree

import treetally as tt
from treetally.circuits.base.limits import Budget
from treetally.circuits.core.scope import Scope
from treetally.circuits.core.variables import Variables
from treetally.circuits.queries.demand import Demand
from treetally.compiler.assembly import Assembly
from treetally.compiler.kinds.base import Model
from treetally.compiler.methods import bottom_up
from treetally.compiler.model.problem import Problem
from treetally.compiler.networks.parts import Part
from treetally.compiler.planning.attempts import Attempt
from treetally.compiler.session import Session
from treetally.compiler.store import Store, bytes_of
from treetally.compiler.tasks import Tasks
from treetally.compiler.tuning import Tuning, overridden, tuning


class AllEqual(Model):
    """All of its variables are equal. A circuit has the first one, and those that the demand names."""

    can_compile = True

    def __init__(self, count):
        super().__init__(Problem(Variables(count), array("i")))
        self.compiled = []

    def compile(self, demand, options, budget, dearest=math.inf):
        every, named = set(range(self.variables.count)), demand.named(self.variables)
        kept = every if named is None or demand.assigns or demand.piecewise else named | {0}
        self.compiled.append(kept)
        assembly, deferred = Assembly(self.problem(budget)), frozenset(every - kept)
        withheld, builder = assembly.defer(deferred), assembly.builder
        root = builder.sum([builder.product([2 * variable + state for variable in kept]) for state in (0, 1)])
        return assembly.finish([*withheld, root], [bottom_up.PLAN], Scope(deferred, determined=False))


@pytest.fixture
def toy(tune):
    """It returns a model, its session and its circuit. The complete circuit is never tried unasked."""
    tune(FIRST_RETRY=math.inf)
    model = AllEqual(6)
    session = Session(model)
    return model, session, tt.Circuit(session, Budget)


def test_a_new_kind_of_model_answers_every_question(toy):
    model, _, circuit = toy
    assert (circuit.count(), circuit.count([3]), circuit.count([3, -4])) == (2, 1, 0)
    assert circuit.weighted_count({5: 3}) == 4 and circuit.probability("2", weights={5: 3}) == 0.75
    assert circuit.entails("4", "3") and not circuit.entails("4")
    assert model.compiled == [{0}, {0, 2}, {0, 2, 3}, {0, 4}, {0, 1, 4}]
    assert circuit.marginals(weights={1: 3})["6"] == {"false": 0.25, "true": 0.75}
    assert circuit.mpe(weights={-2: 2}) == circuit.forced("not 6") == dict.fromkeys("123456", "false")
    assert circuit.atomic_sets() == [[*"123456"]] and len([*circuit.models()]) == 2
    assert circuit.sample(1, "2") == [dict.fromkeys("123456", "true")]
    assert circuit.probability_batch([[1], [1, -2]]).tolist() == [0.5, 0]
    assert model.compiled[5:] == [set(range(6))]


def test_threads_that_ask_alike_compile_once(toy):
    model, _, circuit = toy
    with ThreadPoolExecutor(4) as pool:
        assert [*pool.map(lambda _: circuit.count([3]), range(8))] == [1] * 8
    assert model.compiled == [{0, 2}]


def test_a_session_compiles_again_what_it_has_evicted(toy, tune):
    model, session, circuit = toy
    tune(STORED_CIRCUITS=2)
    for variable in (2, 3, 2, 4, 2, 3):
        assert circuit.count([variable]) == 1 and len(session.store.entries) <= 2
    assert model.compiled == [{0, 1}, {0, 2}, {0, 3}, {0, 2}]


def circuits(count):
    return [AllEqual(6).compile(Demand(), None, Budget()) for _ in range(count)]


def held(store):
    return [entry.circuit for entry in store.entries]


@pytest.mark.parametrize("bound", ["entries", "bytes"])
def test_the_store_evicts_the_least_recently_used(bound, tune):
    store, budget, rng, by_use = Store(), Budget(memory="1G"), random.Random(0), []
    size = bytes_of(circuits(1)[0])
    tune(**{"STORED_CIRCUITS": 3} if bound == "entries" else {"STORE_SHARE": 3.5 * size / budget.memory})
    for circuit in circuits(30):
        store.add(circuit, Demand(), budget)
        by_use = [*by_use, circuit][-3:]
        assert sorted(map(id, held(store))) == sorted(map(id, by_use))
        used = store.use(rng.choice(store.entries))
        by_use.sort(key=lambda other, used=used: other is used)


def test_the_newest_circuit_stays_whatever_its_size(tune):
    tune(STORE_SHARE=0)
    store = Store()
    for circuit in circuits(3):
        store.add(circuit, Demand(), Budget())
        assert held(store) == [circuit]


def test_a_circuit_that_serves_several_demands_counts_once(tune):
    store, budget, (circuit,) = Store(), Budget(memory="1G"), circuits(1)
    tune(STORE_SHARE=1.5 * bytes_of(circuit) / budget.memory)
    for variable in range(3):
        store.add(circuit, Demand(about={variable}), budget)
    assert held(store) == [circuit] * 3 and not pickle.loads(pickle.dumps(store)).entries


# Threads.


@pytest.fixture
def working(monkeypatch):
    """Lists how many tasks were at work as each one started. A task that waits for its own tasks is not at work."""
    counts, parents, lock, start = [], {}, threading.Lock(), Tasks.start

    def starting(tasks, work, *rest, **more):
        key = object()
        with lock:
            parents[key] = getattr(threading.current_thread(), "task", None)
            counts.append(len(parents.keys() - parents.values()))

        def counted(budget):
            threading.current_thread().task = key
            try:
                return work(budget)
            finally:
                with lock:
                    del parents[key]

        start(tasks, counted, *rest, **more)

    monkeypatch.setattr(Tasks, "start", starting)
    return counts


@pytest.fixture
def racing(tune):
    """Tables look so slow that nothing is easy."""
    tune(SECONDS_PER_TERM=1e-3, OPENING_SIZE=0, TRIVIAL=-1, EASY=-1, DIAGRAM_STEPS=0, DIAGRAM_STEPS_PER_GATE=0)
    tune(DIAGRAM_STEPS_ALONE=0)
    tune(LOCAL_FOR_ONE=-1, LOCAL_FOR_ALL=-1, BEYOND_ANY_ORDER=-1, STRUCTURED=9)


@pytest.fixture(params=["command", "python"])
def count(request, cli):
    def count(path, threads, given):
        if request.param == "python":
            return float(tt.compile(path, threads=threads, lazy=True).weighted_count(given=given))
        return float(cli("count", path, "--threads", threads, "--given", given).out)

    return count


def test_a_formula_races_on_one_thread(count, racing, working, write):
    clauses = brute.random_clauses(0, 20, [3] * 45)
    assert count(write(brute.dimacs(20, clauses)), 1, "1") == brute.joint(20, clauses)[1].sum()
    assert set(working) == {1}


def test_an_encoded_network_races_on_one_thread(count, racing, working, monkeypatch):
    calls, encoded = Counter(), Part.encoded
    monkeypatch.setattr(Part, "encoded", lambda *args: calls.update(["encoded"]) or encoded(*args))
    clauses = brute.random_clauses(1, 20, [3] * 45)
    lines = ["MARKOV", 20, *[2] * 20, len(clauses), *(x for c in clauses for x in (3, *(abs(y) - 1 for y in c)))]
    tables = [(brute.joint(3, [[int(math.copysign(i, x)) for i, x in enumerate(c, 1)]]) * 1.5, c) for c in clauses]
    lines += (x for table, _ in tables for x in (8, *table.ravel()))
    with open("f.uai", "w") as file:
        file.write(" ".join(map(str, lines)))
    assert count("f.uai", 1, "0=1") == pytest.approx(brute.joint(20, clauses)[1].sum() * 1.5**45, rel=1e-9)
    assert calls and set(working) == {1}


@pytest.mark.parametrize("threads", [1, 2])
def test_the_attempts_at_a_fault_tree_keep_to_the_threads(threads, count, racing, working, write, monkeypatch):
    """The attempts wait for each other if there are two threads. On one, the first turn achieves nothing."""
    tree, attempts, together, advance = Tree(3), [], threading.Barrier(threads), Attempt.advance

    def meeting(attempt, seconds, budget):
        attempts.append(attempt)
        together.wait(60)
        return (threads > 1 or len(attempts) > 1) and advance(attempt, seconds, budget)

    monkeypatch.setattr(Attempt, "advance", meeting)
    assert count(write(tree.text, "f.xml"), threads, "top") == pytest.approx(tree.weight(top=True), rel=1e-9)
    assert len(set(attempts)) == 2 and max(working) == threads


# Tuning.


def in_a_task(work):
    with Tasks(Budget()) as tasks:
        tasks.start(lambda _: work())
        while not (done := tasks.wait()):
            continue
    return done[0].result()


def test_an_override_holds_in_its_block_and_its_tasks_alone():
    def read():
        return tuning.EASY, tuning.SLOW

    with ThreadPoolExecutor(1) as pool:
        defaults = pool.submit(read).result()
        with overridden(EASY=7):
            assert read() == in_a_task(read) == in_a_task(lambda: in_a_task(read)) == (7, Tuning.SLOW)
            assert pool.submit(read).result() == defaults == (Tuning.EASY, Tuning.SLOW)
            with overridden(SLOW=8):
                assert read() == in_a_task(read) == (7, 8)
            assert read() == (7, Tuning.SLOW)
    assert read() == in_a_task(read) == defaults


def test_an_override_ends_with_an_error_and_refuses_a_wrong_name():
    with pytest.raises(KeyError), overridden(EASY=7):
        raise KeyError
    assert tuning.EASY == Tuning.EASY
    with pytest.raises(AttributeError, match="no constant EASSY"), overridden(EASSY=7):
        pass


def test_an_override_steers_the_compiler(write):
    path = write(Tree(3).text, "f.xml")
    with overridden(TRIVIAL=-1):
        assert tt.compile(path).method == "bottom-up"
    assert tt.compile(path).method != "bottom-up"
