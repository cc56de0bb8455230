"""Limits on time, memory and size, and what an interrupt or a full disk leaves behind."""

import gzip
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import brute
import pytest

import treetally as tt
from treetally.circuits.base import limits

PROGRAM = [sys.executable, "-m", "treetally"]
HARD = brute.random_clauses(0, 400, [3] * 800)
HUGE = 10**12
sanitized = pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer has its own use of memory")


def capped(kind, size):
    return lambda: resource.setrlimit(kind, (size, size))


@sanitized
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"p cnf {HUGE} 1\n1 0\n", ""),
        (f"p cnf 1 1\n{HUGE} 0\n", ""),
        (f"p cnf 1 0\nc p weight 1 1e{HUGE} 0\n", ""),
        (f"p cnf 1 0\nc p show {HUGE} 0\n", ""),
        (f"nnf {HUGE} {HUGE} {HUGE}\nL 1\n", ""),
        (f"o 1 0\nt {HUGE} 0\n1 {HUGE} {HUGE} 0\n", ""),
        ("t 1 0\n", f"--variables {HUGE}"),
        (f"BAYES {HUGE} 2\n", ""),
        (f"MARKOV 1 {HUGE} 0\n", ""),
        (f"MARKOV 1 2 {HUGE} 1 0\n", ""),
        (f"MARKOV 400 {' '.join(str(4_000_000 + n) for n in range(400))} 0\n", ""),
        (f"network n {{}}\nvariable a {{ type discrete [{HUGE}] {{ x }}; }}\n", ""),
        (f"var n in 1..{HUGE}\n", ""),
        ("bool a\n" + "(" * 5000 + "a" + ")" * 5000, ""),
        (f"individuals {HUGE}\nexists r\n", ""),
        (f"p tw {HUGE} 0\n", "--problem independent-sets"),
        ("p tw 1 0\n", f"--problem colourings --colours {HUGE}"),
        ("p cnf 1 0\n", "--decomposition huge.td"),
        ("p cnf 1 0\n", "--decomposition vertices.td"),
        (f'{{"format": "treetally", "version": 1, "variables": {HUGE}}}', ""),
        ('{"a": ' * 100_000, ""),
        ("bomb", ""),
    ],
    ids=range(22),
)
def test_huge_claims_are_refused_within_a_gigabyte(write, text, options):
    write(f"s td {HUGE} {HUGE} {HUGE}\n", "huge.td")
    write(f"s td 1 1 {HUGE}\nb 1 1\n", "vertices.td")
    write(gzip.compress(b" " * 10_000_000, 1) * 300 if text == "bomb" else text)
    command = [*PROGRAM, "count", "f.cnf", "--timeout", "20", *options.split()]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=capped(resource.RLIMIT_AS, 1 << 30))
    assert done.returncode in (2, 3) and done.stderr.startswith("treetally: "), done.stderr
    assert "ran out" not in done.stderr and "out of memory" not in done.stderr


@pytest.mark.parametrize(
    "stage", ["reading", "propagating", "simplifying", "planning", "searching", "emitting", "evaluating", "exporting"]
)
def test_time_runs_out_in_every_stage(cli, write, monkeypatch, stage):
    """The clock jumps when the stage begins."""
    begin = limits.Budget.stage

    def late(self, doing):
        if doing.startswith(stage):
            self._started -= 1000
            begin(self, doing).check()
        return begin(self, doing)

    monkeypatch.setattr(limits.Budget, "stage", late)
    write(brute.dimacs(30, brute.random_clauses(0, 30, [3] * 60)))
    write("old", "f.nnf")
    command = ["marginals"] if stage == "evaluating" else ["export", "-o", "f.nnf"]
    result = cli(*command, "f.cnf", "--method", "search", "--timeout", 500)
    assert result.status == 3 and f"the time limit of 500 s ran out while {stage}" in result.err
    assert (Path("f.nnf").read_text(), sorted(os.listdir())) == ("old", ["f.cnf", "f.nnf"])


@pytest.mark.parametrize(("limit", "message"), [({"timeout": 0.5}, "time limit"), ({"memory": "8M"}, "memory limit")])
def test_a_search_stops_and_the_interpreter_goes_on(limit, message):
    with pytest.raises(tt.LimitError, match=message):
        tt.compile(HARD, **limit)
    assert tt.compile([[1, 2]]).count() == 3


@sanitized
def test_python_objects_count_as_memory(write):
    write("".join(f"bool v{n}\n" for n in range(200_000)), "many.kb")
    script = "import treetally as tt\ntry: tt.compile('many.kb', memory='20M')\nexcept tt.LimitError as e: print(e)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.startswith("the memory limit of 20 MB ran out while reading many.kb")


def test_a_stuck_command_is_ended(write):
    """Standard input never delivers, so no check is reached."""
    process = subprocess.Popen([*PROGRAM, "count", "-", "--timeout", "0.1"], stdin=-1, stderr=-1, text=True)
    assert process.wait(60) == 3
    assert (
        process.communicate()[1]
        == "treetally: limit reached: the time limit of 0.1 s ran out while reading standard input\n"
    )


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, None])
def test_a_stopped_command_leaves_the_old_output(write, interruptible, stop):
    write("p cnf 2 0\n")
    write("old", "out.csv")
    command = [*PROGRAM, "count", "f.cnf", "--cases", "-", "-o", "out.csv", "--timeout", "100" if stop else "2"]
    with subprocess.Popen(command, stdin=-1, stderr=-1) as process:
        while stop and len(os.listdir()) < 3:  # until the new file is under way
            assert process.poll() is None
        if stop:
            process.send_signal(stop)
        assert process.wait(60) == (130 if stop else 3)
    assert (Path("out.csv").read_text(), sorted(os.listdir())) == ("old", ["f.cnf", "out.csv"])


@pytest.mark.parametrize("command", ["compile -o out", "export -o out --format c2d", "export -o out --format json"])
def test_a_full_disk_leaves_the_old_output(write, command):
    write(brute.dimacs(100, brute.grid(20, 5)))
    write("old", "out")
    done = subprocess.run(
        [*PROGRAM, *command.split(), "f.cnf"],
        capture_output=True,
        text=True,
        preexec_fn=capped(resource.RLIMIT_FSIZE, 500),
    )
    assert done.returncode == 2 and "out: cannot be written" in done.stderr
    assert (Path("out").read_text(), sorted(os.listdir())) == ("old", ["f.cnf", "out"])


def test_an_interrupt_leaves_the_interpreter_usable():
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.5)
            tt.compile(HARD)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert tt.compile(brute.grid(4, 4), method="search").count() == 1234


def test_the_default_memory_follows_the_container(monkeypatch):
    monkeypatch.setattr(limits, "_numbers_in", lambda path: [1 << 30] if path.endswith("memory.max") else [])
    monkeypatch.setattr(limits, "machine_memory", limits.machine_memory.__wrapped__)
    assert limits.Budget().memory == 3 << 28
