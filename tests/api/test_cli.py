"""The command line, as a user meets it."""

import gzip
import json
import math
import os
import pty
import signal
import subprocess
import sys
from decimal import Decimal

import brute
import pytest

PROGRAM = [sys.executable, "-m", "treetally"]
GARDEN = "c 1 rain\nc 2 sprinkler\np cnf 3 2\n1 2 0\n-1 3 0\n"


def test_compile_then_ask(cli, write):
    summary = json.loads(cli("compile", write(GARDEN), "-o", "f.ttc", "--json").out)
    assert summary.keys() == {"method", "width", "nodes", "gates", "seconds", "deferred"}
    assert cli("count", "f.ttc") == (0, "4", "")
    assert cli("query", "f.ttc", "P(3 | -1, 2)", "--exact", "-1").out == "1/2\n1/2"
    assert cli("count", "f.ttc", "--given", "-rain", "--given", "2 -3 0").out == "1"
    assert cli("marginals", "f.ttc", "--given", "rain").out.split("\n")[2].split() == ["rain", "true", "1.0"]
    assert json.loads(cli("marginals", "f.ttc", "--json").out)["marginals"]["3"] == {"false": 0.25, "true": 0.75}


def test_files_of_queries_evidence_and_weights(cli, write):
    write(GARDEN)
    queries = write("# comment\nP(rain)\n\nP(3)\n", "q.txt")
    assert json.loads(cli("query", "f.cnf", "--file", queries, "--json").out) == {"probabilities": [0.5, 0.75]}
    assert cli("count", "f.cnf", "--evidence", write("rain or 3\n-2\n", "e.txt")).out == "1"
    assert cli("count", "f.cnf", "--exact", "--weights", write("c p weight 3 1/4 0\n", "w.txt")).out == "3/2"
    assert "q.txt, line 2: there is no variable" in cli("query", "f.cnf", "--file", write("P(1)\nP(9)\n", "q.txt")).err


def test_count_as_json(cli, write):
    write("p cnf 2 1\nc p weight 1 0 0\n1 0\n")
    assert json.loads(cli("count", "f.cnf", "--json").out) == {
        "count": "0.0",
        "log10": None,
        "exact": False,
        "satisfiable": True,
    }
    wanted = {"count": "2", "log10": math.log10(2), "exact": True, "satisfiable": True}
    assert json.loads(cli("count", "f.cnf", "--json", "--unweighted").out) == wanted


def test_numbers_print_in_full(cli, write):
    assert cli("count", write("p cnf 1 1\nc p weight 1 1e-400 0\n1 0\n")).out == "1e-400"
    for n in (20_000, 150_000):
        text = cli("count", write(f"p cnf {n} 0\n")).out
        assert int(text[-30:]) == pow(2, n, 10**30)
        assert Decimal(text).adjusted() == int(n * math.log10(2))


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["count", "missing.cnf"], 2, "missing.cnf: cannot be read"),
        (["count", "f.cnf", "--method", "primel"], 2, "did you mean 'primal'"),
        (["count", "f.cnf", "--memory", "lots"], 2, "512M"),
        (["count", "f.cnf", "--nonsense"], 2, "unrecognized"),
        (["count", "f.cnf", "--method", "incidence", "--monotone"], 2, "signed"),
        (["query", "f.cnf"], 2, "give a query"),
        (["compile", "f.cnf", "-o", "f.cnf"], 2, "replace the input"),
        (["compile", "f.cnf", "-o", "no/such.ttc"], 2, "cannot be written"),
    ],
)
def test_failures(cli, write, words, status, message):
    write(GARDEN)
    result = cli(*words)
    assert (result.status, result.out) == (status, "")
    assert message in result.err


def test_standard_input():
    done = subprocess.run([*PROGRAM, "count", "-"], input=gzip.compress(GARDEN.encode()), capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"4\n", b"")


def test_counting_imports_no_heavy_library(write):
    script = "import sys, treetally._cli as c; c.main(['count', 'f.cnf']); print(*sys.modules)"
    write(GARDEN)
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split()
    assert loaded[0] == "4"
    assert not {"numpy", "networkx", "lark", "gmpy2", "graphviz"} & set(loaded)


def test_a_terminal_shows_progress_and_ctrl_c_stops_it(write, interruptible):
    write(brute.dimacs(22 * 200, brute.grid(200, 22)))
    ours, theirs = pty.openpty()
    process = subprocess.Popen([*PROGRAM, "count", "f.cnf", "--method", "primal"], stderr=theirs)
    os.close(theirs)
    try:
        shown = b""
        while b" MB" not in shown:
            shown += os.read(ours, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
        while b"interrupted" not in shown:
            shown += os.read(ours, 1000)
        assert b"Traceback" not in shown
    finally:
        process.kill()
        os.close(ours)
