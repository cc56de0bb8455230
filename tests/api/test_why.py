"""Each explanation is sufficient and minimal, by brute force."""

import random
from itertools import combinations
from pathlib import Path

import brute
import pytest
from brute_features import Line
from hypothesis import given
from hypothesis import strategies as st

import treetally as tt


@given(seed=st.integers(0, 10**6), clauses=st.integers(5, 45), has_claim=st.booleans(), saved=st.booleans())
def test_on_formulas(seed, clauses, has_claim, saved, write):
    rng, n = random.Random(seed), 8
    rules = brute.random_clauses(seed, n, rng.choices([2, 3, 3, 3], k=clauses))
    odd, most = rng.sample(range(1, n + 1), 5), rng.sample(range(1, n + 1), 6)
    tests = [lambda model, rule=rule: not {*rule}.isdisjoint(model) for rule in rules]
    tests += lambda model: len({*odd} & {*model}) % 2, lambda model: len({*most} & {*model}) >= 3
    lines = [" ".join(map(str, words)) + " 0\n" for words in (*rules, ["x", *odd], ["k", 3, *most])]
    circuit = tt.compile(write(f"p cnf {n} {len(lines)}\n" + "".join(lines)), lazy=True)
    if saved:
        circuit.save("f.ttc")
        circuit = tt.load("f.ttc")
    *choices, claim = (v * rng.choice([1, -1]) for v in rng.sample(range(1, n + 1), rng.randint(1, n)))
    worlds = [model for model in brute.models(n, []) if not has_claim or claim not in model]

    every_line = range(2, len(lines) + 2)

    def is_possible(chosen, numbers=every_line):
        return any({*chosen} <= {*model} and all(tests[line - 2](model) for line in numbers) for model in worlds)

    if is_possible(choices):
        with pytest.raises(tt.QueryError, match="nothing to explain"):
            circuit.why([claim] if has_claim else None, choices)
        return
    reason = circuit.why([claim] if has_claim else None, choices)
    blamed, numbers = {*map(int, reason.choices)}, {each["line"] for each in reason.constraints}
    assert blamed <= {*choices} and not is_possible(blamed, numbers)
    assert all(is_possible(blamed - {choice}) for choice in blamed)
    assert all(is_possible(blamed, numbers - {line}) for line in numbers)
    taken = {*map(int, reason.take_back)}
    assert is_possible({*choices} - taken) == bool(taken) == is_possible(())
    assert not taken or not any(is_possible({*choices} - {*fewer}) for fewer in combinations(choices, len(taken) - 1))


@given(seed=st.integers(0, 10**6))
def test_on_feature_models(seed, write):
    line = Line(seed, 11, 4)
    circuit = tt.compile(write(line.uvl(), "f.uvl"), lazy=True)
    choices = [f'{"-" * (line.rng.random() < 0.4)}"{name}"' for name in line.rng.sample(line.names, 5)]
    choices += ["sum(Price) < 60", '(F1 or "F 4")']
    if circuit.count(choices):
        return
    reason = circuit.why(given=choices)
    assert circuit.count(reason.choices) == 0
    assert all(circuit.count([*{*reason.choices} - {choice}]) for choice in reason.choices)
    texts = [each["text"] for each in reason.constraints]
    line.clauses = [clause for clause in line.clauses if line.clause_text(clause) in texts]
    assert tt.compile(write(line.uvl(), "g.uvl")).count(reason.choices) == 0


def test_other_kinds_of_model(cli):
    examples = Path(__file__).parent.parent.parent / "examples"
    assert "line" in cli("why", examples / "garden.cnf", "wet", "--given", "rain").out
    assert cli("why", examples / "cooling.xml", "overheating", "--given", "power, pump_a").out.startswith(
        "choices: power\n"
    )
    assert "a network has none" in cli("why", examples / "clinic.bif", "flu").err
    assert "`why`" in cli("marginals", examples / "bike.uvl", "--given", "Steel, Carbon").err


@pytest.mark.parametrize("seconds", [5, 0])
def test_taking_back_choices_over_a_budget(seconds, write, tune, recwarn):
    tune(CORRECTING=seconds)
    features = "".join(f"   F{i} {{price {i + 1}}}\n" for i in range(60))
    circuit = tt.compile(write(f"features\n R\n  optional\n{features}constraints\n sum(price) <= 1000", "f.uvl"))
    reason = circuit.why(given=[f"F{i}" for i in reversed(range(60))])
    prices = [int(name[1:]) + 1 for name in reason.choices]
    assert sum(prices) > 1000 >= sum(prices) - min(prices) and [each["line"] for each in reason.constraints] == [65]
    assert sum(int(name[1:]) + 1 for name in reason.take_back) >= 1830 - 1000
    assert (len(reason.take_back) == 16, any("fewer others" in str(each.message) for each in recwarn)) == (
        seconds > 0,
        not seconds,
    )
