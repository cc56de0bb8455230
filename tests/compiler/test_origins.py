"""Each constraint keeps its line and its text, and the clauses that it became mean just that constraint."""

import json
import random
from itertools import product
from pathlib import Path

import pytest

import treetally as tt
from treetally.circuits.base.limits import Budget
from treetally.circuits.core.nodes import unflatten
from treetally.compiler.formats.dimacs import read_dimacs
from treetally.compiler.model import features, linear
from treetally.compiler.model.constraints import Parity
from treetally.compiler.model.listing import origins_of

DATA = Path(__file__).parent.parent / "data"

CNF = "c 1 rain\np cnf 5 7\n1 2 0\n-1 3 0 4 5 0\n\nx 1 4 5 0\nc note\n-2\n-5 0\nk 2 1 2 3 0\n2 3 4 >= 1\n"
KB = """bool a, b, c, d
var day in {mon, tue, wed}
# a comment
a -> day = mon  # another
prior a 0.5
(a and b) or (c and d) or (  # within
   b xor c xor d)
at_most(1, a, b, c) or day in {mon, tue}
true
"""
UVL = """features
    Car
        mandatory
            Body {constraint !(Gas & Tow) => (Tow | !Gas)}
        alternative
            Gas
            "E motor"
        optional
            Tow
constraints
    !Tow | Gas
    /* a long
       comment */ (Tow => // why
        Body) <=> (Gas & !"E motor")  // the end
    Body => Car"""
MODELS = {"f.cnf": (CNF, ["2", "5"]), "f.kb": (KB, ["c", "day"]), "f.uvl": (UVL, ["Gas", "Tow"])}


def problem_of(circuit):
    return circuit._session.model.problem(Budget())


def listed(circuit):
    return [*origins_of(problem_of(circuit))]


def wording(circuit):
    return [(origin.line, origin.text) for origin in listed(circuit)]


def meanings(problem):
    """Returns, for each origin, the assignments of the user's Booleans that it and the background allow."""
    clauses, origins = unflatten(problem.literals), [*origins_of(problem)]
    visible, allowed, background = len(problem.variables.owners), [set() for _ in origins], []
    owned = [(0, i) for origin in origins for i in origin.clauses]
    owned += [(1, i) for origin in origins for i in origin.constraints]
    assert len(owned) == len({*owned})
    for values in product((False, True), repeat=problem.count):
        true = {i if value else -i for i, value in enumerate(values, 1)}
        broken = {(0, i) for i, clause in enumerate(clauses) if true.isdisjoint(clause)}
        for i, rule in enumerate(problem.constraints):
            count = sum(literal in true for literal in rule.literals)
            if not (count % 2 == rule.odd if isinstance(rule, Parity) else rule.low <= count <= rule.high):
                broken.add((1, i))
        if broken.issubset(owned):
            background.append(values[:visible])
            for origin, models in zip(origins, allowed):
                if broken.isdisjoint([(0, i) for i in origin.clauses] + [(1, i) for i in origin.constraints]):
                    models.add(values[:visible])
    assert len(background) == len({*background})
    return [*zip(origins, allowed)], {*background}


def models_of(problem):
    pairs, background = meanings(problem)
    return background.intersection(*(models for _, models in pairs))


def test_dimacs_lines(write):
    assert listed(tt.compile(write(CNF))) == [
        (3, "1 2 0", [0], []),
        (4, "-1 3 0", [1], []),
        (4, "4 5 0", [2], []),
        (6, "x 1 4 5 0", [], [0]),
        (8, "-2 -5 0", [3], []),
        (10, "k 2 1 2 3 0", [], [1]),
        (11, "2 3 4 >= 1", [], [2]),
    ]


def test_any_layout_of_clauses(rounds):
    for rng in map(random.Random, range(rounds)):
        text, lines = "p cnf 3 12\n", []
        for _ in range(12):
            lines.append(text.count("\n") + 1)
            for word in [*rng.sample("123", rng.randrange(3)), "0"]:
                text += word + rng.choice([" ", " ", "\n", "\n", " \n\n", "\nc note\n"])
        assert [origin.line for origin in origins_of(read_dimacs(text.encode(), "f", Budget()))] == lines


@pytest.mark.parametrize(("between", "step"), [("", 1), ("c note\n", 2)])
def test_a_regular_file_needs_one_run(write, between, step):
    text = "p cnf 301 300\n" + "".join(f"{i} {i + 1} 0\n{between}" for i in range(1, 301))
    tt.compile(write(text)).export("f.json")
    assert json.loads(Path("f.json").read_text())["model"]["origins"] == {"clause_lines": [300, 2, step]}


def test_a_diagram_belongs_to_its_inequality(monkeypatch):
    monkeypatch.setattr(linear, "_REPEATED", 0)
    pairs, every = meanings(read_dimacs(b"p cnf+ 3 2\nw 3*1 2*2 2*3 <= 4\n1 2 0\n", "f", Budget()))
    assert len(every) == 8 and [origin[:2] for origin, _ in pairs] == [(2, "w 3*1 2*2 2*3 <= 4"), (3, "1 2 0")]
    assert pairs[0][1] == {(a, b, c) for a, b, c in every if 3 * a + 2 * b + 2 * c <= 4}


def test_clauses_from_python():
    circuit = tt.compile([[1, 2], tt.relation([1, 3], [[0, 1]]), [-2, 3], tt.at_most(1, [1, 2, 3])])
    assert wording(circuit) == [(None, text) for text in ("the relation over 1 3", "1 2 0", "-2 3 0", "1 2 3 <= 1")]
    assert meanings(problem_of(circuit))[0][0][1] == {(False, False, True), (False, True, True)}


def test_a_knowledge_base_from_a_file(write):
    circuit = tt.compile(write(KB, "f.kb"))
    assert wording(circuit) == [
        (4, "a -> day = mon"),
        (6, "(a and b) or (c and d) or ( b xor c xor d)"),
        (8, "at_most(1, a, b, c) or day in {mon, tue}"),
        (9, "true"),
    ]
    pairs, every = meanings(problem_of(circuit))
    assert len(every) == 48
    tests = [
        lambda a, b, c, d, mon, tue, wed: not a or mon,
        lambda a, b, c, d, mon, tue, wed: (a and b) or (c and d) or b ^ c ^ d,
        lambda a, b, c, d, mon, tue, wed: a + b + c <= 1 or not wed,
        lambda *_: True,
    ]
    assert [models for _, models in pairs] == [{values for values in every if test(*values)} for test in tests]


def base_of(*formulas):
    base = tt.KnowledgeBase()
    for name in "abcd":
        base.boolean(name)
    base.variable("day", ["mon", "tue", "wed"])
    return base.add(*formulas)


def test_formulas_from_python_may_share_helpers_and_get_a_text_that_means_the_same():
    a, b, c, d, day = map(base_of().__getitem__, [*"abcd", "day"])
    shared = a ^ b ^ c
    formulas = [
        shared | (day == "mon"),
        shared | (d & (day != "tue")),
        ~shared & (a >> b),
        tt.exactly(2, [a, b, c, d]),
        tt.at_most(1, [a, ~b, c]) | d,
        " a -> d ",
    ]
    pairs, _ = meanings(problem_of(tt.compile(base_of(*formulas))))
    assert [pairs[0][0][:2], pairs[-1][0][:2]] == [(None, "(a xor b xor c) or day = mon"), (None, "a -> d")]
    assert len(pairs) == len(formulas)
    for formula, (origin, models) in zip(formulas, pairs):
        for alone in (formula, origin.text):
            assert models == models_of(problem_of(tt.compile(base_of(alone))))


def test_the_text_of_a_huge_formula_is_cut():
    base = base_of()
    formula = base["a"]
    for _ in range(40):
        formula = tt.at_least(2, [formula, formula, base["b"]])
    ((_, text),) = wording(tt.compile(base.add(formula), lazy=True))
    assert len(text) < 210 and text.endswith("...")


def test_a_feature_model(write):
    circuit = tt.compile(write(UVL, "f.uvl"))
    expected = [
        (2, "the root Car is selected", lambda car, body, gas, e, tow: car),
        (4, "Body requires its parent Car", lambda car, body, gas, e, tow: body <= car),
        (4, "Car requires Body", lambda car, body, gas, e, tow: car <= body),
        (4, "!(Gas & Tow) => (Tow | !Gas)", lambda car, body, gas, e, tow: tow or not gas),
        (
            5,
            "Car requires one of Gas, E motor, which exclude each other",
            lambda car, body, gas, e, tow: car <= gas + e <= 1,
        ),
        (6, "Gas requires its parent Car", lambda car, body, gas, e, tow: gas <= car),
        (7, "E motor requires its parent Car", lambda car, body, gas, e, tow: e <= car),
        (9, "Tow requires its parent Car", lambda car, body, gas, e, tow: tow <= car),
        (11, "!Tow | Gas", lambda car, body, gas, e, tow: tow <= gas),
        (13, '(Tow => Body) <=> (Gas & !"E motor")', lambda car, body, gas, e, tow: (tow <= body) == (gas > e)),
        (15, "Body => Car", lambda car, body, gas, e, tow: body <= car),
    ]
    pairs, every = meanings(problem_of(circuit))
    assert len(every) == 32
    assert [(origin.line, origin.text, models) for origin, models in pairs] == [
        (line, text, {values for values in every if test(*values)}) for line, text, test in expected
    ]


@pytest.mark.parametrize(
    ("group", "text", "test"),
    [
        ("or", "R requires at least 1 of A, B, C, D", lambda r, n: n >= r),
        ("[2..*]", "R requires at least 2 of A, B, C, D", lambda r, n: n >= 2 * r),
        ("[5..6]", "R requires at least 5 of A, B, C, D", lambda r, n: not r),
        ("[0..1]", "at most 1 of A, B, C, D can be selected", lambda r, n: n <= 1),
        ("[0..2]", "at most 2 of A, B, C, D can be selected", lambda r, n: n <= 2),
        ("[1]", "R requires exactly 1 of A, B, C, D, and each of them requires R", lambda r, n: n == r),
        (
            "[2..3]",
            "R requires from 2 to 3 of A, B, C, D, and each of them requires R",
            lambda r, n: 2 * r <= n <= 3 * r,
        ),
    ],
)
def test_a_group_says_what_it_demands(write, monkeypatch, group, text, test):
    monkeypatch.setattr(features, "PAIRWISE", 2)
    model = f"features\n R\n  {group}\n" + "".join(f"   {name}\n" for name in "ABCD")
    pairs, every = meanings(problem_of(tt.compile(write(model, "f.uvl"))))
    assert [(origin.text, models) for origin, models in pairs if origin.line == 3] == [
        (text, {values for values in every if test(values[0], sum(values[1:]))})
    ]


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("option", [None, "keep", "project"])
def test_origins_survive_saving(write, name, option):
    text, some = MODELS[name]
    expected = listed(tt.compile(write(text, name)))
    circuit = tt.compile(name, **({option: some} if option else {}))
    assert listed(circuit) == expected
    circuit.save("f.ttc")
    tt.load("f.ttc").export("f.json")
    assert listed(tt.load("f.ttc")) == listed(tt.load("f.json")) == expected


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("is_projected", [False, True])
def test_what_is_conjoined_has_no_line(write, name, is_projected):
    text, some = MODELS[name]
    tt.compile(write(text, name), project=some if is_projected else None).save("f.ttc")
    first = tt.load("f.ttc")
    other = tt.compile(write("bool p, q, r\np or (q xor r)\n", "g.kb"))
    for more, added in ((f"not {some[0]}", f"not {some[0]}"), (other, "p or (q xor r)")):
        before = listed(first)
        both = first.conjoin(more)
        both.save("g.ttc")
        assert listed(first) == before == listed(both)[:-1]
        assert wording(both)[-1] == (None, added)
        assert listed(tt.load("g.ttc")) == listed(both)


def test_conjoined_origins_keep_their_meaning(write):
    first = tt.compile(write("bool a, b, c\na or (b xor c)\n", "f.kb"))
    both = first.conjoin(tt.compile(write("bool d, c, a\nd or (a xor c)\n", "g.kb"))).conjoin("a or (d and not b)")
    pairs, every = meanings(problem_of(both))
    assert [(origin.line, origin.text, models) for origin, models in pairs] == [
        (2, "a or (b xor c)", {(a, b, c, d) for a, b, c, d in every if a or b ^ c}),
        (None, "d or (a xor c)", {(a, b, c, d) for a, b, c, d in every if d or a ^ c}),
        (None, "a or (d and not b)", {(a, b, c, d) for a, b, c, d in every if a or d > b}),
    ]


def test_files_of_each_version():
    fresh = listed(tt.compile(DATA / "deferred.cnf"))
    assert tt.load(DATA / "version-4-deferred.ttc")._flat.scope.deferred
    assert listed(tt.load(DATA / "version-4-deferred.ttc")) == fresh
    assert listed(tt.load(DATA / "version-3-deferred.ttc")) == [origin._replace(line=None) for origin in fresh]
    assert wording(tt.load(DATA / "version-4-knowledge.ttc")) == [(4, "late -> day = mon")]


@pytest.mark.parametrize(
    "change",
    [
        {"lines": [-1]},
        {"lines": [1, 2]},
        {"lines": "1"},
        {"texts": [1]},
        {"texts": None},
        {"clause_owners": [1]},
        {"clause_owners": [2, 1]},
        {"clause_owners": [-2, 1]},
        {"clause_owners": [1, 0]},
        {"clause_owners": [1, 5]},
        {"clause_owners": [1, 10**30]},
        {"constraint_owners": [1, 4]},
        {"clause_lines": [1, 1]},
        {"clause_lines": [1, 0, 1]},
        {"clause_lines": [2, 1, -1]},
        {"clause_lines": [5, 1, 1]},
        {"constraint_lines": [4, 1, 1]},
        {"constraint_lines": [1, 1.5, 1]},
        {"numbers": [1, 1]},
        {"numbers": [1, 2, 3, 4, 5, 6]},
        [],
    ],
)
def test_damaged_origins_are_refused(write, change):
    tt.compile(write(CNF)).export("f.json")
    whole = json.loads(Path("f.json").read_text())
    whole["model"]["origins"] = change and whole["model"]["origins"] | change
    with pytest.raises(tt.InputError, match="damaged: its formula's origins"):
        tt.load(write(json.dumps(whole), "f.json"))
