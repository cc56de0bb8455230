"""Reading formulas and decompositions."""

import bz2
import gzip
import lzma
import math
import random
import re
import warnings
from fractions import Fraction

import brute
import numpy as np
import pytest
from pysat.formula import CNF, WCNF

import treetally as tt

SMALL = "c 1 café\np cnf 3 2\n1 2 0\n-1 3 0\n"


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("p cnf 0 0", 1),
        ("p cnf 4 1 / 2 -3 0", 12),
        ("p cnf 2 1 / 0", 0),
        ("p cnf 3 2 / 2 2 3 0 / 1 -1 0", 6),
        ("p cnf 3 2 / 1 / c between / 2 0 -1 3 0", 4),
        ("p cnf 2 1 / 1 2", 3),
        ("p cnf 2 1 / 1 2 0 / % / 0", 3),
        ("p cnf 2 1 2 / +1 2 0", 3),
        ("p cnf 2 0 / c MUST MULTIPLY BY 2**5", 128),
        ("p cnf 1 0 / c MUST MULTIPLY BY 7 0", 14),
        ("p cnf+ 3 2 / 1 2 3 0 / 1 2 3 <= 1", 3),
        ("p cnf+ 3 2 / c a <= b / -1 2 3 >= 2 / 1 <= 0", 3),
        ("p cnf+ 2 1 / 1 1 2 <= 2 0", 3),
        ("p cnf+ 3 1 / w 3*1 2*2 -2*3 >= 1", 5),
        ("p cnf+ 1 1 / >= 1", 0),
        ("c t 60 / c T is the horizon / c t is time / p cnf 1 0", 2),
    ],
)
def test_counts(write, text, count):
    assert tt.compile(write(text.replace(" / ", "\n"))).count() == count


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        ("p cnf 2 1 / c p weight 1 1/3 0 / 1 2 0", "4/3"),
        ("p cnf 1 0 / c p weight -1 2.5e-1 / c p weight 1 -3 0", "-11/4"),
        ("p wcnf 2 0 / w 1 0.25 0 / w -2 3 0", "5"),
        ("p cnf 3 1 / w 1 0.2 / w 2 -1 / 1 0", "2/5"),
        ("p cnf 2 0 / w 1 0.2 / w -1 0.3", "1"),
        ("p cnf 2 1 / c weights 0.1 0.2 3 4 / 1 0", "7/10"),
        ("p cnf 1 0 / c MUST MULTIPLY BY 0.3 0", "3/5"),
        ("p cnf 1 1 / c p weight 1 0.12345678901234567890123 0 / 1 0", "0.12345678901234567890123"),
    ],
)
def test_weight_dialects(write, text, weight):
    tt.compile(write(text.replace(" / ", "\n"))).save("f.ttc")
    assert tt.load("f.ttc").weighted_count(exact=True) == Fraction(weight)
    assert brute.close(tt.load("f.ttc").weighted_count(), weight)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("1 2 0", "line 1: the header"),
        ("p cnf two 1", "line 1: the header"),
        ("p cnf 1 0 / p cnf 1 0", "line 2: a second header"),
        ("p cnf 2 1 / 1 2.5 0", "line 2: '2.5' is not a literal"),
        ("p cnf 2 1 / 1 -0 0", "line 2: '-0'"),
        ("p cnf 2 1 / one 2 0", "line 2: 'one'"),
        ("p cnf 2 1 /  / 1 4294967297 0", "line 3: variable 4294967297 is beyond"),
        ("p cnf 2 5 / 1 2 0 / -1", "line 3: .* cut short"),
        ("p cnf 1 0 / c p weight 2 0.5 0", "line 2: variable 2"),
        ("p cnf 1 0 / c p weight 1 0,5 0", "line 2: .* with a point"),
        ("p cnf 1 0 / c p weight 1 1e999999999 0", "line 2: the exponent"),
        ("p cnf 1 0 / c p weight 1 0.5 0 / c p weight 1 0.6 0", "line 3: .* line 2"),
        ("p cnf 1 0 / c p weight 1 0.5 0 / w -1 0.6", "line 3: .* mixed"),
        ("p cnf 1 1 / c p weight 1 0.5 0 / c p weight -1 0.5 0 / c p weight 1 0.6 0 / 1 0", "line 4: .* line 2"),
        ("p cnf 1 1 / c p weight 1 0.5 0 / c p weight -1 0.5 0 / C P WEIGHT 1 0.6 0 / 1 0", "line 4: .* line 2"),
        ("p cnf 1 1 / c p weight 1 1.2.3 0 / c p weight -1 0.5 0 / 1 0", "line 2: '1.2.3' is not a number"),
        ("p cnf 1 1 / c p weight 1 1.0;0.5 0 / 1 0", "line 2: .* several queries, as aspmc writes"),
        ("p cnf 2 0 / c weights 1 2 3", "line 2: .* needs 4"),
        ("p wcnf 2 1 9 / 1 1 2 0", "MaxSAT"),
        ("p wcnf+ 2 1 9 / 9 1 2 <= 1", "MaxSAT"),
        ("p cnf+ 2 1 / 1 2 < 1", "line 2: a cardinality must be"),
        ("p cnf+ 2 1 / 1 0 2 <= 1", "line 2: a cardinality must be"),
        ("p cnf+ 2 1 / w 0.5*1 <= 1", "line 2: .*WEIGHT"),
        ("p cnf+ 2 1 / 1 3 <= 1", "line 2: variable 3 is beyond"),
        ("p cnf 1 0 / c p weight 1 1+2i 0 / c t amc-complex", "line 3: the task 'amc-complex'"),
        ("c t mc / p cnf 1 0 / c t wmc", "line 3: .* 'mc' on line 1"),
    ],
)
def test_errors_name_the_file_and_line(write, text, message):
    with pytest.raises(tt.InputError, match=f"^f.cnf.*{message}"):
        tt.compile(write(text.replace(" / ", "\n")))


def test_a_wrong_clause_count_is_a_warning(write):
    with pytest.warns(tt.InputWarning, match="declares 1 clauses but there are 2"):
        assert tt.compile(write("p cnf 2 1\n1 2 0\n-2 0\n")).count() == 1


@pytest.mark.parametrize(
    "content",
    [
        *(SMALL.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-8")),
        *(SMALL.replace("\n", end) for end in ("\r\n", "\r", "\n\n", " \n ")),
        SMALL.replace(" ", "\t").rstrip(),
        *(module.compress(SMALL.encode()) for module in (gzip, bz2, lzma)),
    ],
    ids=range(14),
)
def test_encodings_and_compression(write, content):
    assert tt.compile(write(content)).count("café") == 2


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_truncated_compression(write, module):
    with pytest.raises(tt.InputError, match="cut short"):
        tt.compile(write(module.compress(SMALL.encode())[:-9]))


def test_statistics_are_not_names(write):
    circuit = tt.compile(write("c  3 inputs\nc 4 gates (2 ANDs)\nc 7$ helper\np cnf 9 0\n"))
    assert circuit.variables == ("1", "2", "3", "4", "5", "6", "helper", "8", "9")


@pytest.mark.parametrize(
    ("task", "ignored", "weight"),
    [("mc", ["weight", "projection"], 3), ("wmc", ["projection"], 1.25), ("pmc", ["weight"], 2), ("pwmc", [], 1)],
)
def test_the_task_line_decides(cli, write, task, ignored, weight):
    result = cli("count", write(f"p cnf 2 1\nc p weight 1 0.25 0\nc ind 1 0\n1 2 0\nc t {task}\n"), "--competition")
    assert f"c s type {task}" in result.out and float(result.out.split()[-1]) == weight
    assert re.findall(r"line \d: the (\w+) lines are ignored", result.err) == ignored


@pytest.mark.parametrize(("line", "weight"), [("c p weight 1 3 0", -2), ("c p weight 1 -1 0", 2), ("w 1 1.5", -0.5)])
def test_a_lone_weight_that_is_no_probability_is_a_warning(write, line, weight):
    with pytest.warns(tt.InputWarning, match="f.cnf, line 2: the weight of 1 is outside 0 to 1"):
        assert tt.compile(write(f"p cnf 1 1\n{line}\n-1 0\n")).weighted_count() == weight
    with pytest.warns(tt.InputWarning, match="weights, line 1: the weight of 1 is outside 0 to 1"):
        assert tt.compile([[-1]]).weighted_count(write(line, "weights")) == weight


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("p cnf 3 1 / c 1 a / c 002   b / c 1 a / 1 0", "a,b,3"),
        ("p cnf 3 1 / 1 0 / c 3 c", "1,2,c"),
        ("c 1 a / p cnf 3 1 / c 1 other / c 2 a / 1 0", "a,2,3"),
        ("p cnf 2 1 / 1 0 / c 1 front lamp / c 2 rear lamp", "front lamp,rear lamp"),
        ("c 1 net bool / c 2 port nonbool 80 / c 3 path string / p cnf 3 0", "net,port,path"),
        ("c 1 NET tristate / c 2 usb bool / c 4 bit int / p cnf 6 0", "NET,usb,3,4,5,6"),
        ("c 1 size int / c 2 size string / p cnf 2 0", "size,size string"),
        ("c 1 inputs / c 2 outputs / p cnf 2 0", "inputs,outputs"),
        ("c 2 variables / c 1 clause / p cnf 2 1 / 1 0", "1,2"),
        ("p cnf 3 2 / c 3 variables / c 2 clauses / 1 0 / 2 0", "1,2,3"),
        ("p cnf 3 1 / c 1 is the root / c 2 follows: / 1 0 / c 3 solutions", "1,2,3"),
        ("p cnf 2 2 / c 1 symmetry / 1 0 / c 2 ordering / x 1 2 0", "1,2"),
    ],
)
def test_name_comments(write, text, names):
    assert ",".join(tt.compile(write(text.replace(" / ", "\n"))).variables) == names


def test_a_name_with_its_type_is_an_alias(write):
    tt.compile(write("c 1 NET bool\nc 2 PORT nonbool 80\np cnf 2 1\n-2 1 0\n")).save("f.ttc")
    assert tt.load("f.ttc").count('"NET bool"') == tt.load("f.ttc").count("NET") == 2


def test_python_sources():
    formula = CNF(from_clauses=[[1, 2], [-1, 3]])
    assert tt.compile(formula).count() == tt.compile(np.array(formula.clauses)).count() == 4
    formula.nv = 5
    assert tt.compile(formula).count() == tt.compile(iter(formula.clauses), variables=5).count() == 16
    soft = WCNF()
    soft.append([1], weight=2)
    for bad, message in [
        ([[1, 0]], "contains 0"),
        ([1, 2], "clause 1"),
        ([["a"]], "clause 1"),
        (7, "int"),
        (soft, "MaxSAT"),
    ]:
        with pytest.raises(tt.InputError, match=message):
            tt.compile(bad)


PATH = brute.dimacs(4, [[1, 2], [2, 3], [3, 4]])


@pytest.mark.parametrize("method", ["auto", "primal", "incidence"])
def test_a_decomposition_is_followed(write, method):
    td = write("c a path\ns td 3 2 4\nb 1 1 2\nb 2 2 3\nb 3 3 4\n1 2\n2 3\n", "f.td")
    assert tt.compile(write(PATH), decomposition=td, method=method).count() == 8


def test_a_poor_decomposition_is_followed_too(write):
    star = write(brute.dimacs(12, [[1, v] for v in range(2, 13)]))
    td = write("s td 1 12 12\nb 1 " + " ".join(map(str, range(1, 13))), "f.td")
    flipped = write(brute.dimacs(12, [[12, v] for v in range(1, 12)]), "g.cnf")
    assert {tt.compile(path, decomposition=td).width for path in (star, flipped)} == {1, 11}


def test_a_decomposition_of_the_incidence_graph(write):
    td = write("s td 3 3 7\nb 1 1 2 5\nb 2 2 3 6\nb 3 3 4 7\n1 2\n2 3\n", "f.td")
    assert tt.compile(write(PATH), decomposition=td).count() == 8
    with pytest.raises(tt.InputError, match="incidence graph"):
        tt.compile("f.cnf", decomposition=td, method="primal")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("b 1 1", "line 1: expected the header"),
        ("s td 1 2 4 / b 1 1 9", "line 2: vertex 9"),
        ("s td 2 4 4 / b 1 1 2 3 4", "declares 2 bags"),
        ("s td 1 3 4 / b 1 1 2 3", "vertex 4 is in no bag"),
        ("s td 1 3 3 / b 1 1 2 3", "has 3 vertices"),
        ("s td 2 2 4 / b 1 1 2 / b 2 3 4 / 1 2", "clause 2"),
        ("s td 3 2 4 / b 1 1 2 / b 2 2 3 / b 3 3 4 / 1 3 / 2 3", "vertex 2 are not connected"),
        ("s td 3 2 4 / b 1 1 2 / b 2 2 3 / b 3 3 4 / 1 3 / 2 3 / 1 2", "cycle"),
        ("s td 2 4 7 / b 1 1 2 3 5 / b 2 3 4 6 7 / 1 2", "variable 2 and clause 2"),
    ],
)
def test_bad_decompositions(write, text, message):
    with pytest.raises(tt.InputError, match=f"^f.td.*{message}"):
        tt.compile(write(PATH), decomposition=write(text.replace(" / ", "\n"), "f.td"))


@pytest.mark.parametrize("seed", range(20))
def test_weights_of_every_spelling_are_read_exactly(write, seed):
    """Plain decimals that come in pairs are read natively, and all others beside them in Python."""
    rng, n = random.Random(seed), 12
    spellings = ["{0}.{1}", ".{1}", "{0}.", "00{0}", "0.{1}{1}{1}", "{0}e-{0}", "{0}/7", "0.{1}" + "0" * seed]
    weights, lines = {}, []
    for variable in range(1, n + 1):
        for literal in rng.choice([[variable, -variable]] * 3 + [[variable], []]):
            word = rng.choice(spellings).format(rng.randint(1, 9), rng.randrange(10**7))
            word = word if rng.random() < 0.5 or literal < 0 else f"0.{rng.randrange(10**13)}"
            weights[literal] = Fraction(word)
            lines.append(f"c p weight {literal} {word} 0")
    weights = {-literal: 1 - weight for literal, weight in weights.items()} | weights
    rng.shuffle(lines)
    model = [rng.choice([variable, -variable]) for variable in range(1, n - 1)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tt.InputWarning)
        circuit = tt.compile(write(brute.dimacs(n, [[literal] for literal in model]) + "\n".join(lines)))
    free = math.prod(weights.get(variable, 1) + weights.get(-variable, 1) for variable in (n - 1, n))
    assert circuit.weighted_count(exact=True) == free * math.prod(weights.get(literal, 1) for literal in model)
