"""Fault trees against their truth tables, and against SCRAM."""

import json
import math
import random
import shutil
import subprocess
from fractions import Fraction
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import treetally as tt

COOLING = (Path(__file__).parent.parent.parent / "examples/cooling.xml").read_text()
seeds = st.integers(0, 10**6)
CONNECTIVES = {
    "and": all,
    "or": any,
    "nand": lambda values: not all(values),
    "nor": lambda values: not any(values),
    "xor": lambda values: sum(values) % 2 == 1,
    "iff": lambda values: values.count(False) % 2 == 0,
    "not": lambda values: not values[0],
    "imply": lambda values: values[1] or not values[0],
    'atleast min="2"': lambda values: sum(values) >= 2,
    'cardinality min="1" max="2"': lambda values: 1 <= sum(values) <= 2,
}
PLAIN = ["and", "or", "or", 'atleast min="2"']


class Tree:
    """Each gate reads earlier ones, and the last is the top unless some are left over."""

    def __init__(self, seed, connectives=None, events=6):
        rng = self.rng = random.Random(seed)
        chances = [Fraction(rng.choice([rng.randint(1, 99), rng.randint(1, 99), 50]), 100) for _ in range(events)]
        self.chances, self.tests, self.connectives = {f"e{i}": p for i, p in enumerate(chances)}, {}, connectives
        self.unused, gates = set(self.chances), []
        for i in range(rng.randint(1, 7)):
            text, self.tests[f"g{i}"] = self.formula(2)
            gates.append(f'<define-gate name="g{i}">{text}</define-gate>')
            self.unused.add(f"g{i}")
        rest = sorted(self.unused | {"e0", "e1"}) if connectives else ["e0", f"g{i}"]
        gates.append(
            f'<define-gate name="top"><or><and>{self.read(rest[:2])}</and>{self.read(rest[2:])}</or></define-gate>'
        )
        self.tests["top"] = lambda state: all(map(state.get, rest[:2])) or any(map(state.get, rest[2:]))
        rng.shuffle(gates)
        data = "".join(
            f'<define-basic-event name="{name}"><float value="{float(p)}"/></define-basic-event>'
            for name, p in self.chances.items()
        )
        self.text = f'<opsa-mef><define-fault-tree name="t">{"".join(gates)}{data}</define-fault-tree></opsa-mef>'
        self.states = [self.state(values) for values in product([False, True], repeat=events)]

    def read(self, names):
        return "".join(f'<{"gate" if name[0] == "g" else "basic-event"} name="{name}"/>' for name in names)

    def formula(self, depth):
        word = self.rng.choice(self.connectives or list(CONNECTIVES))
        size = {"not": 1, "imply": 2}.get(word, self.rng.randint(3, 4))
        names = self.rng.sample([*self.chances, *self.tests], size)
        parts = [(self.read([name]), lambda state, name=name: state[name]) for name in names]
        if depth and self.rng.random() < 0.3:
            parts[0] = self.formula(depth - 1)
        elif not self.connectives and self.rng.random() < 0.1:
            parts[0] = '<constant value="true"/>', lambda _: True
        else:
            self.unused.discard(names[0])
        self.unused -= set(names[1:])
        text = f"<{word}>{''.join(own for own, _ in parts)}</{word.split()[0]}>"
        return text, lambda state: CONNECTIVES[word]([test(state) for _, test in parts])

    def state(self, values):
        state = dict(zip(self.chances, values))
        for name, test in self.tests.items():
            state[name] = bool(test(state))
        return state

    def weight(self, **observed):
        fitting = (state for state in self.states if observed.items() <= state.items())
        return sum(math.prod(p if state[e] else 1 - p for e, p in self.chances.items()) for state in fitting)

    def cut_sets(self):
        failing = [frozenset(filter(state.get, self.chances)) for state in self.states if state["top"]]
        return {own for own in failing if not any(other < own for other in failing)}


@pytest.fixture(params=["tables", "bottom-up", "race"])
def way(request, tune):
    if request.param != "tables":
        tune(TRIVIAL=-1)
    if request.param == "race":
        tune(DIAGRAM_STEPS=0, DIAGRAM_STEPS_ALONE=0, DIAGRAM_STEPS_PER_GATE=0, EASY=-1)
    return request.param


@given(seed=seeds)
def test_any_gate_under_any_events(way, seed, write):
    tree = Tree(seed)
    tt.compile(write(tree.text, "f.xml")).save("f.ttc")
    circuit, (asked, seen) = tt.load("f.ttc"), tree.rng.sample([*tree.chances, *tree.tests], 2)
    assert way != "bottom-up" or circuit.method == "bottom-up"
    assert circuit.probability("top", exact=True) == tree.weight(top=True)
    assert circuit.count() == len(tree.states)
    if whole := tree.weight(**{seen: True}):
        assert circuit.probability(asked, seen, exact=True) == tree.weight(**{seen: True, asked: True}) / whole
        drawn = circuit.sample(1, seen, seed=seed)[0]
        assert {name: state == "true" for name, state in drawn.items()} in tree.states
    report = circuit.check("f.xml")
    assert report["decomposable"] and report["smooth"] and report["equivalent"] and report["monotone"]


@given(seed=seeds, shape=st.sampled_from(["{0} and not {1}", "{0} or {1}", "true"]), exact=st.booleans())
def test_all_gates_at_once(way, seed, shape, exact, write):
    tree = Tree(seed)
    tt.compile(write(tree.text, "f.xml")).save("f.ttc")
    names, chance = [*tree.chances, *tree.tests], Fraction(tree.rng.randint(1, 9), 10)
    (a, b), tree.chances["e1"] = tree.rng.sample(names, 2), chance
    cases = {"true": [{}], "{0} or {1}": [{a: True}, {a: False, b: True}]}.get(shape, [{a: True, b: False}])
    if whole := sum(tree.weight(**case) for case in cases):
        found = tt.load("f.ttc").marginals(shape.format(a, b), weights={"e1": chance, "-e1": 1 - chance}, exact=exact)
        for name, (label, state) in product(names, [("true", True), ("false", False)]):
            wanted = (
                sum(tree.weight(**case | {name: state}) for case in cases if case.get(name, state) == state) / whole
            )
            assert found[name][label] == (wanted if exact else pytest.approx(float(wanted), rel=1e-9))


def test_all_gates_come_from_one_more_circuit(tune, write, monkeypatch):
    from treetally.compiler import netlists

    tune(TRIVIAL=-1)
    calls, inner = [], netlists.compile_selection
    monkeypatch.setattr(netlists, "compile_selection", lambda *args: calls.append(args) or inner(*args))
    circuit = tt.compile(write(COOLING, "f.xml"))
    assert circuit.marginals()["line_a"]["true"] == pytest.approx(1 - 0.95 * 0.999)
    assert circuit.marginals({"pump_a": [1, 19]})["line_a"]["true"] == pytest.approx(1 - 0.5 * 0.999)
    assert len(calls) == 1
    sure = 1 - 0.95 * 0.999
    assert circuit.marginals({"line_a": [0, 1]})["no_flow"]["true"] == pytest.approx(
        circuit.probability("no_flow") / sure
    )


@given(seed=seeds)
def test_the_diagrams_are_smooth_and_decide(seed, write, tune):
    from treetally.circuits.queries import checks

    tune(TRIVIAL=-1)
    circuit = tt.compile(write(Tree(seed).text, "f.xml"))
    report = checks.structure(circuit._flat, circuit._budget())
    assert report["decomposable"] and report["smooth"] and report["deterministic"] is not False


def test_diagrams_that_need_another_order_and_many_nodes(write):
    """Pairs that any walk of the first gate meets far apart."""
    size, gate = 19, '<define-gate name="{}"><{}>{}</{}></define-gate>'.format
    a, b = ([f'<event name="{letter}{i}"/>' for i in range(size)] for letter in "ab")
    pairs = "".join(f"<and>{x}{y}</and>" for x, y in zip(a, b))
    body = f"<xor>{''.join(a)}</xor><xor>{''.join(a + b)}</xor><or>{pairs}</or>"
    events = "".join(
        f'<define-basic-event name="{letter}{i}"><float value="0.5"/></define-basic-event>'
        for letter in "ab"
        for i in range(size)
    )
    name = write(f"<opsa-mef><model-data>{gate('top', 'and', body, 'and')}{events}</model-data></opsa-mef>", "f.xml")
    from treetally.circuits.core.nodes import Builder
    from treetally.compiler.methods.bottom_up import emit_bottom_up

    circuit = tt.compile(name, complete=True)
    builder, flat = Builder(circuit._flat.variables), circuit._flat
    assert emit_bottom_up(flat.tree, range(2 * size + 1), [2 * size + 1], (), 1000, builder, circuit._budget()) is None
    roots = emit_bottom_up(flat.tree, range(2 * size + 1), [2 * size + 1], (), math.inf, builder, circuit._budget())
    found = type(flat)(flat.variables, builder.finish(roots[1:]))
    assert found.program.count([], circuit._budget()) == circuit.count("top")


@given(seed=seeds)
def test_importance(way, seed, cli, write):
    tree, seen = Tree(seed), {"e1": True} if seed % 3 == 0 else {}
    done = cli(
        "importance", write(tree.text, "f.xml"), "--gate", "top", "--exact", "--json", *["--given=e1"] * len(seen)
    )
    top = tree.weight(top=True, **seen) / tree.weight(**seen)
    for event, found in json.loads(done.out)["importance"].items():
        if event in seen:
            assert found["birnbaum"] is None
            continue
        failed, working = (
            tree.weight(top=True, **seen, **{event: x}) / tree.weight(**seen, **{event: x}) for x in (True, False)
        )
        p, measures = tree.chances[event], [own and Fraction(own) for own in found.values()]
        relative = [(failed - working) * p / top, failed * p / top, failed / top] if top else [None] * 3
        assert measures == [p, failed - working, *relative, top / working if working else None]


@given(seed=seeds, coherent=st.booleans())
def test_cut_sets(way, seed, coherent, cli, write):
    tree = Tree(seed, PLAIN if coherent else None)
    found = json.loads(cli("cutsets", write(tree.text, "f.xml"), "--gate", "top", "--limit", 99, "--json").out)[
        "cutsets"
    ]
    chances = [own["probability"] for own in found]
    assert {frozenset(own["events"]) for own in found} == tree.cut_sets() and len(found) == len(tree.cut_sets())
    assert chances == pytest.approx([float(math.prod(map(tree.chances.get, own["events"]))) for own in found])
    assert chances == pytest.approx(sorted(chances, reverse=True))


@pytest.mark.parametrize("chance", ["0", "1"])
def test_cut_sets_with_certain_events(chance, cli, write):
    done = cli("cutsets", write(COOLING.replace("0.05", chance), "f.xml"), "--json")
    assert sorted(len(own["events"]) for own in json.loads(done.out)["cutsets"]) == [1, 2, 2, 2, 2]


def scram(path, *options):
    done = subprocess.run(["scram", "--bdd", "--probability", "true", *options, path], capture_output=True, check=True)
    return ElementTree.fromstring(done.stdout)


needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")


@needs_scram
@settings(max_examples=max(settings().max_examples // 3, 1))
@given(seed=seeds)
def test_against_scram(seed, cli, write):
    report = scram(write(Tree(seed, PLAIN, 8).text, "f.xml"), "--importance", "true")
    ours = json.loads(cli("importance", "f.xml", "--json").out)["importance"]
    for event in report.findall(".//importance/basic-event"):
        for measure, key in zip(list(ours["e0"])[1:], ("MIF", "CIF", "DIF", "RAW", "RRW")):
            if (value := ours[event.get("name")][measure]) is not None:
                assert value == pytest.approx(float(event.get(key)), rel=1e-4)
    found = json.loads(cli("cutsets", "f.xml", "--limit", 999, "--json").out)["cutsets"]
    wanted = {frozenset(event.get("name") for event in own) for own in report.iter("product")}
    assert {frozenset(own["events"]) for own in found} == wanted


def number(value):
    return f'<float value="{value}"/>'


TIME = "<system-mission-time/>"


def test_a_long_chain_of_gates(write):
    gates = "".join(
        f'<define-gate name="g{i}"><{word}><event name="e{i % 7}"/><event name="g{i + 1}"/></{word}></define-gate>'
        for i, word in enumerate(["or", "and"] * 2000)
    )
    events = "".join(
        f'<define-basic-event name="{e}">{number(0.5)}</define-basic-event>'
        for e in ("g4000", *(f"e{i}" for i in range(7)))
    )
    circuit = tt.compile(write(f"<opsa-mef><model-data>{gates}{events}</model-data></opsa-mef>", "f.xml"))
    assert circuit.probability("g0", exact=True) == Fraction(85, 128)


def test_the_commands_need_one_top_gate(cli, write):
    write(COOLING.replace('<gate name="no_signal"/>', ""), "f.xml")
    assert "2 top gates (overheating, no_signal)" in cli("cutsets", "f.xml").err
    assert "needs a fault tree" in cli("importance", write("p cnf 1 0\n")).err


def test_the_drawing_and_the_saved_file(way, write):
    svg = tt.compile(write(COOLING, "f.xml")).draw(given="pump_a")._repr_svg_()
    assert all(f">{text}</text>" in svg for text in ("2/3", "0.000298", "0.04096"))
    old = tt.load(Path(__file__).parent.parent / "data/version-3-tree.ttc")
    assert old.draw(given="pump_a")._repr_svg_() == svg


def test_explain_plans_for_the_top_gate(write, tune):
    assert "bottom-up" not in str(tt.explain(write(Tree(3, PLAIN, 8).text, "f.xml")))
    assert tt.explain("f.xml", method="bottom-up")["choice"] == tt.compile("f.xml", method="bottom-up").method
    tune(TRIVIAL=-1)
    report = tt.explain("f.xml")
    assert report["components"] and "bottom-up" in str(report)


def test_the_importance_of_an_event_that_hardly_matters(way, cli, write):
    text = COOLING.replace('"0.04"', '"1e-15"').replace('"0.01"', '"0.5"')
    found = json.loads(cli("importance", write(text, "f.xml"), "--json").out)["importance"]["pump_a"]
    assert found["birnbaum"] == pytest.approx(1e-15 * 0.999 * 0.5, rel=1e-9, abs=0)


def either(write, **expressions):
    """Writes a tree that fails with any of these basic events."""
    inputs = "".join(f'<event name="{name}"/>' for name in expressions)
    events = "".join(f'<define-basic-event name="{e}">{text}</define-basic-event>' for e, text in expressions.items())
    gate = f'<define-gate name="top"><or>{inputs}</or></define-gate>'
    return write(f'<opsa-mef><define-fault-tree name="t">{gate}{events}</define-fault-tree></opsa-mef>', "f.xml")


def ratio(printed, wanted):
    return float(Fraction(printed) / Fraction(wanted))


def test_cut_sets_below_the_range_of_doubles(way, cli, write):
    chances = {"never": "0", "least": "2e-900", "usual": "0.5", "less": "3e-400", "small": "4e-310"}
    name = either(write, **{event: number(chance) for event, chance in chances.items()})
    lines = cli("cutsets", name, "--limit", 10**30).out.splitlines()
    assert [line.split()[1] for line in lines] == ["usual", "small", "less", "least", "never"]
    assert all(Fraction(chance) == Fraction(chances[event]) for chance, event in map(str.split, lines))
    listed = json.loads(cli("cutsets", name, "--json").out, parse_float=str)["cutsets"]
    assert ratio(listed[3]["probability"], "2e-900") == pytest.approx(1)


@pytest.mark.parametrize("exponent", [400, 60_000])
def test_importance_below_the_range_of_doubles(way, exponent, cli, write):
    name = either(write, a=number(f"1e-{exponent}"), b=number(f"3e-{exponent}"))
    measures = json.loads(cli("importance", name, "--json").out, parse_float=str)["importance"]["a"]
    wanted = [f"1e-{exponent}", 1, "1/4", "1/4", f"0.25e{exponent}", "4/3"]
    assert [*map(ratio, measures.values(), wanted)] == pytest.approx([1] * 6)


def basic_event(name, chance, role="public"):
    return f'<define-basic-event name="{name}" role="{role}">{number(chance)}</define-basic-event>'
