"""`check` matches by name, and an exported CNF is plain clauses that still match their model."""

import random
from fractions import Fraction
from itertools import product
from pathlib import Path

import brute
import pytest

import treetally as tt

EXAMPLES = Path(__file__).parent.parent.parent / "examples"


def uvl(features, constraint="", group="optional"):
    text = f"features\n\tR\n\t\t{group}\n" + "".join(f"\t\t\t{name}\n" for name in features)
    return text + (f"constraints\n\t{constraint}\n" if constraint else "")


def tree(top, events):
    defined = "".join(f'<define-basic-event name="{e}"><float value="0.1"/></define-basic-event>' for e in events)
    gate = f'<define-gate name="top">{top}</define-gate>'
    return f'<opsa-mef><define-fault-tree name="t">{gate}{defined}</define-fault-tree></opsa-mef>'


def unless(a, b):
    return f'<and><basic-event name="{a}"/><not><basic-event name="{b}"/></not></and>'


SAME_AND_DIFFERENT = {
    "uvl": (uvl("AB", "A => B"), uvl("BA", "A => B"), uvl("BA", "B => A")),
    "cnf": ("c 1 a\nc 2 b\np cnf 3 1\n1 -2 3 0\n", *(f"c 1 b\nc 2 a\np cnf 3 1\n{c} 3 0\n" for c in ("2 -1", "1 -2"))),
    "kb": (
        "var x in {a, b, c}\nvar y in {on, off}\nx = a -> y = on\n",
        "var y in {off, on}\nvar x in {c, a, b}\nx = a -> y = on\n",
        "var x in {b, a, c}\nvar y in {on, off}\nx = b -> y = on\n",
    ),
    "xml": (tree(unless("a", "b"), "ab"), tree(unless("a", "b"), "ba"), tree(unless("b", "a"), "ba")),
}


@pytest.mark.parametrize("ending", SAME_AND_DIFFERENT)
def test_the_order_of_declarations_plays_no_part(ending, write, cli):
    first, same, different = (write(text, f"{i}.{ending}") for i, text in enumerate(SAME_AND_DIFFERENT[ending]))
    cli("compile", first, "-o", "f.ttc")
    assert [cli("check", "f.ttc", "--against", model).status for model in (first, same, different)] == [0, 0, 1]
    assert tt.compile(same).check("f.ttc")["equivalent"]
    assert not tt.compile(different).check("f.ttc")["equivalent"]


@pytest.mark.parametrize(
    ("first", "second", "verdict"),
    [
        (uvl("AB"), uvl("AC"), "only the circuit has the variable 'B'; only the model has the variable 'C'"),
        (uvl("A"), uvl("ABCDEF"), "only the model has the variables 'B', 'C', 'D' and 2 more"),
        (uvl("AB", "!B"), uvl("A"), "only the circuit has the variable 'B'"),
        ("var x in {a, b}\n", "var x in {a, c}\n", "the states of 'x' are a, b in the circuit, but a, c in the model"),
        ("p cnf 1 0\n", "p cnf 2 0\n", "the circuit has 1 variables and the model 2"),
        ("p cnf 1 0\n", "MARKOV 1 2 1 1 0 2 1 1\n", "the model is a network"),
    ],
)
def test_the_verdict_names_the_difference(first, second, verdict, write):
    report = tt.compile(write(first, "first")).check(write(second, "second"))
    assert report["equivalent"] is False
    assert verdict in report["faults"]["equivalent"]


def test_positions_count_where_a_side_has_no_names(write):
    circuit = tt.compile(write("c 1 a\nc 2 b\np cnf 2 1\n1 -2 0\n"))
    assert circuit.check([[1, -2]])["equivalent"] and tt.compile([[1, -2]]).check("f.cnf")["equivalent"]
    assert not circuit.check([[-1, 2]])["equivalent"]


def test_a_circuit_that_keeps_some_variables_is_matched_by_name(write):
    first, same, different = (write(text, f"{i}.uvl") for i, text in enumerate(SAME_AND_DIFFERENT["uvl"]))
    circuit = tt.compile(first, keep=["A"], method="search")
    assert circuit.check(same)["equivalent"] and not circuit.check(different)["equivalent"]


def test_a_tied_circuit_may_be_the_reference(write):
    n, clauses = brute.matrix(3, 3)
    tt.compile(clauses, variables=n, method="edge-cover").save("tied.ttc")
    assert tt.compile(clauses, variables=n, method="search").check("tied.ttc")["equivalent"]
    assert not tt.compile(clauses[1:], variables=n, method="search").check("tied.ttc")["equivalent"]


def network(parents, rng):
    """Returns a BIF file of the same network each time, with its nodes, states and parents in a random order."""

    def shuffled(items):
        return rng.sample(list(items), len(items))

    states = {"a": shuffled("pq"), "b": shuffled("rst"), "c": shuffled("uvwx")}
    lines = [
        f"variable {v} {{ type discrete [{len(states[v])}] {{{', '.join(states[v])}}}; }}" for v in shuffled("abc")
    ]
    for child in shuffled("abc"):
        given, rows = shuffled(parents.get(child, "")), []
        for row in product(*map(states.get, given)):
            certain = sorted(states[child])[sum(map(ord, row)) % len(states[child])]
            entries = (float(state == certain) if row else 1 / len(states[child]) for state in states[child])
            rows.append(f"{'(' + ', '.join(row) + ')' if row else 'table'} {', '.join(map(str, entries))};")
        lines.append(f"probability ({child}{' | ' if given else ''}{', '.join(given)}) {{ {' '.join(rows)} }}")
    return "\n".join(["network n {}", *lines])


@pytest.mark.parametrize("method", ["primal", "search"])
@pytest.mark.parametrize("seed", range(5))
def test_networks_are_matched_by_nodes_states_and_parents(seed, method, write):
    rng = random.Random(seed)
    circuit = tt.compile(write(network({"c": "ab"}, rng), "first.bif"), method=method)
    assert circuit.check(write(network({"c": "ab"}, rng), "same.bif"))["equivalent"]
    report = circuit.check(write(network({"c": "a"}, rng), "other.bif"))
    assert "the circuit's table 'c'" in report["faults"]["equivalent"]


def test_a_network_without_names_is_matched_by_position(write):
    text = "network n {}\nvariable a { type discrete [2] {y, n}; }\nprobability (a) { table 0.5, 0.5; }\n"
    circuit = tt.compile(write(text, "f.bif"))
    assert circuit.check(write("BAYES 1 2 1 1 0 2 0.5 0.5\n", "f.uai"))["equivalent"]
    assert not circuit.check(write("BAYES 1 3 1 1 0 3 0.5 0.25 0.25\n", "f.uai"))["equivalent"]


def plain_clauses(path):
    """Reads the file as a solver that knows no extension does."""
    header, *rows = (line.split() for line in Path(path).read_text().splitlines() if line[0] != "c")
    clauses = [[int(word) for word in row[:-1]] for row in rows]
    assert header[:2] == ["p", "cnf"] and int(header[3]) == len(clauses)
    assert all(abs(literal) <= int(header[2]) for clause in clauses for literal in clause)
    return int(header[2]), clauses


@pytest.mark.parametrize(("group", "count"), [("alternative", 20), ("[2..3]", 190 + 1140)])
def test_a_large_group_is_exported_as_plain_clauses(group, count, write, cli):
    names = ["inputs", *(f"Shade {i}" for i in range(19))]
    circuit = tt.compile(write(uvl([f'"{name}"' for name in names], group=group), "f.uvl"))
    assert cli("export", "f.uvl", "-o", "f.dimacs") == (0, "", "")
    n, clauses = plain_clauses("f.dimacs")
    assert all(len(set(map(abs, clause))) == len(clause) for clause in clauses)
    back = tt.compile("f.dimacs")
    assert tt.compile(clauses, variables=n).count() == back.count() == count
    assert back.variables[:21] == ("R", *names)
    assert circuit.check("f.dimacs")["equivalent"] and back.check("f.uvl")["equivalent"]


def test_exported_constraints_keep_counts_weights_and_projections(write, rounds):
    rng = random.Random(0)
    for _ in range(rounds):
        first, second = ([rng.choice((1, -1)) * rng.randint(1, 7) for _ in range(rng.randint(1, 9))] for _ in "12")
        bound, odd, shown = rng.randint(0, len(first)), rng.random() < 0.5, rng.choice([None, [1, 2, 5]])
        make, holds = rng.choice([(tt.at_least, int.__ge__), (tt.at_most, int.__le__), (tt.exactly, int.__eq__)])
        models = {
            tuple(model[v - 1] for v in shown or range(1, 8))
            for model in product(*((v, -v) for v in range(1, 8)))
            if holds(sum(x in model for x in first), bound) and sum(x in model for x in second) % 2 == odd
        }
        formula = [make(bound, first), tt.xor(second, odd=odd)]
        tt.compile(formula, variables=7, project=shown).export("f.cnf")
        plain_clauses("f.cnf")
        back = tt.compile("f.cnf")
        assert tt.compile(formula, variables=7, project=shown).check("f.cnf")["equivalent"]
        assert back.count() == len(models)
        weighted = back.weighted_count({1: Fraction(1, 3), -1: 2}, exact=True)
        assert weighted == sum(Fraction(1, 3) if 1 in model else 2 for model in models)


@pytest.mark.parametrize(
    ("lines", "kinds"),
    [("x1 2 3 4 5 0\n1 2 3 4 5 <= 3", {"x"}), ("k 2 1 2 3 4 5 0\n1 0", {"k"}), ("1 2 3 4 5 <= 3\n1 0", set())],
)
def test_only_the_kinds_of_line_that_the_source_had_are_written(lines, kinds, write, cli):
    cli("export", write(f"p cnf 5 2\n{lines}\n"), "-o", "g.cnf")
    assert {line[0] for line in Path("g.cnf").read_text().splitlines()} & {"x", "k"} == kinds
    assert tt.compile("f.cnf").check("g.cnf")["equivalent"]


def test_other_kinds_of_model_match_their_exported_clauses(write):
    events = "".join(f'<basic-event name="{name}"/>' for name in "abcdef")
    models = [
        write(tree(f'<atleast min="3">{events}</atleast>', "abcdef"), "f.xml"),
        write("var x in 1..20\nvar y in {on, off}\nx = 3 -> y = on\n", "f.kb"),
        EXAMPLES / "bike.uvl",
    ]
    for model in models:
        circuit = tt.compile(model)
        circuit.export("f.cnf")
        plain_clauses("f.cnf")
        back = tt.compile("f.cnf")
        assert (back.count(), back.weighted_count(exact=True)) == (circuit.count(), circuit.weighted_count(exact=True))
        assert circuit.check("f.cnf")["equivalent"] and back.check(model)["equivalent"]
