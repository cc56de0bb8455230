"""Asks a circuit every kind of question, from Python or by command, and holds the answers to a list of all models."""

import json
import logging
import random
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import treetally as tt

LOG = logging.getLogger(__name__)  # A failure shows the questions that led to it.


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
