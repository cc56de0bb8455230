"""The methods for special structure, on the papers' examples and on sizes that only they can reach."""

import itertools
import json
import math
import random
from fractions import Fraction

import brute
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import treetally as tt
from treetally.compiler.methods import edge_cover


def shuffled(clauses, seed=0, flip=True):
    rng = random.Random(seed)
    n = max(abs(x) for clause in clauses for x in clause)
    names = [0] + [v * rng.choice((1, -1) if flip else (1,)) for v in rng.sample(range(1, n + 1), n)]
    return [[names[x] if x > 0 else -names[-x] for x in clause] for clause in rng.sample(clauses, len(clauses))]


def fibonacci(n):
    a, b = 0, 1
    for _ in range(n):
        a, b = b, a + b
    return a


def implications(literals):
    return [[-a, b] for a, b in itertools.pairwise(literals)]


@pytest.mark.parametrize("n", [3, 4, 700, 5000])
def test_paths_and_cycles(n):
    path = [[v, v + 1] for v in range(1, n)]
    for method in ("chains", "forest"):
        assert tt.compile(shuffled(path), method=method).count() == fibonacci(n + 2)
    cycle = tt.compile(shuffled([*path, [1, n]]))
    assert (cycle.method, cycle.count()) == ("chains", fibonacci(n - 1) + fibonacci(n + 1))
    assert cycle.nodes < 8 * n


@pytest.mark.parametrize(("r", "s"), [(3, 4), (5, 9)])
def test_roths_composed_chains(r, s):
    def count(*chains):
        return tt.compile([c for chain in chains for c in implications(chain)], method="chains").count()

    first, second = range(1, r + 1), [*range(r + 1, r + s), r]
    assert count(first) == r + 1
    assert count([*first, 1]) == 2
    assert count([*first[:-1], -1]) == r - 1
    assert count(first, second) == r * s + 1
    assert count(first, [1, *range(r + 1, r + s - 1), r]) == (r - 1) * (s - 1) + 2


def test_a_deep_tree_agrees_with_tables():
    rng = random.Random(1)
    clauses = shuffled([[rng.randrange(max(1, v - 3), v), v * rng.choice((1, -1))] for v in range(2, 6000)])
    forest, tables = tt.compile(clauses), tt.compile(clauses, method="primal")
    assert (forest.method, forest.count()) == ("forest", tables.count())
    assert forest.marginals()[77] == pytest.approx(tables.marginals()[77])


@pytest.mark.parametrize("limit", [0, 99], ids=["sum", "recursions"])
def test_matrices(limit, monkeypatch):
    monkeypatch.setattr(edge_cover, "RECURSION_LIMIT", limit)
    counts = [tt.compile(brute.matrix(n, n)[1], method="edge-cover").count() for n in range(1, 6)]
    assert counts == [1, 7, 265, 41503, 24997921]
    n, clauses = brute.matrix(3, 2, by_row=4, by_column=2)  # the paper's, in a 5 x 6 matrix
    assert n == 22
    assert tt.compile(shuffled(clauses), method="edge-cover").count() == 3765799
    assert tt.compile(clauses, method="edge-cover", variables=30).count() == 964044544


def partition_function(m, n, spare, weight):
    t = 1 + weight
    return sum(
        (-1) ** j * math.comb(n, j) * t ** (spare * (n - j)) * (t ** (n - j + spare) - 1) ** m for j in range(n + 1)
    )


@pytest.mark.parametrize("weight", [Fraction(2), Fraction(1, 1000)])
def test_a_large_matrix_by_symmetry(weight, write, without_model):
    n, clauses = brute.matrix(30, 40, 1, 1)
    tt.compile(clauses).save("f.ttc")
    circuit, weights = tt.load(without_model("f.ttc")), dict.fromkeys(range(1, n + 1), weight)
    whole = partition_function(30, 40, 1, weight)
    assert circuit.method == "edge-cover"
    assert circuit.weighted_count(weights, exact=True) == whole
    assert brute.close(circuit.weighted_count(weights), whole)
    parts = [circuit.weighted_count(weights, [a, b], exact=True) for a in (5, -5) for b in (50, -50)]
    assert sum(parts) == whole
    assert brute.close(circuit.marginals(weights=weights)[900]["true"], (parts[0] + parts[1]) / whole)
    assert brute.close(circuit.marginals([-5], weights=weights)[50]["true"], parts[2] / (parts[2] + parts[3]))
    with pytest.raises(tt.QueryError, match="too many for the symmetry"):
        circuit.count([-41 * i - 1 for i in range(25)])


def clique_with_rows(rows, clique):
    edges = [*itertools.combinations(range(clique), 2), *itertools.product(range(clique), range(clique, clique + rows))]
    return brute.cover_clauses(clique + rows, edges, [1] * clique + [0] * rows)


@pytest.mark.parametrize(
    ("n", "clauses"),
    [
        clique_with_rows(2, 3),
        clique_with_rows(0, 5),
        (12, [*brute.matrix(3, 4)[1], [-1], [-6]]),
        (12, brute.matrix(3, 4)[1][1:]),
    ],
    ids=["one side is a clique", "a clique", "edges removed", "a node whitened"],
)
def test_the_extensions_of_section_vi(n, clauses):
    assert tt.compile(clauses, method="edge-cover").count() == len(brute.models(n, clauses))


def test_weights_that_break_the_tie(write, cli, without_model):
    n, clauses = brute.matrix(3, 3)
    circuit = tt.compile(clauses, method="edge-cover")
    wanted = tt.compile(clauses, method="primal").weighted_count({1: 3}, exact=True)
    assert circuit.weighted_count({1: 3}, exact=True) == wanted
    circuit.save("f.ttc")
    assert tt.load("f.ttc").weighted_count({1: 3}, exact=True) == wanted
    with pytest.raises(tt.QueryError, match=r"ties the weights of \d and \d.*--monotone"):
        tt.load(without_model("f.ttc")).weighted_count({1: 3})
    write(brute.dimacs(n, clauses) + "c p weight 1 3 0\nc p weight -1 1 0\n")
    assert "different weights" in cli("count", "f.cnf", "--method", "edge-cover").err
    assert cli("count", "f.cnf", "--exact").out == str(wanted)


def modules(groups, size):
    """Each group's long clauses hold all of the next group's first half."""
    rng, clauses = random.Random(0), []
    for start in range(1, 2 * size * (groups - 1), 2 * size):
        shared = list(range(start + 2 * size, start + 3 * size))
        for a in range(start, start + size):
            pair = [[v * rng.choice((1, -1)) for v in (a, a + size)] for _ in range(2)]
            clauses += [pair[0] + shared, pair[1]]
    return clauses


def test_an_expression_is_found_in_a_shuffled_formula():
    small = shuffled(modules(5, 5))
    assert tt.compile(small, method="clique-width").count() == tt.compile(small, method="mixed").count()
    wide = tt.compile(shuffled(modules(8, 40), seed=1, flip=False))
    assert wide.method == "clique-width"
    assert wide.width <= 7
    assert wide.count() == tt.compile(modules(8, 40)).count()


@given(st.data())
def test_any_expression_that_a_user_writes(tmp_path_factory, data):
    """The expression is random, with colours shared across unions, and the formula is whatever it builds."""
    colour = st.integers(1, 2)
    n, m = data.draw(st.integers(1, 5)), data.draw(st.integers(1, 3))
    clauses = [set() for _ in range(m)]
    leaves = [("variable", v) for v in range(1, n + 1)] + [("clause", c) for c in range(1, m + 1)]
    parts = []
    for kind, number in data.draw(st.permutations(leaves)):
        own = data.draw(colour)
        parts.append((f"{kind}({number}, {own})", {(kind, number): own}))
    while len(parts) > 1:
        (a, colours), (b, more) = parts.pop(), parts.pop(data.draw(st.integers(0, len(parts) - 1)))
        text, colours = f"union({a},\n{b})", colours | more
        for name, i, j in data.draw(
            st.lists(st.tuples(st.sampled_from(["positive", "negative", "recolour"]), colour, colour), max_size=4)
        ):
            text = f"{name}({i}, {j}, {text})"
            if name == "recolour":
                colours = {vertex: j if own == i else own for vertex, own in colours.items()}
            for c, v in itertools.product(range(1, m + 1), range(1, n + 1)):
                if name != "recolour" and colours.get(("clause", c)) == i and colours.get(("variable", v)) == j:
                    clauses[c - 1].add(v if name == "positive" else -v)
        parts.append((text, colours))
    assume(all(clauses))
    path = tmp_path_factory.getbasetemp() / "f.cwx"
    path.write_text(parts[0][0])
    formula = [sorted(clause) for clause in clauses]
    weights = data.draw(brute.weightings(n + 1))
    circuit = tt.compile(formula, variables=n + 1, decomposition=path)
    assert circuit.weighted_count(weights, exact=True) == brute.weight(brute.models(n + 1, formula), weights)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("union(variable(1, 1),\n variable(1, 1))", "line 2: variable 1 appears twice"),
        ("clause(2, 1)", "clause 2 is not among"),
        ("variable(1, 1)", "lacks clause 1"),
        ("positive(2, 1, union(variable(1, 1), clause(1, 2)))", "lacks literal -2 of clause 1"),
        ("negative(2, 1, union(variable(1, 1), clause(1, 2)))", "puts literal -1 into clause 1"),
        ("union(variable(1))", "line 1, column 17"),
    ],
)
def test_bad_expressions(write, text, message):
    with pytest.raises(tt.InputError, match=message):
        tt.compile([[1, -2]], decomposition=write(text, "f.cwx"))


@pytest.mark.parametrize(
    ("method", "clauses", "message"),
    [
        ("chains", [[1, 2], [1, 3], [-1, 4]], "variable 1 occurs in clauses 1, 2 and 3"),
        ("chains", [[1, 2], [1, 3, 4]], "clause 2 has more than two"),
        ("forest", [[1, 2], [2, 3], [-1, 3]], r"clause \d lies on a cycle"),
        ("forest", [tt.xor(range(1, 9))], "variable 1 is in a long parity constraint"),
        ("edge-cover", [[1, 2], [-1, 3]], "variable 1 has both signs: see clauses 1 and 2"),
        ("edge-cover", [[1, 2], [1, 3], [1, 4]], "variable 1 occurs more than twice"),
        ("edge-cover", [[v, v + 1] for v in range(1, 99)], "groups of twins"),
        ("clique-width", brute.random_clauses(0, 200, [3] * 800), r"stopped at \d+ colours, near variable \d+"),
    ],
)
def test_a_method_that_does_not_apply_gives_a_witness(method, clauses, message):
    with pytest.raises(tt.InputError, match=f"{method} does not apply: .*{message}"):
        tt.compile(clauses, method=method)


def test_each_component_gets_its_own_method():
    parts = [brute.matrix(25, 25)[1], [[v, v + 1] for v in range(1, 50)], brute.grid(5, 5), modules(3, 30)]
    clauses, offset = [], 0
    for part in parts:
        clauses += [[x + offset if x > 0 else x - offset for x in clause] for clause in part]
        offset = max(abs(x) for clause in clauses for x in clause)
    circuit = tt.compile(clauses)
    assert {"edge-cover", "forest", "clique-width"} < set(circuit.method.split("+"))
    counts = [tt.compile(part).count() for part in parts]
    assert circuit.count() == math.prod(counts)
    assert circuit.count([-1, -626]) == math.prod(counts[2:]) * tt.compile(parts[0]).count([-1]) * fibonacci(50)


def test_a_small_matrix_gets_the_circuit_that_answers_more():
    assert tt.compile(brute.matrix(4, 4)[1]).monotone


@pytest.mark.parametrize(
    ("clauses", "classes", "hardness"),
    [
        ([[1, 2], [2, 3]], {"2-CNF", "monotone", "read-twice", "acyclic"}, "polynomial"),
        (brute.grid(4, 4), {"monotone", "bipartite", "read-4"}, "2BPMONCNF is #P-complete"),
        ([[-1, 2], [-1, 3], [-2, 3], [-3, 4], [-4, 1]], {"Horn", "read-3"}, "3μ-2HORN is #P-complete"),
    ],
)
def test_explain_names_the_classes(clauses, classes, hardness):
    report = tt.explain(clauses)
    assert classes <= set(report["classes"])
    assert hardness in report["hardness"]
    assert report["choice"] == tt.compile(clauses).method
    assert f"choice: {report['choice']}" in str(report)


def test_explain_on_the_command_line(cli, write):
    (component,) = json.loads(cli("explain", write(brute.dimacs(16, brute.grid(4, 4))), "--json").out)["components"]
    assert component["widths"]["primal"] == 4
    assert component["methods"]["primal"]["seconds"] > 0
    assert "cycle" in component["methods"]["forest"]["reason"]
    cli("compile", "f.cnf", "-o", "f.ttc", "--method", "primal")
    assert "method: primal" in cli("explain", "f.ttc").out
