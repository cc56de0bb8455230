"""Export, import and checks."""

import json
import random
from fractions import Fraction
from pathlib import Path

import brute
import networkx as nx
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from test_methods import FORMULAS, METHODS, check_answers, tied_weightings
from test_networks import CLINIC
from test_structured import modules

import treetally as tt


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=25)
@given(data=st.data())
def test_round_trips(method, data, tmp_path_factory):
    n, clauses = data.draw(FORMULAS.get(method, brute.formulas)(most=6))
    assume(method != "edge-cover" or min(map(len, clauses)) > 1)  # propagation would change which weights are tied
    weights = data.draw(tied_weightings(n, clauses) if method == "edge-cover" else brute.weightings(n))
    circuit, path = tt.compile(clauses, variables=n, method=method), tmp_path_factory.getbasetemp() / "exported"
    for form in ("c2d", "d4", "json"):
        circuit.export(path, form)
        loaded = tt.load(path, variables=n)
        check_answers(loaded, n, brute.models(n, clauses), weights, [1])
        report = loaded.check([*clauses, [n, -n]])
        assert report["equivalent"]
        assert form == "json" or (report["decomposable"] and report["smooth"] and report["monotone"])


@pytest.mark.parametrize("form", ["c2d", "d4", "json"])
@pytest.mark.parametrize(
    ("clauses", "n", "count"), [([], 0, 1), ([[]], 0, 0), ([], 3, 8), ([[1], [-1]], 3, 0), ([[1]], 1, 1)]
)
def test_constant_circuits(form, clauses, n, count, write):
    tt.compile(clauses, variables=n).export("out", form)
    assert tt.load("out", variables=n).count() == count


@pytest.mark.parametrize("form", ["c2d", "d4"])
@pytest.mark.parametrize("method", ["primal", "incidence-monotone", "search"])
def test_ddnnife_counts_the_same(form, method, write):
    ddnnife = pytest.importorskip("ddnnife")
    circuit = tt.compile([*brute.random_clauses(1, 14, [2, 3, 3, 4, 9] * 4), [15]], variables=17, method=method)
    circuit.export("out.nnf", form)
    theirs = ddnnife.Ddnnf.from_file("out.nnf", 17).as_mut()
    assert (theirs.count([]), theirs.count([3, -17])) == (circuit.count(), circuit.count([3, -17]))


def test_d4_arcs_suit_a_loader_that_freezes_nodes(write):
    tt.compile(brute.grid(3, 3)).export("out.nnf", "d4")
    lines = [line.split() for line in Path("out.nnf").read_text().splitlines()]
    assert [line[1] for line in lines if line[0].isalpha()] == [
        str(i + 1) for i, line in enumerate(lines) if line[0].isalpha()
    ]
    frozen = set()
    for parent, child, *_ in (line for line in lines if line[0].isdigit()):
        assert parent not in frozen
        frozen.add(child)


def test_names_weights_and_networks_go_to_a_map(write, cli):
    cli("export", write("c 1 rain\np cnf 2 1\nc p weight 1 1/3 0\n1 2 0\n"), "-o", "f.nnf")
    assert "c 1 rain\n" in Path("f.nnf.map").read_text()
    assert cli("count", "f.nnf", "--weights", "f.nnf.map", "--exact").out == "4/3"
    cli("export", CLINIC, "-o", "n.nnf")
    literals = dict(reversed(line.split(" ", 2)[1:]) for line in Path("n.nnf.map").read_text().splitlines())
    query = f"P({literals['flu=yes']} | {literals['fever=high']})"
    wanted = tt.compile(CLINIC).probability("flu | fever=high", exact=True)
    assert Fraction(cli("query", "n.nnf", query, "--weights", "n.nnf.map", "--exact").out) == wanted
    assert tt.load("n.nnf").check()["deterministic"]


def test_json_loses_nothing(write):
    for source in (CLINIC, Path(__file__).parent.parent / "data" / "saved.cnf", brute.matrix(30, 30)[1]):
        circuit = tt.compile(source)
        circuit.save("a.ttc")
        circuit.export("f.json")
        tt.load("f.json").save("b.ttc")
        assert Path("a.ttc").read_bytes() == Path("b.ttc").read_bytes()


def test_exports_that_are_refused(write, cli, without_model):
    write(brute.dimacs(50, [list(range(1, 51)), [-1, -2]]))
    cli("compile", "f.cnf", "--method", "mixed", "-o", "f.ttc")
    assert cli("export", "f.ttc", "-o", "g.nnf").status == cli("export", "f.ttc", "-o", "g.td").status == 0
    assert "--monotone" in cli("export", without_model("f.ttc"), "-o", "f.nnf").err
    assert "needs the model" in cli("export", "f.ttc", "-o", "f.td").err
    assert "format must be one of" in cli("export", "f.cnf", "-o", "f.xyz").err
    one_bag = write(f"s td 1 31 31\nb 1 {' '.join(map(str, range(1, 32)))}\n", "f.td")
    with pytest.raises(tt.LimitError, match="would have about"):
        tt.compile([[a, b] for a in range(1, 32) for b in range(1, a)], decomposition=one_bag).export("f.nnf")
    assert not Path("f.nnf").exists()


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("nnf 5 4 3 / L 1 / L -1 / L 2 / A 2 1 2 / O 1 2 0 3", 6),
        ("c made by hand / nnf 5 4 2 / A 0 / O 0 0 / L 2 / A 2 0 2 / O 0 2 3 1", 2),
        ("nnf 1 0 2 / L -2", 2),
        ("o 1 0 / t 7 0 / f 5 0 / o 2 0 / 1 2 0 / 2 7 1 0 / 2 5 -1 3 0 / 2 7 -1 2 -3 0", 5),
    ],
)
def test_imports_are_smoothed(text, count, write):
    path = write(text.replace(" / ", "\n"))
    circuit = tt.load(path, variables=3 if text[0] == "o" else None)
    assert circuit.count() == count == len(list(circuit.models()))
    assert circuit.check()["smooth"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nnf 3 2 1 / L 1 / L -1 / A 2 0 1", "line 4: the circuit is not decomposable"),
        ("nnf 2 1 1 / L 1 / A 1 1", "line 3: a child must be from 0 to 0"),
        ("nnf 1 0 1 / L 2", "line 2: a literal"),
        ("nnf 9 0 1 / L 1", "declares 9 nodes"),
        ("nnf 2 1 1 / L 1 / A 2 0", "line 3: the line ends too soon"),
        ("o 1 0 / o 2 0 / 1 2 0 / 2 1 0", "line 4: this arc closes a cycle"),
        ("o 1 0 / 1 2 0", "line 2: .* not been declared"),
        ("o 2 0", "no node 1"),
        ("t 1 0 / o 2 0 / 2 1 1 2 0", "line 2: node 1 does not reach this node; the root"),
        ("o 1 0 / t 2 0 / a 3 0 / 1 2 1 0 / 3 1 2 0", "line 3: node 1 does not reach this node; the root"),
        ("o 1 0 / t 2 0 / 1 2 1 -1 0", "not decomposable"),
        ('{"format": "treetally", "version": 99}', "newer"),
        ('{"format": "treetally", "version": 1}', "lacks 'axes'"),
        ('{ / "format"', "line 2: bad JSON"),
    ],
)
def test_bad_imports(text, message, write):
    with pytest.raises(tt.InputError, match=message):
        tt.load(write(text.replace(" / ", "\n")), variables=1)


def test_a_d4_file_without_its_number_of_variables(write):
    with pytest.warns(tt.InputWarning, match="2 are assumed"):
        assert tt.load(write("o 1 0\nt 2 0\n1 2 -2 0\n")).count() == 2


def test_edited_json_is_checked(write):
    tt.compile([[1, 2]]).export("f.json")
    whole = json.loads(Path("f.json").read_text())
    whole["nodes"].append(["product", [0, 3 + len(whole["nodes"])]])
    with pytest.raises(tt.InputError, match="not decomposable"):
        tt.load(write(json.dumps(whole)))


@pytest.mark.parametrize("form", ["c2d", "d4", "json"])
def test_mutated_files_never_crash(form, write):
    tt.compile(brute.grid(2, 3), method="primal").export("out", form)
    text, rng, refused = Path("out").read_bytes(), random.Random(0), 0
    for _ in range(400):
        position = rng.randrange(len(text))
        changed = text[:position] + rng.choice([b"", b"0", b"1", b"9", b"-", b" ", b"\n", b"x"]) + text[position + 1 :]
        try:
            tt.load(write(changed), variables=6).count()
        except tt.Error:
            refused += 1
    assert 100 < refused < 400


def test_check_names_the_first_fault(write, cli):
    shared = cli("check", write("nnf 3 2 1\nL 1\nL -1\nA 2 0 1\n"))
    assert shared.status == 1
    assert "decomposable: no (two children of the node on line 4 have variable 1)" in shared.out
    rough = json.loads(cli("check", write("nnf 5 4 2\nL 1\nL -1\nL 2\nA 2 1 2\nO 1 2 0 3\n"), "--json").out)
    assert (rough["decomposable"], rough["deterministic"], rough["smooth"]) == (True, True, False)
    assert "line 6" in rough["faults"]["smooth"]
    overlapping = cli("check", write("nnf 3 2 2\nL 1\nL 2\nO 0 2 0 1\n"))
    assert (overlapping.status, "deterministic: not proved" in overlapping.out) == (0, True)


@pytest.mark.parametrize(("method", "proved"), [("primal", True), ("search", True), ("incidence", None)])
def test_check_against_a_formula(method, proved, write, cli):
    clauses = brute.random_clauses(2, 12, [3] * 20)
    cli("compile", write(brute.dimacs(12, clauses)), "--method", method, "-o", "f.ttc")
    report = json.loads(cli("check", "f.ttc", "--against", "f.cnf", "--json").out)
    assert (report["decomposable"], report["smooth"], report["deterministic"], report["equivalent"]) == (
        True,
        True,
        proved,
        True,
    )
    assert method not in report["reference"]
    assert 0 < report["chance_of_a_miss"] < 1e-50
    flipped = write(brute.dimacs(12, [[-x if abs(x) == 1 else x for x in clause] for clause in clauses]), "g.cnf")
    assert cli("count", flipped).out == cli("count", "f.ttc").out
    assert cli("check", "f.ttc", "--against", flipped).status == 1


def test_check_a_network_and_a_projection():
    assert tt.compile(CLINIC).check(CLINIC)["faults"] == {}
    gates = [[-3, 1], [-3, 2], [3, -1, -2], [1, 4]]
    kept = tt.compile(gates, method="search", keep=[4])
    assert len(kept.variables) < 4
    assert kept.check(gates)["equivalent"]


def test_the_formula_is_written_back(write):
    formula = [[1, -2], tt.xor([1, 2, 3, 4, 5], odd=False), tt.exactly(2, [1, 3, -4, 5, 6])]
    tt.compile(formula).export("a.cnf")
    assert tt.compile(formula).check("a.cnf")["equivalent"]
    original = tt.compile(Path(__file__).parent.parent / "data" / "saved.cnf", project=[1, 2, 4])
    original.export("b.cnf")
    assert tt.compile("b.cnf").weighted_count(exact=True) == original.weighted_count(exact=True)
    assert tt.compile("b.cnf").variables == ("engine", "turbo", "4")


@pytest.mark.parametrize(
    "options", [["--format", "td"], ["--format", "td", "--graph", "incidence"], ["--format", "expression"]]
)
@pytest.mark.parametrize("clauses", [modules(3, 4), [*brute.grid(3, 4), [14, 15], [1]]], ids=["modules", "grid"])
def test_decompositions_can_be_followed_again(options, clauses, write, cli):
    write(brute.dimacs(30, clauses))
    assert cli("export", "f.cnf", "-o", "out", *options) == (0, "", "")
    followed = tt.compile("f.cnf", decomposition="out")
    assert followed.count() == tt.compile("f.cnf").count()
    assert followed.width < 12


def test_graphs(write, cli):
    assert nx.is_isomorphic(tt.graph(brute.grid(3, 4)), nx.grid_2d_graph(3, 4))
    assert sorted(tt.graph([[1, -2], [2]], "incidence")["2"]) == [("clause", 1), ("clause", 2)]
    assert cli("export", write("p cnf 3 1\n1 -3 0\n"), "-o", "-", "--format", "gr").out == "p tw 3 1\n1 3"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda nodes, rest: nodes[rest][1].append(nodes[rest][1][0]), "not decomposable"),
        (lambda nodes, rest: nodes[rest][1].clear(), "not smooth"),
        (lambda nodes, rest: nodes[-1][1].append(0), "do not compute what its ties say"),
    ],
)
def test_json_with_tied_weights_is_checked(damage, message, write):
    n, clauses = brute.matrix(3, 3)
    circuit = tt.compile(clauses, variables=n + 2, method="edge-cover")
    circuit.export("f.json")
    assert tt.load("f.json").count() == 4 * 265
    whole = json.loads(Path("f.json").read_text())
    damage(whole["nodes"], whole["tied"]["rest"] - 2 * (n + 2))
    with pytest.raises(tt.InputError, match=message):
        tt.load(write(json.dumps(whole), "f.json"))
