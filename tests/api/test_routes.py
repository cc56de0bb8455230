"""Every kind of question, by every route, against a list of all models.

The thresholds are lowered, so that small models are pruned, deferred and folded. Conditions and variables come from
small pools, so that a session is often tempted to reuse a circuit which it has stored for another question.
"""

import json
import logging
import math
import random
from collections import Counter
from copy import copy
from fractions import Fraction
from itertools import permutations, product
from pathlib import Path

import brute
import brute_networks
import numpy as np
import pytest
from test_deferring import gates
from test_exact_cover import direct
from test_fault_trees import Tree
from test_folding import connected

import treetally as tt
from treetally.circuits.queries import queries
from treetally.compiler.planning.planner import Planner
from treetally.compiler.session import Session
from treetally.compiler.tuning import Tuning

BOOLEAN = ("false", "true")
LOG = logging.getLogger(__name__)  # A failure shows the questions that led to it.
pytestmark = pytest.mark.filterwarnings("ignore:the two weights of")


class World:
    """It has a row of state indices for each model. A row weighs its `base` times the weights of its states."""

    def __init__(self, source, states, rows, base=None, weights=None, **options):
        self.source, self.options, self.states, self.names = source, options, states, [*states]
        self.rows = np.array(rows, int).reshape(-1, len(states))
        self.base = np.ones(len(self.rows)) if base is None else base
        self.weights, self.tables = weights or {}, None

    def onto(self, names, *, summed):
        """Returns the world of these variables. Rows that agree on them become one, which may weigh their sum."""
        other = copy(self)
        other.names, other.states = [*names], {name: self.states[name] for name in names}
        other.rows, places = np.unique(self.rows[:, [*map(self.names.index, names)]], axis=0, return_inverse=True)
        other.base = np.bincount(places.ravel(), self.base) if summed else np.ones(len(other.rows))
        other.weights = {key: weight for key, weight in self.weights.items() if key[0] in names}
        return other

    def has(self, name, state):
        return self.rows[:, self.names.index(name)] == self.states[name].index(state)

    def agrees(self, assignment):
        return np.all([np.ones(len(self.rows), bool), *(self.has(*pair) for pair in assignment.items())], axis=0)

    def weigh(self, weights=(), soft=()):
        total = self.base.copy()
        for key, weight in (self.weights | dict(weights)).items():
            total[self.has(*key)] *= weight
        for name, likelihoods in dict(soft).items():
            total *= np.array(likelihoods)[self.rows[:, self.names.index(name)]]
        return total

    def by_state(self, value):
        return {(name, state): value(name, state) for name in self.names for state in self.states[name]}

    def observation(self, rng, names):
        """Returns states of these variables, which are mostly those of some model."""
        row = dict(zip(self.names, rng.choice(self.rows)))
        pairs = ((name, self.states[name]) for name in names)
        return {name: states[row[name]] if rng.random() < 0.9 else rng.choice(states) for name, states in pairs}

    def condition(self, rng, shape, names):
        """Returns a condition's text, and which rows satisfy it."""
        chosen = rng.sample(names, min(len(names), {"one": 1, "and": 2, "or": 2, "mixed": 3}.get(shape, 4)))
        pairs = self.observation(rng, chosen).items()
        texts, masks = [f'"{name}"="{state}"' for name, state in pairs], np.array([self.has(*pair) for pair in pairs])
        if shape == "xor":
            return f"xor({', '.join(texts)})", masks.sum(axis=0) % 2 == 1
        if shape == "count" and len(texts) > 2:
            return f"{texts[0]} and at_least(2, {', '.join(texts[1:])})", masks[0] & (masks[1:].sum(axis=0) >= 2)
        if shape == "mixed" and len(texts) > 2:
            return f"({texts[0]} or not {texts[1]}) and {texts[2]}", (masks[0] | ~masks[1]) & masks[2]
        return (" or ".join(texts), masks.any(axis=0)) if shape == "or" else (" and ".join(texts), masks.all(axis=0))


# Each kind of model is made from a seed.


def of_clauses(n, clauses, weights=None, path="f.cnf", **options):
    lines = [f"c p weight {literal} {weight} 0\n" for literal, weight in (weights or {}).items()]
    Path(path).write_text(brute.dimacs(n, clauses) + "".join(lines))
    by_state = {(str(abs(x)), BOOLEAN[x > 0]): weight for x, weight in (weights or {}).items()}
    states = {str(v): BOOLEAN for v in range(1, n + 1)}
    return World(path, states, np.argwhere(brute.joint(n, clauses)), weights=by_state, **options)


def formula(seed):
    rng = random.Random(seed)
    weights = {x: rng.randint(1, 9) / 4 for v in rng.sample(range(1, 13), 2 * (seed % 2)) for x in (v, -v)}
    return of_clauses(12, gates(rng, 5, 12), weights)


def projection(seed):
    world = formula(seed)
    shown = {*random.Random(seed).sample(world.names, 8), *(name for name, _ in world.weights)}
    world.options = {"project": sorted(shown, key=int)}
    return world.onto(world.options["project"], summed=False)


def constraints(seed):
    rng = random.Random(seed)
    clauses = gates(rng, 5, 11)
    world, few, odd = of_clauses(12, clauses), rng.sample(range(11), 6), [11, *rng.sample(range(11), 4)]
    most = max(4, int(world.rows[:, few].sum(axis=1).min()))
    rows = world.rows[(world.rows[:, few].sum(axis=1) <= most) & (world.rows[:, odd].sum(axis=1) % 2 == 1)]
    return World([*clauses, tt.at_most(most, [v + 1 for v in few]), tt.xor([v + 1 for v in odd])], world.states, rows)


def knowledge(seed, path="f.kb"):
    rng, colours = random.Random(seed), ("red", "green", "blue")
    states = {"colour": colours} | {f"in{i}": BOOLEAN for i in range(3)}
    rows = np.array([*product(range(3), *[range(2)] * 3)])
    wires = {"colour = red": rows[:, 0] == 0, "colour = blue": rows[:, 0] == 2}
    wires |= {f"in{i}": rows[:, i + 1] == 1 for i in range(3)}
    lines = ["var colour in {red, green, blue}", *(f"bool in{i}" for i in range(3)), "prior in0 1/4"]
    for name in (f"gate{i}" for i in range(6)):
        (a, b), word = rng.sample([*wires], 2), rng.choice(["and", "or", "xor"])
        lines += [f"bool {name}", f"{name} <-> (({a}) {word} ({b}))"]
        states[name], wires[name] = BOOLEAN, getattr(np, f"logical_{word}")(wires[a], wires[b])
        rows = np.column_stack([rows, wires[name]])
    Path(path).write_text("\n".join([*lines, "gate5 or in1 or colour = green", ""]))
    rows = rows[wires["gate5"] | wires["in1"] | (rows[:, 0] == 1)]
    return World(path, states, rows, weights={("in0", "false"): 0.75, ("in0", "true"): 0.25})


def colouring(seed):
    return of_clauses(*direct(4, connected(seed, 4, 1), 3), method="exact-cover")


def of_tables(source, sizes, tables):
    joint = brute_networks.multiply(tables.values(), sizes)
    states = {str(v): tuple(map(str, range(size))) for v, size in enumerate(sizes)}
    world = World(source, states, np.argwhere(joint), joint[joint > 0])
    world.tables = tables
    return world


def network(seed):
    """Odd seeds give Markov networks."""
    model = next(model for step in range(99) if (model := brute_networks.Model(seed + 1000 * step, 8)).prior.any())
    return of_tables(model.write(), model.sizes, model.tables)


def uneven_network(seed):
    """Its rows miss 1 by various amounts, so barren nodes may not simply go."""
    rng, model, built, tables = np.random.default_rng(seed), brute_networks.Model(2 * seed, 8), tt.Network(), {}
    for v, (table, scope) in enumerate(model.tables.values()):
        miss = rng.choice([0, 1e-3, 1e-7, 1e-12]) * rng.uniform(-1, 1, (*table.shape[:-1], 1) if v % 2 else ())
        tables[v] = table * (1 + miss), scope
        built.add(str(v), [*map(str, range(model.sizes[v]))], tables[v][0], parents=[*map(str, scope[:-1])])
    return of_tables(built, model.sizes, tables)


def tied(seed):
    return of_clauses(*brute.matrix(3, 4), method="edge-cover")


def signed(seed):
    clauses = brute.random_clauses(seed, 10, [5, 6, 4, 3, 2, 7])
    return of_clauses(10, clauses, brute.random_weights(seed, 3), method="incidence")


def fault_tree(seed):
    tree = Tree(seed, events=5)
    Path("f.xml").write_text(tree.text)
    names = tt.compile("f.xml", lazy=True).variables
    assert {*names} == {*tree.states[0]}
    weights = {(name, BOOLEAN[up]): float(p if up else 1 - p) for name, p in tree.chances.items() for up in (0, 1)}
    rows = [[state[name] for name in names] for state in tree.states]
    return World("f.xml", dict.fromkeys(names, BOOLEAN), rows, weights=weights)


# Questions.


def near(wanted):
    return pytest.approx(wanted, rel=1e-9, abs=0)


def flat(by_name):
    return {(name, state): float(Fraction(x)) for name, states in by_name.items() for state, x in states.items()}


class Examiner:
    """It puts random questions to a circuit. Each method that is named in QUESTIONS checks one answer."""

    WEIGHED = ("weighted_count", "probability", "marginals", "joint", "gradient", "mpe", "marginal_map", "sample")
    QUESTIONS = (*WEIGHED, "count", "entails", "forced", "atomic_sets", "models", "batches")

    def __init__(self, world, seed, names=None):
        self.world, self.rng = world, random.Random(seed)
        self.names = names or self.rng.sample(world.names, min(5, len(world.names)))
        shapes = ("one", "and", "or", "mixed", "xor", "count")
        self.conditions = [world.condition(self.rng, shape, self.names) for shape in shapes]
        self.conditions += [(None, np.ones(len(world.rows), bool))] * 2

    def examine(self, circuits, questions=QUESTIONS, times=1):
        for question in self.rng.sample(questions * times, len(questions) * times):
            self.ask(circuits(), question)

    def ask(self, circuit, question):
        rng, world = self.rng, self.world
        self.given, self.holds = rng.choice(self.conditions)
        self.weights, self.soft, self.exact = {}, {}, rng.random() < 0.2
        if question in self.WEIGHED and rng.random() < 0.3:
            seen, name = world.observation(rng, self.some(0, 1)), rng.choice(world.names)
            seen.pop(name, None)
            self.soft = {name: [rng.randint(1, 8) / 4 for _ in world.states[name]]}
            self.given, self.holds = seen | self.soft, world.agrees(seen)
        if question in (*self.WEIGHED, "batches") and rng.random() < 0.4 and getattr(circuit, "takes_weights", True):
            names = rng.sample(rng.choice([world.names, self.names]), 1)
            self.weights = {(name, state): rng.randint(0, 8) / 4 for name in names for state in world.states[name]}
        self.mass = world.weigh(self.weights, self.soft) * self.holds
        self.options = {"given": self.given, "weights": self.weights or None}
        LOG.warning("%s %s, exact: %s", question, self.options, self.exact)
        needs_mass = question in self.WEIGHED and question not in ("weighted_count", "gradient")
        if (needs_mass and not self.mass.any()) or (question in ("forced", "atomic_sets") and not self.holds.any()):
            with pytest.raises(tt.QueryError, match="impossible"):
                getattr(self, question)(circuit)
        else:
            getattr(self, question)(circuit)

    def some(self, least, most):
        return self.rng.sample(self.names, min(len(self.names), self.rng.randint(least, most)))

    def event(self):
        return self.world.condition(self.rng, self.rng.choice(["one", "one", "or", "xor"]), self.names)

    def share(self, mask):
        return self.mass[mask].sum() / self.mass.sum()

    def count(self, circuit):
        given, holds = self.given, self.holds
        if self.rng.random() < 0.3 and self.world.source == "f.cnf":
            seen = self.world.observation(self.rng, self.some(1, 2))
            given = [int(name) if state == "true" else -int(name) for name, state in seen.items()]
            holds = self.world.agrees(seen)
        assert circuit.count(given) == near(self.world.base[holds].sum())

    def weighted_count(self, circuit):
        assert float(circuit.weighted_count(**self.options, exact=self.exact)) == near(self.mass.sum())

    def probability(self, circuit):
        text, mask = self.event()
        assert float(circuit.probability(text, **self.options, exact=self.exact)) == near(self.share(mask))

    def marginals(self, circuit):
        answer = flat(circuit.marginals(**self.options, exact=self.exact))
        assert answer == near(self.world.by_state(lambda *key: self.share(self.world.has(*key))))

    def joint(self, circuit):
        names = self.some(1, 3)
        answer = circuit.joint(names, **self.options, exact=self.exact)
        every = product(*map(self.world.states.get, names))
        wanted = {states: self.share(self.world.agrees(dict(zip(names, states)))) for states in every}
        assert {states: float(Fraction(p)) for states, p in answer.items()} == near(wanted)

    def gradient(self, circuit):
        def slope(*key):
            return self.world.weigh(self.weights | {key: 1}, self.soft)[self.holds & self.world.has(*key)].sum()

        assert flat(circuit.gradient(**self.options, exact=self.exact)) == near(self.world.by_state(slope))

    def mpe(self, circuit):
        best = circuit.mpe(**self.options)
        assert [*best] == self.world.names
        mass = self.mass if self.world.tables else self.mass / self.world.base  # `keep` may have merged some models.
        assert [10**best.log10, mass[self.world.agrees(best)].sum()] == near([mass.max()] * 2)

    def marginal_map(self, circuit):
        names, world = self.some(0 if isinstance(circuit, tt.Circuit) else 1, 3), self.world
        best, every = circuit.mpe(over=names, **self.options), product(*map(world.states.get, names))
        most = max(self.mass[world.agrees(dict(zip(names, states)))].sum() for states in every)
        assert {*best} == {*names} and [10**best.log10, self.mass[world.agrees(best)].sum()] == near([most] * 2)

    def sample(self, circuit):
        drawn = circuit.sample(6, **self.options, seed=1)
        assert len(drawn) == 6
        assert all([*model] == self.world.names and self.mass[self.world.agrees(model)].any() for model in drawn)

    def entails(self, circuit):
        text, mask = self.event()
        assert circuit.entails(text, self.given) == mask[self.holds].all()

    def columns(self):
        pairs = zip(self.world.states.items(), self.world.rows[self.holds].T)
        return {name: tuple(states[i] for i in column) for (name, states), column in pairs}

    def forced(self, circuit):
        answer = circuit.forced(self.given)
        assert answer == {name: column[0] for name, column in self.columns().items() if len({*column}) == 1}

    def atomic_sets(self, circuit):
        answer, groups = circuit.atomic_sets(self.given), {}
        for name, column in self.columns().items():
            groups.setdefault(column, []).append(name)
        assert sorted(answer) == sorted(group for group in groups.values() if len(group) > 1)

    def models(self, circuit):
        listed = sorted(tuple(model.values()) for model in circuit.models(self.given))
        if not self.world.tables and self.world.base.max() > 1:  # Models that `keep` has merged may come again.
            listed = sorted({*listed})
        assert listed == sorted(zip(*self.columns().values()))

    def batches(self, circuit):
        world, weights = self.world, self.weights or None
        cases, mass = [world.observation(self.rng, self.some(0, 2)) for _ in range(3)], world.weigh(self.weights)
        parts, name = [mass * world.agrees(case) for case in cases], self.rng.choice(world.names)
        if mass.any():
            assert circuit.probability_batch(cases, weights=weights) == near([x.sum() / mass.sum() for x in parts])
        for part, row in zip(parts, circuit.marginals_batch(cases, weights=weights, strict=False)[name]):
            shares = [part[world.has(name, state)].sum() / part.sum() for state in world.states[name] if part.any()]
            assert row == near(shares) if shares else np.isnan(row).all()
        every = world.by_state(lambda *_: self.rng.randint(1, 8) / 4)
        assert circuit.weighted_count_batch([[*every.values()]]) == near([world.weigh(every).sum()])


class Best(dict):
    log10 = None


class CommandLine:
    """It has the methods of a circuit, and runs a command for each."""

    def __init__(self, cli, world, *words):
        self.cli, self.words, self.is_network = cli, words, world.tables is not None
        self.takes_weights = world.source == "f.cnf"
        missing = {"batches"} if self.is_network else {"batches", "marginal_map"}
        self.questions = tuple(question for question in Examiner.QUESTIONS if question not in missing)

    def lines(self, command, *more, given=None, weights=None, exact=False):
        words = [command, self.words[0], *more, *self.words[1:], "--json", *["--exact"] * exact]
        for name, state in given.items() if isinstance(given, dict) else ():
            is_soft = isinstance(state, list)
            text = f"{name}={','.join(map(str, state))}" if is_soft else f'"{name}"="{state}"'
            words += ["--likelihood" if is_soft else "--given", text]
        if isinstance(given, str | list):
            words += ["--given", given if isinstance(given, str) else ", ".join(map(str, given))]
        if weights:
            lines = (f"c p weight {'-' * (state == 'false')}{name} {w} 0\n" for (name, state), w in weights.items())
            Path("w.txt").write_text("".join(lines))
            words += ["--weights", "w.txt"]
        done = self.cli(*words)
        if done.status == 2:
            raise tt.QueryError(done.err)
        assert (done.status, done.err) == (0, ""), words
        return [*map(json.loads, done.out.splitlines())]

    def run(self, *words, **options):
        return self.lines(*words, **options)[0]

    def count(self, given):
        return float(self.run("count", *["--unweighted"] * (not self.is_network), given=given)["count"])

    def weighted_count(self, **options):
        return Fraction(self.run("count", **options)["count"])

    def probability(self, text, **options):
        """With several queries, the command tries to share a circuit among them."""
        answers = self.run("query", *[text] * (1 + len(text) % 5), **options)["probabilities"]
        return Fraction(answers[-1])

    def marginals(self, **options):
        return self.run("marginals", **options)["marginals"]

    def joint(self, names, **options):
        return {tuple(row["states"]): row["probability"] for row in self.run("joint", *names, **options)["joint"]}

    def gradient(self, **options):
        return self.run("gradient", **options)["gradient"]

    def mpe(self, over=None, **options):
        answer = self.run("mpe", *(["--project", ",".join(over)] if over else []), **options)
        best = Best(answer["assignment"])
        best.log10 = answer["log10"]
        return best

    def sample(self, n, seed, **options):
        return self.run("sample", "-n", n, "--seed", seed, **options)["samples"]

    def entails(self, text, given):
        return self.run("entails", text, given=given)["entails"]

    def forced(self, given):
        return self.run("forced", given=given)["forced"]

    def atomic_sets(self, given):
        return self.run("atomic", given=given)["atomic_sets"]

    def models(self, given):
        return self.lines("models", given=given)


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
