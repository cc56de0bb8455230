"""Feature models: random ones against their meaning, as people type them, and what is refused."""

import math
import random
from itertools import product
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import treetally as tt
from treetally.compiler.model import features

BIKE = (Path(__file__).parent.parent.parent / "examples/bike.uvl").read_text()
BINDING = ["<=>", "=>", "|", "&"]
MEANING = [lambda a, b: a == b, lambda a, b: b or not a, lambda a, b: a or b, lambda a, b: a and b]


def formula(rng, names, depth):
    """Its text with as few brackets as may be, how tightly that binds, and its test."""
    if depth == 0 or rng.random() < 0.2:
        name = rng.choice(names)
        return rng.choice([name, f'"{name}"']), 5, lambda model: model[name]
    a, binding, first = formula(rng, names, depth - 1)
    if (level := rng.randrange(5)) == 4:
        return "!" + (a if binding >= 4 else f"({a})"), 4, lambda model: not first(model)
    b, other, second = formula(rng, names, depth - 1)
    text = f"{a if binding >= level else f'({a})'} {BINDING[level]} {b if other > level else f'({b})'}"
    return text, level, lambda model: MEANING[level](first(model), second(model))


def feature_model(seed):
    rng, names, tests = random.Random(seed), ["F0"], [lambda model: model["F0"]]

    def below(parent, depth):
        for _ in range(rng.choice([0, 1, 1, 2]) if len(names) < 9 else 0):
            own = [f"F{len(names) + i}" for i in range(rng.randint(1, min(5, 12 - len(names)) or 1))]
            names.extend(own)
            low, size = rng.randint(0, 3), len(own)
            word, least, most = rng.choice(
                [
                    ("mandatory", size, size),
                    ("optional", 0, size),
                    ("or", 1, size),
                    ("alternative", 1, 1),
                    (f"[{low}..{low + 1}]", low, low + 1),
                    (f"[{low}..*]", low, size),
                    (f"[{low}]", low, low),
                ]
            )
            tests.append(
                lambda model, own=own, least=least, most=most: (
                    least <= sum(map(model.get, own)) <= most if model[parent] else not any(map(model.get, own))
                )
            )
            yield "\t" * depth + word
            for name in own:
                yield "\t" * (depth + 1) + name + rng.choice(["", " {abstract}", " {cost 3, tags ['a', {b 1.5}]}"])
                yield from below(name, depth + 2)
            if len(names) > 10:
                return

    lines = list(below("F0", 2))
    (inline, _, first), *others = (formula(rng, names, 3) for _ in range(rng.randint(1, 3)))
    tests += [first, *(test for _, _, test in others)]
    lines = ["features", f"\tF0 {{constraint {inline}}}", *lines, "constraints", *(f"\t{own[0]}" for own in others)]
    return "\n".join(lines), names, tests


@given(seed=st.integers(0, 10**6), pairwise=st.sampled_from([1, 16]))
def test_against_the_meaning(seed, pairwise, write, monkeypatch):
    monkeypatch.setattr(features, "PAIRWISE", pairwise)
    text, names, tests = feature_model(seed)
    models = (dict(zip(names, values)) for values in product([False, True], repeat=len(names)))
    wanted = {frozenset(filter(model.get, names)) for model in models if all(test(model) for test in tests)}
    circuit = tt.compile(write(text, "f.uvl"))
    assert sorted(circuit.variables) == sorted(names) and circuit.count() == len(wanted)
    assert {frozenset(name for name in names if own[name] == "true") for own in circuit.models()} == wanted


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("    ", "\t"),
        lambda text: text.replace("    ", "  ").replace("\n", " \r\n"),
        lambda text: text.replace("\n            Rack", "\n\t\t\tRack").replace("\n    Motor =>", "\n\tMotor =>"),
        lambda text: text.replace("        ", "\t"),
        lambda text: "\ufeff// a bike\nnamespace Shop.Bikes\n\ninclude\n  Boolean.group-cardinality\nimports\n" + text,
        lambda text: text.replace("Frame", "Frame // of tubes\n  /* and (\n more */\n").replace("or\n", "or /* x */\n"),
        lambda text: text.replace("Rack\n", "Boolean Rack cardinality [1..1] {\n  price -2.5,\n  note 'a // b }'\n}\n"),
        lambda text: text.replace("Front & Rear", "(Front\n &\n Rear)").rstrip(),
        lambda text: text.replace("Steel", "Stähl_1").replace("Battery", '"or"').replace("Lights", "order"),
    ],
)
def test_as_people_type_it(change, write):
    assert tt.compile(write(change(BIKE), "model.txt")).count() == 25


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("Rack\n", "Integer Rack\n", 9, "typed feature"),
        ("Rack\n", "Rack cardinality [1..3]\n", 9, "feature cardinality"),
        ("Motor =>", "sum(price) < 100 &", 21, "no feature has the attribute"),
        ("Motor =>", "Motor.power == 3 =>", 21, "no number as its attribute"),
        ("features\n", "imports\n  parts.Wheel as w\nfeatures\n", 2, "no file parts/Wheel.uvl"),
        ("Motor =>", "Motr =>", 21, "names Motr, .* did you mean 'Motor'"),
        ("Motor => Front & Rear", "Motor | Horn", 21, "names Horn"),
        ("Rack\n", "Steel\n", 9, "declared already, on line 6"),
        ("                or\n", "", 15, "needs a group above it"),
        ("\nconstraints", "    Car\nconstraints", 18, "second root"),
        ("                    Steel\n                    Carbon\n", "", 5, "has no features"),
        ("alternative", "[3..2]", 5, "larger bound first"),
        ("            Rack", "        Rack", 9, "indentation of Rack"),
        ("Front & Rear", "Front & & Rear", 21, "unexpected"),
        ("Front & Rear", "(" * 5000 + "Front", 21, "nested more than 200"),
        ("Front & Rear", "! " * 5000 + "Front", 21, "nested more than 200"),
        ("Front & Rear", "Front => " * 5000 + "Front", 21, "nested more than 200"),
    ],
    ids=lambda own: str(own)[:20],
)
def test_refusals(old, new, line, message, write):
    with pytest.raises(tt.InputError, match=rf"f\.uvl, line {line}\b.*{message}"):
        tt.compile(write(BIKE.replace(old, new), "f.uvl"))


def test_a_tab_whose_width_matters(write):
    text = "features\n A\n  optional\n    B\n      optional\n        C\n\tD\n"
    with pytest.raises(tt.InputError, match=r"line 7: .* depends on the width of a tab"):
        tt.compile(write(text, "f.uvl"))


def test_large_groups_grow_linearly(write):
    def group(parent, word):
        return f"   {parent}\n    {word}\n" + "".join(f"     {parent}{i}\n" for i in range(3000))

    name = write("features\n R\n  optional\n" + group("A", "alternative") + group("B", "[2..3]"), "f.uvl")
    assert tt.explain(name)["clauses"] < 7000
    assert tt.compile(name).count() == 3001 * (1 + math.comb(3000, 2) + math.comb(3000, 3))


def test_a_deep_tree(write):
    lines = "".join(f"{' ' * (2 * i + 1)}F{i}\n{' ' * (2 * i + 2)}optional\n" for i in range(1200))
    assert tt.compile(write("features\n" + lines, "f.uvl")).count() == 1200


@pytest.mark.parametrize("number", ["4", "-2", "-2.5", ".5", "1e-3", "[1, -2 /* or so */, 3]"])
@pytest.mark.parametrize("comment", [" // this month\n", "// this month\n", " /* a, b */", "\n /* a */ /* b */ "])
def test_a_comment_after_a_number(number, comment, write):
    text = BIKE.replace("Rack\n", f"Rack {{cost {number}{comment}, rebate {number}{comment}}}\n")
    assert tt.compile(write(text, "f.uvl")).count() == 25


@pytest.mark.parametrize(
    ("shape", "meaning"),
    [
        ("(A <=> !B => C | D & {})", lambda a, b, c, d, inner: a == (b or c or (d and inner))),
        ("!(A | B & {} => C)", lambda a, b, c, d, inner: (a or (b and inner)) and not c),
        ("({} => A => B => C => D)", lambda a, b, c, d, inner: d or not (c or not (b or not (a or not inner)))),
        ("!(A <=> B & !{})", lambda a, b, c, d, inner: a != (b and not inner)),
    ],
)
def test_constraints_as_deep_as_the_limit(shape, meaning, write):
    text, values = "E", {row: row[4] for row in product([False, True], repeat=5)}
    for _ in range(198):
        text, values = shape.format(text), {row: meaning(*row[:4], inner) for row, inner in values.items()}
    circuit = tt.compile(
        write(f"features\n R\n  optional\n   A\n   B\n   C\n   D\n   E\nconstraints\n {text}", "f.uvl")
    )
    models = [tuple(model[name] == "true" for name in "ABCDE") for model in circuit.models()]
    assert sorted(models) == [row for row, holds in values.items() if holds] and circuit.count() == len(models)
