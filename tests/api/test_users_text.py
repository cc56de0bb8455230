"""Files of cases as people write them, and names that must stay text in CSV and on one line in print."""

import csv
import re
from pathlib import Path

import pytest

import treetally as tt

BIKE = "features\n\tBike\n\t\toptional\n\t\t\tMotor\n\t\t\tRack\n"
FLU = """network n {}
variable flu { type discrete [2] {yes, no}; }
variable diagnosis { type discrete [2] {flu, cold}; }
probability (flu) { table 0.25, 0.75; }
probability (diagnosis) { table 0.5, 0.5; }
"""
AWKWARD = ["=1+1", "'=1+1", "+a", "-a", "-3", "@a", " =a", "a\nb", "c\r\nd", "e\u2028f", "g\th", "a,b", "a;b", "a|b"]
AWKWARD += ['"a"', " a", "a ", "a", "A", "a\\nb", "NA", "x=y", "'a"]


@pytest.mark.parametrize(
    ("model", "cases", "message"),
    [
        (BIKE, "Moter\n1\n0\n1\n", "line 1: no header names a variable .* line 2 .* did you mean 'Motor'"),
        (BIKE, "Orders\n\nengine;carrier\n1;0\n0;1\n", "line 3: no header .* line 4 looks like a case"),
        (BIKE, "engine,note\n0,Rack\n", "line 1: no header"),
        (BIKE, "Moter\n2,1\n3,0\n", "line 1: no header"),
        (BIKE, "1,0\n0,1\n", "line 1: the row looks like a case"),
        (FLU, "finding\ncold\nflu\n", "line 1: no header .* line 3 looks like a case"),
        (FLU, "flu=maybe,id\n0.5,7\n", "line 1: flu has no state 'maybe'"),
        (FLU, "Title\ndiagnosis,flu=maybe\ncold,1\n", "line 2: flu has no state 'maybe'"),
        (FLU, '"Patient\nID",flu\n7,yes\n"8\nb",perhaps\n', "line 4: flu has no state 'perhaps'"),
        (FLU, "\n \n", "the file is empty"),
    ],
)
def test_files_of_cases_that_are_refused(model, cases, message, cli, write):
    result = cli("count", write(model, "model"), "--cases", write(cases, "c.csv"), "-o", "out.csv")
    assert result.status == 2 and re.search(f"c.csv(, |: ){message}", result.err)


@pytest.mark.parametrize(
    ("model", "cases", "answers"),
    [
        (BIKE, "Orders\n2,3\n1,\n0,1\n", "count\n2.0\n1.0"),
        (BIKE, "Exported by,Ann,2024\nMotor,Rack\n1,\n", "count\n2.0"),
        (BIKE, "sep=;\nMotor;Rack\n1;0\n", "count\n1.0"),
        (FLU, "flu=yes,diagnosis\n0.5,cold\n", "count\n0.4375"),
        (FLU, "flu = yes;id\n0,5;7\n", "id,count\n7,0.875"),
        (FLU, '"Patient\nID",flu\n7,yes\n', '"Patient\nID",count\n7,0.25'),
        (FLU, 'A "title\n"Patient\r\nID";"flu\r\n"\n7;yes\n', '"Patient\nID",count\n7,0.25'),
        (FLU, '"' + "long\n" * 30 + 'note",flu\n,no\n', '"' + "long\n" * 30 + 'note",count\n"",0.75'),
        (FLU, "id,flu\n'=1+1,no\n=1+1,no\n-1e-05,no\n", "id,count\n'=1+1,0.75\n'=1+1,0.75\n-1e-05,0.75"),
    ],
)
def test_files_of_cases_that_are_read(model, cases, answers, cli, write):
    assert cli("count", write(model, "model"), "--cases", write(cases, "c.csv"))[:2] == (0, answers)


@pytest.fixture
def awkward(write):
    """Saves a circuit with awkward names and states. Each model gives all the variables the same state."""
    kb = tt.KnowledgeBase()
    first, *others = (kb.variable(name, AWKWARD) for name in AWKWARD)
    for other in others:
        kb.add(first == other)
    tt.compile(kb, monotone=True).save("f.ttc")
    return "f.ttc"


def rows_of(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def runs_as_formula(cell):
    return cell.lstrip().startswith(("=", "+", "-", "@")) and cell != "-3"


@pytest.mark.parametrize("command", [["models"], ["sample", "-n", 40, "--seed", 1], ["cover", "--strength", 1]])
def test_csv_is_guarded_and_read_back(command, awkward, cli):
    assert cli(command[0], awkward, *command[1:], "-o", "out.csv").status == 0
    header, *rows = rows_of("out.csv")
    assert header[:2] == ["'=1+1", "''=1+1"] and {len(row) for row in rows} == {len(AWKWARD)}
    assert cli("marginals", awkward, "--cases", "out.csv", "-o", "back.csv") == (0, "", "")
    names, *answers = rows_of("back.csv")
    assert not any(runs_as_formula(cell) for row in (header, *rows, names) for cell in row)
    for row, answer in zip(rows, answers, strict=True):
        assert answer[0] == "1.0" and answer[1:].index("1.0") == header.index(row[0])


def test_posteriors_are_read_back_as_likelihoods(cli, write):
    write("c 1 =a=b\np cnf 1 0\n")
    cli("marginals", "f.cnf", "--cases", write("'=a=b\n1\n", "c.csv"), "-o", "out.csv")
    assert cli("count", "f.cnf", "--cases", "out.csv").out == "count,count\n1.0,1.0"


def test_a_printed_assignment_is_one_line_that_given_accepts(awkward, cli):
    lines = cli("models", awkward).out.splitlines()
    assert len(lines) == len(AWKWARD)
    for line in lines:
        assert cli("models", awkward, f"--given={line}").out == line


def test_tables_have_one_line_for_each_row(awkward, cli):
    lines = cli("marginals", awkward).out.splitlines()
    assert len(lines) == 1 + len(AWKWARD) ** 2
    assert [r'"a\nb"', r'"e\u2028f"'] in [line.split()[:2] for line in lines]
    assert len(cli("joint", awkward, "a\nb").out.splitlines()) == 1 + len(AWKWARD)
