"""Small models of each kind, with the list of all their models."""

import random
from copy import copy
from itertools import product
from pathlib import Path

import brute
import brute_networks
import numpy as np
from test_deferring import gates
from test_exact_cover import direct
from test_fault_trees import Tree
from test_folding import connected

import treetally as tt

BOOLEAN = ("false", "true")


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
