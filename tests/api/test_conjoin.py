"""`Circuit.conjoin`, against a list of all models."""

import random
from copy import copy
from itertools import product
from pathlib import Path

import brute
import numpy as np
import pytest
import test_routes as routes
from examiner import Examiner
from test_routes import compiled, saved
from worlds import BOOLEAN, World, of_clauses

import treetally as tt

DATA = Path(__file__).parent.parent / "data"
QUESTIONS = ("count", "weighted_count", "probability", "marginals", "mpe", "models")
pytestmark = routes.pytestmark


@pytest.fixture(autouse=True)
def eager(monkeypatch, tune, write):
    routes.lower_thresholds(monkeypatch, tune, 2)


def narrowed(world, holds):
    other = copy(world)
    other.rows, other.base = world.rows[holds], world.base[holds]
    return other


def check(circuit, world, seed=0):
    """The circuit must have the world's models and weights, and keep them when it is saved."""
    assert [*circuit.variables] == world.names
    circuit.save("g.ttc")
    for asked in (circuit, tt.load("g.ttc")):
        assert asked.count() == routes.near(world.base.sum())
        assert asked.weighted_count() == routes.near(world.weigh().sum())
        if len(world.rows):
            Examiner(world, seed).examine(lambda asked=asked: asked, QUESTIONS)


def start(how, world, seed):
    """Returns a circuit to conjoin, and the world that it has."""
    if how.startswith("kept"):
        circuit = (saved if "saved" in how else compiled)(world, keep=random.Random(seed).sample(world.names, 4))
        return circuit, world.onto(circuit.variables, summed=True)
    return saved(world) if how == "saved" else compiled(world, lazy=how == "lazy"), world


STARTS = ["compiled", "lazy", "saved", "kept", "kept and saved"]


def addition(form, world, rng):
    """Returns something to conjoin with a formula, and which rows satisfy it."""
    literals = [int(name) * rng.choice((1, -1)) for name in rng.sample(world.names, 4)]
    a, b, c, d = truths = np.array([world.has(str(abs(x)), BOOLEAN[x > 0]) for x in literals])
    clauses = [literals[:2], literals[1:3]]
    if form == "pysat":
        return pytest.importorskip("pysat.formula").CNF(from_clauses=clauses), (a | b) & (b | c)
    if form == "relation":
        rows = rng.sample([*product((False, True), repeat=4)], 9)
        return tt.relation(literals, rows), np.array([tuple(row) in rows for row in truths.T])
    return {
        "clauses": (clauses, (a | b) & (b | c)),
        "tuples": ((*map(tuple, clauses),), (a | b) & (b | c)),
        "array": (np.array(clauses), (a | b) & (b | c)),
        "literals": (literals[:2], a & b),
        "xor": (tt.xor(literals), a ^ b ^ c ^ d),
        "mixed": ([tt.at_most(2, literals), literals[:2]], (truths.sum(axis=0) <= 2) & (a | b)),
        "text": ("({} xor {}) or {}".format(*literals), (a ^ b) | c),
        "dict": ({abs(literals[0]): literals[0] > 0}, a),
        "nothing": ([], a | ~a),
        "empty clause": ([[]], a & ~a),
    }[form]


FORMS = ["clauses", "tuples", "array", "literals", "pysat", "xor", "mixed", "relation", "text", "dict"]


@pytest.mark.parametrize("form", [*FORMS, "nothing", "empty clause"])
def test_every_form_of_addition(form, rounds):
    for turn in range(max(2, rounds // 30)):
        seed = turn + len(form)
        circuit, world = start(STARTS[seed % 5], (routes.formula, routes.projection)[turn % 2](seed), seed)
        more, holds = addition(form, world, random.Random(seed))
        check(circuit.conjoin(more), narrowed(world, holds), seed)
        assert circuit.count() == len(world.rows)


@pytest.mark.parametrize("how", STARTS)
@pytest.mark.parametrize("kind", routes.KINDS)
def test_conditions_one_after_another(kind, how, rounds):
    for seed in range(len(how), len(how) + max(1, rounds // 60)):
        rng, (circuit, world) = random.Random(seed), start(how, kind(seed), seed)
        for shape in ("or", rng.choice(["xor", "count", "mixed"])):
            if len(world.rows):
                text, holds = world.condition(rng, shape, world.names)
                circuit, world = circuit.conjoin(text), narrowed(world, holds)
            if how == "saved":
                circuit.save("h.ttc")
                circuit = tt.load("h.ttc")
        check(circuit, world, seed)


def test_a_lazy_circuit_stays_lazy():
    assert "compiled for each query" in repr(tt.compile([[1, 2]], lazy=True).conjoin([[-1]]))
    assert "nodes" in repr(tt.compile([[1, 2]]).conjoin([[-1]]))


def joined(first, second):
    """Returns the pairs of rows that agree on the variables of both."""
    shared = [name for name in second.names if name in first.names]
    rest = [place for place, name in enumerate(second.names) if name not in shared]
    ours, theirs = (side.rows[:, [*map(side.names.index, shared)]] for side in (first, second))
    i, j = np.nonzero((ours[:, None] == theirs[None]).all(axis=2))
    rows = np.hstack([first.rows[i], second.rows[j][:, rest]])
    return World(
        None, first.states | second.states, rows, first.base[i] * second.base[j], first.weights | second.weights
    )


def loose_formula(seed):
    clauses = brute.random_clauses(seed, 13, [3] * 7)
    world = of_clauses(13, clauses, {13: 0.5, -13: 2}, "other.cnf", project=["2", "5", "7", "13"])
    return world.onto(world.options["project"], summed=False)


def short_formula(seed):
    return of_clauses(4, brute.random_clauses(seed, 4, [3, 3]), path="other.cnf")


def other_knowledge(seed):
    Path("other.kb").write_text(
        "bool gate2\nvar size in {s, m, l}\nvar colour in {red, green, blue}\nbool e1\nbool in0\nprior in0 1/4\n"
        "gate2 -> size = s\ncolour = red or size = l or e1\n"
    )
    states = {"gate2": BOOLEAN, "size": (*"sml",), "colour": ("red", "green", "blue"), "e1": BOOLEAN, "in0": BOOLEAN}
    every = product(*(range(len(names)) for names in states.values()))
    rows = [row for row in every if (not row[0] or row[1] == 0) and (row[2] == 0 or row[1] == 2 or row[3])]
    return World("other.kb", states, rows, weights={("in0", "false"): 0.75, ("in0", "true"): 0.25})


@pytest.mark.parametrize("how", STARTS[:3])
@pytest.mark.parametrize(
    ("kind", "other_kind"),
    [
        (routes.formula, short_formula),
        (routes.formula, loose_formula),
        (routes.projection, loose_formula),
        (routes.constraints, short_formula),
        (routes.knowledge, other_knowledge),
        (routes.fault_tree, other_knowledge),
        (short_formula, other_knowledge),
    ],
)
def test_another_circuit_is_matched_by_name(kind, other_kind, how, rounds):
    for seed in range(len(how), len(how) + max(1, rounds // 60)):
        other = other_kind(seed)
        sides = [start(how, kind(seed), seed), (compiled(other, lazy=seed % 2 == 0), other)]
        (first, world), (second, other) = sides[::-1] if (seed + STARTS.index(how)) % 2 else sides
        check(first.conjoin(second), joined(world, other), seed)


@pytest.mark.parametrize("how", STARTS[3:])
def test_a_kept_circuit_takes_no_variable_that_it_may_have_dropped(how):
    whole = routes.formula(1)
    circuit, world = start(how, whole, 1)
    dropped = min({*whole.names} - {*world.names})
    other = of_clauses(12, [[int(name) for name in world.names[:2]]], path="other.cnf", project=world.names[:3])
    check(circuit.conjoin(compiled(other)), joined(world, other.onto(world.names[:3], summed=False)))
    other = tt.compile([[int(dropped)]], project=[dropped])
    for first, second in ((circuit, other), (other, circuit)):
        with pytest.raises(tt.InputError, match=f"variable {dropped}, and keep may have dropped it"):
            first.conjoin(second)


def test_a_projection_brings_its_weights_and_its_multiplier(write):
    text = "p cnf 3 1\n2 3 0\nc p show 2 0\nc p weight 2 3 0\nc p weight -2 1 0\nc MUST MULTIPLY BY 5\n"
    projection = tt.compile(write(text))
    assert projection.weighted_count() == 20
    assert projection.conjoin(tt.compile([[1, 2]])).weighted_count() == 35


def test_hidden_variables_of_two_projections_stay_apart():
    first, second = tt.compile([[1, 2], [2]], project=[1]), tt.compile([[1, 2], [-2]], project=[1])
    assert [*first.conjoin(second).models()] == [{"1": "true"}]


def test_circuits_that_conflict_are_refused(write):
    first, second = (compiled(of_clauses(2, [[1, 2]], {1: weight, -1: 1})) for weight in (2, 3))
    assert first.conjoin(first).weighted_count() == 5
    with pytest.raises(tt.InputError, match="give 1 different weights"):
        first.conjoin(second)
    first, second = (tt.compile(write(f"var x in {{a, {last}}}\n", "f.kb")) for last in "bc")
    with pytest.raises(tt.InputError, match="x has other states"):
        first.conjoin(second)
    for pair in ((first, tt.compile(DATA / "saved.uai")), (tt.compile(DATA / "saved.uai"), first)):
        with pytest.raises(tt.InputError, match="a network cannot be conjoined with another circuit"):
            pair[0].conjoin(pair[1])


def test_a_wrong_addition_is_refused():
    circuit = tt.compile([[1, 2], [2, 3]], project=[1, 2])
    for more in ([[1], [1, 3]], [[1], [9]], [[1], tt.xor([1, 3])]):
        with pytest.raises(tt.QueryError, match="clause 2"):
            circuit.conjoin(more)
    with pytest.raises(tt.QueryError):
        circuit.conjoin({1: [0.5, 2]})


@pytest.mark.parametrize("name", ["version-3.ttc", "version-3-knowledge.ttc", "version-3-cover.ttc", "f.nnf"])
def test_a_circuit_without_its_model_says_so(name):
    whole = tt.compile([[1, 2]])
    whole.export("f.nnf")
    bare = tt.load(name if name == "f.nnf" else DATA / name)
    for first, second in ((bare, "true"), (bare, whole), (whole, bare)):
        with pytest.raises(tt.InputError, match=r"conjoin needs .* does not carry its model"):
            first.conjoin(second)


@pytest.mark.parametrize("name", ["version-3-network.ttc", "version-3-noisy.ttc", "version-3-deferred.ttc"])
def test_old_files_that_have_a_model_can_be_conjoined(name):
    circuit = tt.load(DATA / name)
    text = " or ".join(f'"{variable}"="{circuit.states(variable)[0]}"' for variable in circuit.variables[-2:])
    circuit.conjoin(text).save("g.ttc")
    assert tt.load("g.ttc").count() == circuit.conjoin(text).count() == routes.near(circuit.count(text))
