"""Runs the benchmarks on tiny inputs, so that they keep working."""

import csv
import gzip
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import treetally as tt

ROOT = Path(__file__).parent.parent
PEERS = {"d4": "py_d4", "ganak": "pyganak", "tididi": "tididi_cnf"}
INSTALLED = [tool for tool, module in PEERS.items() if find_spec(module)]


def python(*words, needs=()):
    if not all(map(find_spec, needs)):
        pytest.skip(f"needs {' and '.join(needs)}")
    done = subprocess.run([sys.executable, *map(str, words)], cwd=ROOT / "benchmarks", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def race(*words):
    return list(csv.DictReader(python("race.py", "run", "--limit", 60, *words).splitlines()))


def test_the_families_have_the_counts_of_their_definitions(tmp_path):
    known = {"cycle-10": 123, "grid-2-2": 7, "matrix-2-2-0": 7, "matrix-1-1-1": 5}
    python("families.py", tmp_path, *known, "band-20-6", "long-30-2", "modules-3-2", "tree-20")
    counts = {path.stem: tt.compile(path).count() for path in tmp_path.iterdir()}
    assert len(counts) == 8 and all(counts.values()) and known.items() <= counts.items()


def test_a_race_on_a_family():
    rows = race("cycle-10", "--threads", 1, "--tools", ",".join(["treetally", *INSTALLED]))
    assert [(row["outcome"], row["log10"]) for row in rows] == [("solved", "2.089905111")] * (1 + len(INSTALLED))


def test_a_race_on_a_folder_as_written(tmp_path):
    text = "c t pwmc\np cnf 3 2\nc p show 1 2 0\nc p weight 1 0.9 0\n1 3 0\n-1 2 -1 0\n"
    (tmp_path / "small.cnf.gz").write_bytes(gzip.compress(text.encode()))
    rows = race(tmp_path, "--as-written", "--tools", ",".join(["treetally", *sorted({*INSTALLED} - {"d4"})]))
    assert {(row["outcome"], row["log10"]) for row in rows} == {("solved", "0.041392685")}


def test_a_race_keeps_to_its_limit_and_is_plotted(tmp_path):
    times = python("race.py", "run", "cycle-10", "--tools", "treetally", "--limit", 0.001)
    assert "timeout" in times
    (tmp_path / "times.csv").write_text(times + "other,treetally,0.001,solved,0.0005,1\n")
    python("race.py", "plot", tmp_path / "times.csv", tmp_path / "times.png", needs=["matplotlib"])
    assert (tmp_path / "times.png").exists()


def test_an_ablation():
    lines = python("ablation.py", "band-20-6", "--limit", 60, "--off", "merged", "--off", "threads").splitlines()
    rows = [line.split(" | ")[:2] for line in lines[2:]]
    assert rows == [["| nothing", "1"], ["| merged", "1"], ["| all threads but one", "1"]]


def test_repeated_posteriors_beside_pyagrum():
    assert "speed-up" in python("queries.py", "posteriors", ROOT / "examples/clinic.bif", needs=["pyagrum"])


@pytest.mark.parametrize(
    ("question", "example"),
    [("fit", "clinic.bif"), ("information", "clinic.bif"), ("ranking", "bike.uvl"), ("layer", "garden.cnf")],
)
def test_further_questions(question, example):
    assert "x that" in python("questions.py", question, f"../examples/{example}", needs=["pyagrum", "pandas", "torch"])


def test_product_lines_beside_flamapy():
    assert "cheapest: " in python("product_lines.py", "../examples/bike.uvl", needs=["flamapy"])


def test_compiling_and_asking(tmp_path):
    output = python("serving.py", "band-20-6", "--plot", tmp_path / "f.png", needs=["py_d4", "ddnnife", "matplotlib"])
    assert "100,000 questions: speed-up" in output and (tmp_path / "f.png").stat().st_size


def test_the_error_of_estimates(tmp_path):
    output = python("estimates.py", "band-20-6", "--least", 0, "--plot", tmp_path / "f.png", needs=["matplotlib"])
    assert "10% of the time: of 1," in output and (tmp_path / "f.png").stat().st_size


def test_repeated_counts():
    assert "speed-up" in python("queries.py", "counts", "band-20-6", needs=["py_d4", "ddnnife"])


@pytest.mark.parametrize(
    ("code", "needs"),
    [
        ("import scaling; scaling.measure((100, 100), 1)", []),
        ("import tables; assert tables.recount(tables.tt.compile(tables.grid(3, 3), method='primal'))()", []),
        ("import losses; losses.cancellation(3); losses.parsing(5)", []),
        ("import exchange, limits, networks, slicing", []),
        ("import joins; assert joins.operations(4, 'incidence')", ["matplotlib"]),
    ],
    ids=["scaling", "tables", "losses", "imports", "joins"],
)
def test_the_other_scripts(code, needs):
    python("-c", code, needs=needs)


@pytest.mark.parametrize(
    ("kind", "example", "solved"),
    [
        ("counts", "bike.uvl", "treetally 1"),
        ("pgmpy", "clinic.bif", "treetally 1, pgmpy 1"),
        ("faults", "cooling.xml", "treetally 1, scram 1"),
    ],
)
def test_users_models(kind, example, solved):
    if kind == "faults" and not shutil.which("scram"):
        pytest.skip("needs scram")
    output = python("hosts.py", kind, ROOT / "examples" / example, "--limit", 60, needs=["pgmpy"] * (kind == "pgmpy"))
    assert f"solved, of 1: {solved}" in output


def test_tididi_is_told_its_limits(tmp_path, monkeypatch):
    stand_in = "class count:\n    def __init__(self, clauses, **given):\n"
    (tmp_path / "tididi_cnf.py").write_text(
        stand_in + "        self.count = given['time_limit_ms'] * (given['mem_limit_mb'] > 0)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert [row["log10"] for row in race("cycle-10", "--tools", "tididi", "--limit", 100)] == ["5.000000000"]
