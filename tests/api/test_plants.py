"""Event trees, common causes, other values, and batches: against brute force, and against SCRAM."""

import csv
import json
import math
import pickle
import random
import re
from fractions import Fraction
from itertools import product
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_fault_trees import COOLING, basic_event, needs_scram, number, scram, seeds

import treetally as tt
from treetally.compiler.kinds.netlist import NetlistModel

ROOT = Path(__file__).parent.parent.parent
LEAK = (ROOT / "examples/leak.xml").read_text()
pytestmark = pytest.mark.filterwarnings("ignore:.*replaced by its mean")
fewer = settings(max_examples=max(settings().max_examples // 3, 1))


class Plant:
    """It has an event tree with shared branches, a rule and a link, over gates with house events and flags."""

    def __init__(self, seed, *, for_scram=False):
        rng = self.rng = random.Random(seed)
        self.for_scram, self.houses = for_scram, {"h0": rng.random() < 0.5, "h1": rng.random() < 0.5}
        self.chances = {f"e{i}": Fraction(rng.choice([0, 100, *rng.sample(range(1, 100), 6)]), 100) for i in range(6)}
        self.gates = {}
        for i in range(4):
            self.gates[f"g{i}"] = (
                rng.choice(["and", "or", "or"]),
                rng.sample([*self.chances, *self.houses, *self.gates], 3),
            )
        self.branches = {"shared": self.branch(["C"], ["s0", "s1", "ruled"], [])}
        self.linked = self.branch(["D"], ["t0", "t1"], [])
        self.start = self.branch(["A", "B"], ["s0", "s1", "s2", "ruled", "link"], ["shared"])

    def branch(self, forks, sequences, branches):
        rng, steps = self.rng, []
        if rng.random() < 0.3:
            steps.append(("house", rng.choice([*self.houses]), rng.random() < 0.5))
        if rng.random() < 0.4 and not self.for_scram:
            steps.append(("factor", Fraction(rng.randint(1, 30), 10)))
        if not forks:
            name = rng.choice(sequences + branches * 2)
            return [*steps, ("branch" if name in branches else "sequence", name)]
        gate = rng.choice([*self.gates])
        paths = [[("formula", gate, state), *self.branch(forks[1:], sequences, branches)] for state in (False, True)]
        return [*steps, ("fork", forks[0], paths)]

    def xml(self, steps):
        text = ""
        for kind, name, *more in steps:
            if kind == "house":
                text += f'<set-house-event name="{name}"><constant value="{str(more[0]).lower()}"/></set-house-event>'
            elif kind == "factor":
                text += f"<collect-expression>{number(float(name))}</collect-expression>"
            elif kind == "formula":
                text += of(
                    "collect-formula", f"<gate name='{name}'/>" if more[0] else of("not", f"<gate name='{name}'/>")
                )
            elif kind == "fork":
                paths = "".join(f'<path state="state{i}">{self.xml(path)}</path>' for i, path in enumerate(more[0]))
                text += f'<fork functional-event="{name}">{paths}</fork>'
            else:
                text += f'<{kind} name="{name}"/>'
        return text

    @property
    def text(self):
        def defined(kind, names):
            return "".join(f'<define-{kind} name="{name}"/>' for name in names)

        gates = "".join(
            f'<define-gate name="{name}"><{word}>'
            + "".join(f'<event name="{x}"/>' for x in inputs)
            + f"</{word}></define-gate>"
            for name, (word, inputs) in self.gates.items()
        )
        houses = "".join(
            f'<define-house-event name="{name}"><constant value="{str(state).lower()}"/></define-house-event>'
            for name, state in self.houses.items()
        )
        events = "".join(basic_event(name, float(p)) for name, p in self.chances.items())
        return f"""<opsa-mef><define-initiating-event name="I" event-tree="first"/>
          <define-rule name="also">{self.xml([("formula", "g0", True)])}</define-rule>
          <define-event-tree name="first">{defined("functional-event", "ABC")}{defined("sequence", ["s0", "s1", "s2"])}
            <define-sequence name="ruled"><rule name="also"/></define-sequence>
            <define-sequence name="link"><event-tree name="second"/></define-sequence>
            <define-branch name="shared">{self.xml(self.branches["shared"])}</define-branch>
            <initial-state>{self.xml(self.start)}</initial-state></define-event-tree>
          <define-event-tree name="second">{defined("functional-event", "D")}{defined("sequence", ["t0", "t1"])}
            <initial-state>{self.xml(self.linked)}</initial-state></define-event-tree>
          <define-fault-tree name="t">{gates}{houses}{events}</define-fault-tree></opsa-mef>"""

    def holds(self, name, state):
        if name in state:
            return state[name]
        word, inputs = self.gates[name]
        return (all if word == "and" else any)(self.holds(other, state) for other in inputs)

    def outcomes(self, steps, state, weight):
        for kind, name, *more in steps:
            if kind == "house":
                state = state | {name: more[0]}
            elif kind in ("factor", "formula"):
                weight *= name if kind == "factor" else self.holds(name, state) == more[0]
            elif kind == "fork":
                yield from (outcome for path in more[0] for outcome in self.outcomes(path, state, weight))
            elif kind == "branch" or name == "link":
                yield from self.outcomes(self.branches.get(name, self.linked), state, weight)
            else:
                yield name, weight * (name != "ruled" or self.holds("g0", state))

    def values(self, condition=None, **changes):
        chances, totals, whole = {name: changes.get(name, p) for name, p in self.chances.items()}, {}, 0
        for states in product([False, True], repeat=len(chances)):
            state = dict(zip(chances, states)) | {name: changes.get(name, x) for name, x in self.houses.items()}
            weight = math.prod(p if state[name] else 1 - p for name, p in chances.items())
            weight *= condition is None or self.holds(condition, state)
            whole += weight
            for name, value in self.outcomes(self.start, state, weight):
                totals[name] = totals.get(name, 0) + value
        return whole and {name: Fraction(total) / whole for name, total in totals.items()}


def of(tag, *operands):
    return f"<{tag}>{''.join(x if isinstance(x, str) else number(x) for x in operands)}</{tag}>"


def by_sequence(rows):
    return {row["sequence"]: row["value"] for row in rows}


@pytest.fixture
def compilations(monkeypatch):
    calls, inner = [], NetlistModel.compile
    monkeypatch.setattr(NetlistModel, "compile", lambda *args: calls.append(args) or inner(*args))
    return calls


@given(seed=seeds, way=st.sampled_from(["lazy", "tables", "diagrams", "formula"]))
def test_sequences(seed, way, write, tune):
    steps = 0 if way == "formula" else 10**6
    tune(TRIVIAL=1 if way == "tables" else -1, DIAGRAM_STEPS=steps, DIAGRAM_STEPS_ALONE=steps, DIAGRAM_STEPS_PER_GATE=0)
    plant = Plant(seed)
    circuit = tt.compile(write(plant.text, "f.xml"), lazy=way == "lazy")
    if way != "lazy":
        circuit.save("f.ttc")
        circuit = tt.load("f.ttc")
        assert bool(circuit._flat.scope.flags) == (way != "tables" and not {0, 1}.isdisjoint(plant.chances.values()))
        report = circuit.check("f.xml")
        assert report["decomposable"] and report["smooth"] and report["equivalent"]
    assert by_sequence(circuit.sequences(exact=True)) == plant.values()
    if wanted := plant.values("g1"):
        assert by_sequence(circuit.sequences("g1")) == pytest.approx(wanted, rel=1e-9, abs=0)
    assert circuit.count([1]) == circuit.count() // 2 == 32


@needs_scram
@fewer
@given(seed=seeds)
def test_sequences_against_scram(seed, write):
    """SCRAM joins a sequence's paths by OR, which is their sum here, since each fork has a formula and its negation."""
    report = scram(write(Plant(seed, for_scram=True).text, "f.xml"))
    wanted = {each.get("name"): float(each.get("value")) for each in report.iterfind(".//initiating-event/sequence")}
    assert by_sequence(tt.compile("f.xml").sequences()) == pytest.approx(wanted, rel=1e-5, abs=1e-12)


@given(seed=seeds)
def test_other_values_on_a_saved_circuit(seed, write, tune, compilations):
    tune(TRIVIAL=-1)
    plant = Plant(seed)
    tt.compile(write(plant.text, "f.xml")).save("f.ttc")
    name = plant.rng.choice([*plant.chances, *plant.houses])
    value = not plant.houses[name] if name in plant.houses else Fraction(plant.rng.choice([0, 3, 7, 10]), 10)
    compilations.clear()
    changed = tt.load("f.ttc").with_values({name: value})
    assert by_sequence(changed.sequences(exact=True)) == plant.values(**{name: value})
    was_constant = name in plant.houses or (plant.chances[name] in (0, 1) and plant.chances[name] != value)
    assert bool(compilations) == was_constant
    changed.save("g.ttc")
    assert by_sequence(tt.load("g.ttc").sequences(exact=True)) == plant.values(**{name: value})


@given(seed=seeds)
def test_the_importance_of_a_sequence_and_a_table_of_cases(seed, write):
    plant = Plant(seed)
    circuit, name = tt.compile(write(plant.text, "f.xml"), lazy=True), plant.rng.choice(sorted(plant.values()))
    for event, measures in circuit.importance(name).items():
        failed, working = (plant.values(**{event: state})[name] for state in (1, 0))
        assert plant.chances[event] not in (0, 1) and measures["birnbaum"] == pytest.approx(
            failed - working, rel=1e-9, abs=0
        )
    cases = {"e0": [0.25, None, 1, 0], "h0": [True, False, None, True], "e1": [None, 0.5, 0.125, None]}
    rows = [
        {key: Fraction(x) if key != "h0" else x for key, x in zip(cases, row) if x is not None}
        for row in zip(*cases.values())
    ]
    assert circuit.what_if(cases, name) == pytest.approx([float(plant.values(**row)[name]) for row in rows])


def test_a_sequence_has_no_flag_in_its_cut_sets(write):
    circuit = tt.compile(write(LEAK, "f.xml"), mission_time=100).with_values({"battery": 1, "valve": 0})
    assert [*circuit.cut_sets("damage")] == [{"events": ["power"], "probability": 0.001}]
    assert circuit.cut_sets("no_flooding").count == 2


def conditional(test):
    instruction = f"<if>{test}<collect-expression>{number(0.5)}</collect-expression><block/></if>"
    return LEAK.replace('<sequence name="damage"/>', instruction + '<sequence name="damage"/>')


@pytest.mark.parametrize(
    ("test", "before", "after"),
    [
        ('<test-functional-event name="injection" state="fails"/>', 0.5, 0.5),
        ('<test-initiating-event name="fire"/>', 1, 1),
        (f'<gt><parameter name="leaks_a_year"/>{number(0.01)}</gt>', 1, 0.5),
    ],
)
def test_an_instruction_under_a_condition(test, before, after, write):
    plain = tt.compile(write(LEAK, "f.xml"), mission_time=9).sequences()[2]["value"]
    tt.compile(write(conditional(test), "f.xml"), mission_time=9).save("f.ttc")
    assert tt.load("f.ttc").sequences()[2]["value"] == pytest.approx(before * plain)
    assert tt.load("f.ttc").with_values({"leaks_a_year": 2}).sequences()[2]["value"] == pytest.approx(
        1000 * after * plain
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '<sequence name="cooled"/>',
            '<sequence name="coolled"/>',
            "line 16: the sequence 'coolled' is not defined; did",
        ),
        ('<sequence name="cooled"/>', "", "line 14: <path> must end in one fork, branch or sequence"),
        (
            '"cooled"/>\n    <define',
            '"cooled"><event-tree name="response"/></define-sequence><define',
            "response -> cooled -> response",
        ),
        ('event-tree="response"', 'event-tree="other"', "line 4: the event tree 'other' is not defined"),
        ('state="fails"', 'state="works"', "each with a state of its own"),
        ('<factor level="2">', '<factor level="1">', "one factor for each level from 2"),
        ('"pump_b"/></members>', '"power"/></members>', "power is defined already"),
        ('<basic-event name="valve"/>', '<gate name="no_flooding"/>', "the gates form a cycle: no_flooding"),
    ],
    ids=range(8),
)
def test_faults_in_a_plant(old, new, message, write):
    with pytest.raises(tt.InputError, match=message):
        tt.compile(write(LEAK.replace(old, new), "f.xml"), mission_time=1)


SUBSTITUTION = """<define-substitution name="s"><hypothesis><basic-event name="battery"/></hypothesis>
  <target><constant value="false"/></target></define-substitution><model-data>"""
PHASES = """<define-alignment name="a"><define-phase name="p" time-fraction="1">
  <set-house-event name="service"><constant value="true"/></set-house-event>
  </define-phase></define-alignment><model-data>"""


@pytest.mark.parametrize(
    ("old", "new", "answered", "message"),
    [
        (
            number(0.02),
            '<extern-function name="f"/>',
            "no_injection",
            "the expression <extern-function> is not supported",
        ),
        (number(0.02), "", "no_injection", "the basic event battery has no probability"),
        ("<model-data>", SUBSTITUTION, "no_injection", "substitutions are not supported"),
        ("<model-data>", PHASES, "no_flooding", "mission phases are not supported"),
        ('"beta-factor"', '"shock"', "no_flooding", "the common-cause model 'shock' is not supported"),
        (
            '<sequence name="damage"/>',
            '<set-gate name="g"/><sequence name="damage"/>',
            "flooded",
            "<set-gate> is not supported",
        ),
    ],
    ids=range(6),
)
def test_only_the_questions_that_depend_on_it_are_refused(old, new, answered, message, write):
    wanted = tt.compile(write(LEAK, "f.xml"), mission_time=50).probability(answered)
    circuit = tt.compile(write(LEAK.replace(old, new), "f.xml"), mission_time=50)
    circuit.save("f.ttc")
    for asked, place in ((circuit, r"f.xml, line \d+: .*"), (tt.load("f.ttc"), "")):
        assert asked.probability(answered) == pytest.approx(wanted) and asked.importance(answered)
        for question in (asked.sequences, asked.marginals, asked.sample, lambda asked=asked: asked.curve("damage")):
            with pytest.raises(tt.InputError, match=place + message):
                question()


def test_the_commands_on_a_saved_circuit(cli, write, compilations):
    assert cli("compile", write(LEAK, "f.xml"), "-o", "f.ttc", "--mission-time", 24).status == 0
    changes = ["--set", "pump_rate=1e-4", "--set", "Grid is lost=0.01", "--mission-time", 500]
    wanted = by_sequence(json.loads(cli("sequences", "f.xml", *changes, "--json").out)["sequences"])
    compilations.clear()
    rows = [line.split(maxsplit=3) for line in cli("sequences", "f.ttc", *changes).out.splitlines()[1:]]
    assert {row[1]: float(row[2]) for row in rows} == pytest.approx(wanted) and rows[2][3] == "Core damage"
    write("case,pump_rate,power,mission-time,no_flooding\nusual,,,,\nworse,1e-4,0.01,500,\nseen,,,,true\n", "c.csv")
    rows = [*csv.reader(cli("query", "f.ttc", "damage", "--cases", "c.csv").out.splitlines())]
    singly = [cli("query", "f.ttc", "damage", *words).out for words in ([], changes, ["--given", "no_flooding"])]
    assert [float(row[1]) for row in rows[1:]] == pytest.approx([*map(float, singly)]) and rows[2][0] == "worse"
    for command, name in product(["curve", "uncertainty"], ["x.csv", "x.svg", "x.png"]):
        assert cli(command, "f.ttc", "--gate", "damage", "-o", name).status == 0 and Path(name).stat().st_size > 1000
    assert not compilations
    for setting, message in [
        ("pump_a=1", r"is a gate.*\[pump_a\]"),
        ("powr=1", "did you mean"),
        ("service=0.5", "true or false"),
        ("power=2", "not from 0 to 1"),
        ("power", "NAME=VALUE"),
    ]:
        assert re.search(message, cli("sequences", "f.ttc", "--set", setting).err)
    assert (
        "line 2: power is a probability" in cli("query", "f.ttc", "damage", "--cases", write("power\n3\n", "c.csv")).err
    )
    assert "3 sequences (cooled, flooded, damage)" in cli("importance", "f.ttc").err


def test_a_circuit_of_an_earlier_version():
    old = tt.load(ROOT / "tests/data/version-3-tree.ttc")
    assert old.with_values({"power": 1}).probability("overheating") == 1 and old.cut_sets().count == 5
    with pytest.raises(tt.InputError, match="saved without the laws"):
        old.with_values(mission_time=5)


def test_results_go_into_pandas(write):
    import pandas as pd

    circuit = pickle.loads(pickle.dumps(tt.compile(write(LEAK, "f.xml"), mission_time=1000)))
    results = circuit.sequences(), circuit.cut_sets("damage"), circuit.importance("damage"), circuit.curve("damage")
    assert [pd.DataFrame(result).shape for result in results] == [(3, 5), (4, 2), (6, 6), (101, 3)]
    answers = circuit.what_if(pd.DataFrame({"service": [False, True]}, index=["a", "b"]), "damage")
    assert answers["a"] == pytest.approx(circuit.sequences()[2]["value"]) and answers["b"] > 2 * answers["a"]


def test_the_report(cli, write):
    write(LEAK.replace("Grid is lost", "Grid &lt;script&gt;"), "f.xml")
    report = json.loads(cli("report", "f.xml", "--gate", "damage", "--json").out)
    assert report["value"] == by_sequence(report["sequences"])["damage"] and report["cut_set_count"] == "4"
    assert report["version"] == tt.__version__ and report["settings"]["mission_time"] == 8760
    assert cli("report", "f.xml", "--gate", "damage", "-o", "f.html").status == 0
    page = Path("f.html").read_text()
    assert "<svg" in page and "Valve sticks" in page and "<script" not in page and not re.search("src=|href=", page)
    assert "Importance" in str(tt.compile(write(COOLING, "f.xml")).report())
    assert tt.compile([[1], [2, 3]]).report()["forced"] == {"1": "true"}
    assert "flu" in cli("report", ROOT / "examples/clinic.bif").out


def including(href, more=""):
    element = f'<x:include xmlns:x="http://www.w3.org/2001/XInclude" href="{href}" {more}/>'
    return COOLING[: COOLING.index("<model-data>")] + element + "</opsa-mef>"


DATA = COOLING[COOLING.index("<model-data>") : COOLING.index("</opsa-mef>")]


def test_includes(cli, write):
    Path("model/data").mkdir(parents=True)
    write(f"<opsa-mef>{DATA}</opsa-mef>", "model/data/the rates.xml")
    write('<opsa-mef><include file="the rates.xml"/></opsa-mef>', "model/data/all.xml")
    wanted = cli("query", write(COOLING, "whole.xml")).out
    for href, more in [("data/all.xml", ""), ("data/the%20rates.xml", 'xpointer="xpointer(/opsa-mef/model-data)"')]:
        assert cli("query", write(including(href, more), "model/f.xml")).out == wanted
    write(COOLING.replace(DATA, ""), "tree.xml")
    assert cli("query", "tree.xml", "--include", "model/data/all.xml").out == wanted
    assert tt.compile("tree.xml", include="model/data/all.xml").probability("overheating") == pytest.approx(
        float(wanted)
    )
    assert "line 31 of whole.xml" in cli("query", "whole.xml", "--include", "model/data/all.xml").err
    assert "--include applies only" in cli("count", write("p cnf 1 0\n"), "--include", "tree.xml").err


@pytest.mark.parametrize(
    ("href", "more", "message"),
    [
        ("../outside.xml", "", "lies outside the model's folder"),
        ("link.xml", "", "lies outside the model's folder"),
        ("http://example.invalid/data.xml", "", "is an address"),
        ("file:///data.xml", "", "is an address"),
        ("f.xml", "", "go in a circle"),
        ("back.xml", "", "go in a circle: model/f.xml -> model/back.xml -> model/f.xml"),
        ("data.xml", 'xpointer="element(/1/1)"', "is not supported"),
        ("data.xml", 'xpointer="xpointer(/other/*)"', "finds nothing"),
        ("data.xml", 'parse="text"', "must name a file of XML"),
    ],
)
def test_includes_that_are_refused(href, more, message, write):
    Path("model").mkdir()
    Path("model/link.xml").symlink_to(Path(write(DATA, "outside.xml")).absolute())
    write(DATA, "model/data.xml")
    write('<opsa-mef><include file="f.xml"/></opsa-mef>', "model/back.xml")
    with pytest.raises(tt.InputError, match=rf"\.xml, line \d+: .*{message}"):
        tt.compile(write(including(href, more), "model/f.xml"))
