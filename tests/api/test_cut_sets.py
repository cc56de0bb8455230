"""The family of minimal cut sets against truth tables: its sets, its counts, and what its limits leave out."""

import csv
import json
import math
from collections import Counter
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_fault_trees import COOLING, PLAIN, Tree, basic_event, seeds

import treetally as tt


def sets_of(family):
    return sorted(sorted(cut_set["events"]) for cut_set in family)


@given(seed=seeds, coherent=st.booleans(), order=st.none() | st.integers(0, 4), is_cut=st.booleans())
def test_limits_on_order_and_probability(seed, coherent, order, is_cut, write):
    tree = Tree(seed, PLAIN if coherent else None, 8)
    chances = {cut_set: math.prod(map(tree.chances.get, cut_set)) for cut_set in tree.cut_sets()}
    cut_off = tree.rng.choice(sorted(chances.values())) if is_cut and chances else None
    kept = [each for each, p in chances.items() if (order is None or len(each) <= order) and p >= (cut_off or 0)]
    circuit, limits = (
        tt.compile(write(tree.text, "f.xml"), lazy=True),
        {"order": order, "cut_off": cut_off and float(cut_off)},
    )
    ranked, streamed = circuit.cut_sets("top", **limits), circuit.cut_sets("top", ranked=False, **limits)
    assert sets_of(ranked) == sets_of(streamed) == sorted(map(sorted, kept))
    assert [each["probability"] for each in ranked] == pytest.approx(
        sorted(map(float, map(chances.get, kept)), reverse=True)
    )
    assert (ranked.count, len(ranked), ranked.by_order) == (len(kept), len(kept), Counter(map(len, kept)))
    assert ranked.total == pytest.approx(float(sum(chances.values())))
    assert ranked.left_out == pytest.approx(float(sum(p for each, p in chances.items() if each not in kept)))
    assert [*circuit.cut_sets("top", limit=2, **limits)] == ranked[:2]


@given(seed=seeds)
def test_under_a_condition(seed, write):
    tree = Tree(seed)
    first, second = tree.rng.sample([*tree.chances, *tree.tests], 2)
    failing = [
        frozenset(filter(state.get, tree.chances))
        for state in tree.states
        if state["top"] and (state[first] or not state[second])
    ]
    least = [sorted(each) for each in failing if not any(other < each for other in failing)]
    assert sets_of(
        tt.compile(write(tree.text, "f.xml"), lazy=True).cut_sets("top", f"{first} or not {second}")
    ) == sorted(least)


def stages(write, outer, inner, count, size):
    events = [[f"e{stage}_{place}" for place in range(size)] for stage in range(count)]
    body = "".join(
        f"<{inner}>" + "".join(f'<event name="{name}"/>' for name in stage) + f"</{inner}>" for stage in events
    )
    data = "".join(basic_event(name, 0.001 * (1 + place)) for stage in events for place, name in enumerate(stage))
    gate = f'<define-gate name="top"><{outer}>{body}</{outer}></define-gate>'
    return tt.compile(write(f"<opsa-mef><model-data>{gate}{data}</model-data></opsa-mef>", "f.xml"), lazy=True)


def test_more_sets_than_could_be_listed(write):
    family = stages(write, "and", "or", 50, 3).cut_sets(limit=51)
    assert family.by_order == {50: 3**50} and family.total == pytest.approx(0.006**50)
    assert [each["probability"] for each in family] == pytest.approx(
        [0.003**50] + [0.002 * 0.003**49] * 50, rel=1e-12, abs=0
    )


def test_a_gate_with_more_inputs_than_a_diagram_has_levels(write):
    assert stages(write, "or", "and", 11_000, 2).cut_sets().by_order == {2: 11_000}


def test_the_command(cli, write):
    write(COOLING.replace('"power"><float', '"power"><label>No grid</label><float'), "f.xml")
    counted = cli("cutsets", "f.xml", "--count", "--cut-off", 0.001)
    assert (
        counted.out == "2" and "1 of order 1, 1 of order 2" in counted.err and "sum to 0.0003, of 0.0033" in counted.err
    )
    assert json.loads(cli("cutsets", "f.xml", "--count", "--json").out)["by_order"] == {"1": "1", "2": "4"}
    assert cli("cutsets", "f.xml", "--order", 1).out.split() == ["0.001", "power", "#", "No", "grid"]
    assert len(json.loads(cli("cutsets", "f.xml", "--all", "--json").out)["cutsets"]) == 5
    assert cli("cutsets", "f.xml", "--all", "-o", "cuts.csv").status == 0
    rows = [*csv.reader(Path("cuts.csv").read_text().splitlines())]
    assert rows[0] == ["probability", "order", "event 1", "event 2"] and len(rows) == 6
    assert ["0.001", "1", "power", ""] in rows and ["0.002", "2", "pump_a", "pump_b"] in rows
    for words in (["--all", "--limit", 0], ["--count", "-o", "x.csv"], ["--order", -1], ["--cut-off", 2]):
        assert cli("cutsets", "f.xml", *words).status == 2


def test_a_tree_without_probabilities(cli, write):
    write(COOLING[: COOLING.index("<model-data>")] + "</opsa-mef>", "f.xml")
    assert cli("cutsets", "f.xml").out.splitlines()[0] == "- power"
    assert cli("count", "f.xml", "--unweighted").out == "64" and cli("draw", "f.xml", "-o", "f.svg").status == 0
    for words in (["query"], ["count"], ["importance"], ["marginals"], ["cutsets", "--cut-off", 0.1]):
        assert "line 17: the basic event pump_a has no probability; --include" in cli(words[0], "f.xml", *words[1:]).err
    assert cli("query", "f.xml", "line_a", "--set", "pump_a=0.5", "--set", "power=0.5").out == "0.75"
    assert "There are 5" in cli("report", "f.xml").out


@pytest.mark.parametrize(("events", "exponent"), [(1, -100), (4, -400), (60, -6000)])
def test_a_row_has_a_probability_of_any_size(events, exponent, cli, write):
    inputs = "".join(f'<basic-event name="e{i}"/>' for i in range(events))
    defined = "".join(
        f'<define-basic-event name="e{i}"><float value="1e-100"/></define-basic-event>' for i in range(events)
    )
    gate = f'<define-gate name="top"><and>{inputs}</and></define-gate>'
    write(f'<opsa-mef><define-fault-tree name="t">{gate}{defined}</define-fault-tree></opsa-mef>', "f.xml")
    chance, order, *_ = cli("cutsets", "f.xml", "--all", "-o", "-").out.split("\n")[1].split(",")
    assert (float(Decimal(chance).scaleb(-exponent)), int(order)) == (pytest.approx(1, rel=1e-12), events)
