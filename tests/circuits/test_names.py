"""Names in conditions: with hyphens, with any other characters, and in formulas as deep as the limit allows."""

from fractions import Fraction

import pytest

import treetally as tt

PLANT = """bool pump-a, pump-b, no-air, not-ready, "in-service", valve-1.2-x, a, b
var fan-speed in {low, very-high}
prior pump-a 0.1
prior pump-b 0.2
prior not-ready 0.3
prior valve-1.2-x 0.4
prior a 0.25
no-air <-> pump-a or pump-b
"""


@pytest.fixture
def plant(write):
    return tt.compile(write(PLANT, "f.kb"))


@pytest.mark.parametrize(
    ("query", "wanted"),
    [
        ("no-air", "0.28"),
        ("-no-air", "0.72"),
        ("pump-a&-pump-b", "0.08"),
        ("P(pump-a|no-air)", "10/28"),
        ("P(pump-a | no-air, -pump-b)", "1"),
        ("pump-a->pump-b", "0.92"),
        ("pump-a<->-pump-b", "0.26"),
        ("exactly(2, pump-a, pump-b)", "0.02"),
        ("fan-speed=very-high and valve-1.2-x", "0.2"),
        ("fan-speed in {low} and in-service", "0.25"),
        ("not-ready", "0.3"),
        ("P(not not-ready | a)", "0.7"),
        ("not-ready=false, pump-a", "0.07"),
        ("not-a", "0.25"),
        ("NOT--a", "0.75"),
        ("not-not-a", "0.25"),
        ("not-not a", "0.75"),
        ("not-(a)", "0.25"),
        ("not-a=false", "0.75"),
        ("not-exactly(1, a)", "0.25"),
        ("b and-a", "3/8"),
        ("b or-a", "7/8"),
        ("a xor-a", "1"),
    ],
)
def test_hyphens_in_names_and_as_negations(plant, query, wanted):
    assert plant.probability(query, exact=True) == Fraction(wanted)


def test_hyphens_on_the_command_line(cli, write):
    write(PLANT, "f.kb")
    write("no-air\n-pump-b\n", "seen.txt")
    assert cli("query", "f.kb", "pump-a", "--given", "no-air", "--exact").out == "5/14"
    assert cli("query", "f.kb", "pump-a", "--evidence", "seen.txt", "--exact").out == "1"
    assert "no variable 'pump-c'; did you mean" in cli("query", "f.kb", "pump-c").err


def test_a_name_that_also_reads_as_negations_gets_a_warning(write):
    circuit = tt.compile(write("bool ready, not-ready\nprior ready 0.25\nprior not-ready 0.125", "f.kb"))
    with pytest.warns(tt.InputWarning, match='write "not-ready" in quotes'):
        assert circuit.probability("not-ready") == 0.25
    assert circuit.probability('"not-ready"') == 0.125


def test_a_sign_may_touch_the_name_that_is_weighted(write):
    circuit = tt.compile(write("bool a, a-1\nweight a-35 # negative\nweight a-1 2", "f.kb"))
    assert circuit.weighted_count(exact=True) == (1 - 35) * (1 + 2)


def test_constraints_take_any_names(write):
    names = ["A", "Child seat", "-A", "not A", "A, A", "50% (off)", "or", "true", "it's"]
    circuit = tt.compile(write("features\n R\n  optional\n" + "".join(f'   "{name}"\n' for name in names), "f.uvl"))
    assert circuit.count(tt.exactly(3, circuit.variables)) == 36
    assert circuit.count(tt.at_most(1, names)) == 10
    assert circuit.count(tt.xor(names) & tt.at_least(8, names)) == 1
    assert circuit.count(tt.exactly(2, ["Child seat", "A and not A"])) == 0
    assert circuit.count("Child seat") == 256 and circuit.count(["Child seat", "50% (off)"]) == 128


@pytest.mark.parametrize(
    ("shape", "levels"),
    [
        ("(a <-> b -> c or d and {})", 5),
        ("exactly(1, a, {})", 1),
        ("not at_least(2, a, b, {})", 2),
        ("xor(a, b & {})", 2),
    ],
)
def test_formulas_as_deep_as_the_limit(shape, levels, write):
    """Two levels of any of these shapes say the same as four, and so on."""
    deep, shallow = "e", shape.format(shape.format("e"))
    for _ in range(198 // levels // 2 * 2):
        deep = shape.format(deep)
    free = tt.compile(write("bool a, b, c, d, e", "f.kb"))
    assert free.count(deep) == free.count(tt.exactly(2, [deep, shallow])) == free.count(shallow)
    assert tt.compile(write(f"bool a, b, c, d, e\n{deep}", "f.kb")).count() == free.count(shallow)
    with pytest.raises(tt.QueryError, match="nested more than 200"):
        free.count(deep.replace("e)", f"{deep})", 1))
