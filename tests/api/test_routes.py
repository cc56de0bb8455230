"""Every kind of question, by every route, against a list of all models.

The thresholds are lowered, so that small models are pruned, deferred and folded. Conditions and variables come from
small pools, so that a session is often tempted to reuse a circuit which it has stored for another question.
"""

import math
import random
from collections import Counter
from itertools import permutations, product

import brute_networks
import numpy as np
import pytest
from examiner import LOG, CommandLine, Examiner, near
from worlds import (
    colouring,
    constraints,
    fault_tree,
    formula,
    knowledge,
    network,
    of_tables,
    projection,
    signed,
    tied,
    uneven_network,
)

import treetally as tt
from treetally.circuits.queries import queries
from treetally.compiler.planning.planner import Planner
from treetally.compiler.session import Session
from treetally.compiler.tuning import Tuning

pytestmark = pytest.mark.filterwarnings("ignore:the two weights of")


# The routes.


def lower_thresholds(monkeypatch, tune, seed):
    """Each seed has its own mix of the techniques that do not always fire."""
    rng = random.Random(seed)
    monkeypatch.setattr(Planner, "choose_effort", lambda *_: Tuning.FIRST_EFFORT)
    monkeypatch.setattr(queries, "_FEW_CUBES", 512 if seed % 3 == 2 else 2)
    tune(FAIR_TRY=-math.inf, FIRST_RETRY=0 if seed % 4 == 3 else math.inf)
    tune(BEFORE_FOLDING=0, BEFORE_FOLDING_TO_QUERY=0, SMALLEST_FOLDED=0, NEARLY_DONE=2)
    tune(WORTH_A_LOOK=-1, TRIVIAL=-1e9, SECONDS_PER_ENTRY=rng.choice([-1, 1e-7]) if seed else -1)
    local = rng.choice([-1, 3.0])
    tune(LOCAL_FOR_ONE=local, LOCAL_FOR_ALL=local, FEW_TABLES=1, STRUCTURED=9)
    tune(DIAGRAM_STEPS=rng.choice([0, 100_000]), DIAGRAM_STEPS_ALONE=0, DIAGRAM_STEPS_PER_GATE=0)


@pytest.fixture
def fired(monkeypatch):
    """Counts the circuits that have answered, by what they had left out."""
    seen, circuit_for = Counter(), Session.circuit_for

    def noting(session, demand, budget):
        stored = len(session.store.entries)
        circuit = circuit_for(session, demand, budget)
        scope = circuit.scope
        facts = {
            "deferred": scope.deferred and not scope.weights,
            "pruned": scope.deferred and scope.weights,
            "absorbed": scope.given is not True,
            "conjoined": scope.conjoined is not True,
            "selection": scope.selection,
            "folded": circuit.renamings,
            "reused": circuit is not session.main and 0 < stored == len(session.store.entries),
        }
        seen.update(name for name, holds in facts.items() if holds)
        return circuit

    monkeypatch.setattr(Session, "circuit_for", noting)
    return seen


def compiled(world, **options):
    return tt.compile(world.source, **world.options, **options, threads=1)


def saved(world, **options):
    compiled(world, **options).save("f.ttc")
    return tt.load("f.ttc", threads=1)


def by_default(world, seed, cli):
    circuit = compiled(world)
    Examiner(world, seed).examine(lambda: circuit, times=2)


def lazily_afresh(world, seed, cli):
    Examiner(world, seed).examine(lambda: compiled(world, lazy=True))


def lazily_in_one_session(world, seed, cli):
    circuit = compiled(world, lazy=True)
    examiner = Examiner(world, seed)
    examiner.examine(lambda: circuit, ("count", "weighted_count", "probability", "joint", "entails", "marginal_map"), 5)
    examiner.examine(lambda: circuit, times=2)


def saved_and_loaded(world, seed, cli):
    circuit = saved(world)
    Examiner(world, seed).examine(lambda: circuit)


def completely(world, seed, cli):
    circuit = compiled(world, complete=True, lazy=seed % 2 == 1)
    Examiner(world, seed).examine(lambda: circuit)


def keeping(world, seed, cli):
    names = random.Random(seed).sample(world.names, 3)
    circuit = (saved if seed % 2 else compiled)(world, keep=names)
    assert {*names} <= {*circuit.variables}
    Examiner(world.onto(circuit.variables, summed=True), seed).examine(lambda: circuit)


def by_command(world, seed, cli):
    words = [world.source, "--threads", 1]
    for option, value in world.options.items():
        words += [f"--{option}", value if isinstance(value, str) else ",".join(value)]
    if seed % 3 == 1:
        assert cli("compile", *words, "-o", "f.ttc").status == 0
        words = ["f.ttc"]
    commands = CommandLine(cli, world, *words)
    Examiner(world, seed).examine(lambda: commands, commands.questions)


KINDS = {
    formula: "deferred",
    projection: "deferred",
    constraints: "deferred",
    knowledge: "deferred",
    colouring: "folded",
    network: "pruned",
    fault_tree: "deferred",
}
ROUTES = [by_default, lazily_afresh, lazily_in_one_session, saved_and_loaded, completely, keeping, by_command]


@pytest.mark.parametrize(
    ("kind", "route"), [pair for pair in product(KINDS, ROUTES) if pair != (constraints, by_command)]
)
def test_every_question(kind, route, rounds, cli, fired, monkeypatch, tune):
    for seed in range(max(3, rounds // 20)):
        LOG.warning("seed %d", seed)
        lower_thresholds(monkeypatch, tune, seed)
        route(kind(seed), seed, cli)
    if route is completely:
        assert not fired.keys() & {"deferred", "pruned", "absorbed", "folded"}
    elif route is not keeping:
        assert fired[KINDS[kind]]
    if route is lazily_in_one_session:
        assert fired["conjoined"] and fired["reused"] and (kind is not network or fired["absorbed"])


@pytest.mark.parametrize("kind", [uneven_network, tied, signed])
def test_circuits_that_cannot_answer_everything(kind, rounds, cli, fired, monkeypatch, tune):
    for seed in range(max(2, rounds // 30)):
        lower_thresholds(monkeypatch, tune, seed)
        (saved_and_loaded if seed % 2 else lazily_in_one_session)(kind(seed), seed, cli)
    assert fired["reused"]


@pytest.mark.parametrize("kind", [formula, projection, knowledge, network, fault_tree])
def test_a_total_is_not_taken_from_the_circuit_of_another_question(kind, write, monkeypatch, tune):
    """A circuit may have only the total under some weights, or be right only up to a factor."""
    lower_thresholds(monkeypatch, tune, 1)
    world = kind(1)
    name = world.names[0]
    state, mass = world.states[name][0], world.weigh()
    questions = [
        (lambda circuit: circuit.count(), world.base.sum()),
        (lambda circuit: circuit.weighted_count(), mass.sum()),
        (lambda circuit: circuit.probability({name: state}), mass[world.has(name, state)].sum() / mass.sum()),
        (lambda circuit: float(circuit.entails("false")), 0),
    ]
    for pair in permutations(questions, 2):
        circuit = compiled(world, lazy=True)
        assert [ask(circuit) for ask, _ in pair] == near([wanted for _, wanted in pair])


@pytest.mark.parametrize("lazy", [False, True])
def test_networks_that_share_a_store_keep_their_tables_apart(lazy, rounds, write, fired, monkeypatch, tune):
    for seed in range(max(4, rounds // 15)):
        lower_thresholds(monkeypatch, tune, seed)
        world, rng = network(seed), np.random.default_rng(seed)
        circuit, sizes = compiled(world, lazy=lazy), [*map(len, world.states.values())]
        tables = dict(zip(circuit.tables, world.tables.values()))
        changes = {name: rng.integers(1, 9, tables[name][0].shape) / 8 for name in rng.choice([*tables], 3)}
        other = of_tables(None, sizes, tables | {name: (table, tables[name][1]) for name, table in changes.items()})
        sides = [(Examiner(world, seed), circuit), (Examiner(other, seed), circuit.with_tables(changes))]
        for question in ("probability", "count", "entails", "joint", "marginal_map") * 2 + Examiner.QUESTIONS:
            for examiner, asked in sides:
                examiner.ask(asked, question)
    assert fired["pruned"] and fired["reused"]


@pytest.mark.parametrize("miss", [0, 0.004])
@pytest.mark.parametrize("small", [True, False])
def test_pgmpy_gets_the_answers_of_its_variable_elimination(miss, small, rounds, fired, monkeypatch, tune):
    pytest.importorskip("pgmpy")
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.inference import VariableElimination
    from pgmpy.models import DiscreteBayesianNetwork

    from treetally.compiler.networks.one_question import SmallQuestions
    from treetally.pgmpy import CircuitInference

    if not small:
        monkeypatch.setattr(SmallQuestions, "joint", lambda *_: (None, 0))
    for seed in range(max(2, rounds // 30)):
        lower_thresholds(monkeypatch, tune, seed)
        rng, numbers, model = random.Random(seed), np.random.default_rng(seed), DiscreteBayesianNetwork()
        sizes = {f"v{i}": rng.randint(2, 3) for i in range(11)}
        for position, (node, size) in enumerate(sizes.items()):
            parents = rng.sample([*sizes][:position], min(position, rng.randint(0, 2)))
            rows = numbers.dirichlet([1] * size, math.prod(map(sizes.get, parents)))
            rows *= 1 + miss * numbers.uniform(-1, 1, (len(rows), 1))
            model.add_node(node)
            model.add_edges_from((parent, node) for parent in parents)
            model.add_cpds(TabularCPD(node, size, rows.T, parents or None, [*map(sizes.get, parents)] or None))
        ours = CircuitInference(model)
        for _ in range(8):
            order, asked = rng.sample([*sizes], 11), rng.choice([1, 1, 2, 3, 9])
            nodes, evidence = order[:asked], {node: rng.randrange(2) for node in order[9 : rng.randint(9, 11)]}
            soft = [node for node in order[asked:9][:1] if rng.random() < 0.3]
            virtual = [TabularCPD(node, sizes[node], numbers.uniform(0.1, 0.9, (sizes[node], 1))) for node in soft]
            arguments = nodes, evidence, virtual or None
            wanted = VariableElimination(model.copy()).query(*arguments, show_progress=False)
            table = wanted.values.transpose([*map(wanted.variables.index, nodes)])
            assert ours.query(*arguments).values == near(table)
            for axis, factor in enumerate(map(ours.query(*arguments, joint=False).get, nodes)):
                assert factor.values == near(brute_networks.onto(table, axis))
            assert table[tuple(map(ours.map_query(*arguments).get, nodes))] == near(table.max())
    assert fired["pruned"]
