"""Users' models, beside the engines that they use today. The answers are compared.

problog   generated programs, from the ground program to the answers. Needs: pip install problog pysdd
pgmpy     joint queries about two nodes of BIF networks, with half of the leaves observed. Needs: pip install pgmpy
faults    the top gate of Open-PSA trees, by `compile` and then `query`. Needs: apt-get install scram
listing   every minimal cut set of those trees, into a file
plants    every sequence of Open-PSA models with event trees
counts    `count` alone, on UVL models, or on UAI networks with the evidence in FILE.evid
"""

from __future__ import annotations

import argparse
import json
import math
import multiprocessing
import os
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from common import TREETALLY, unpacked
from families import gather

Times = dict[str, float]  # by tool; infinite past the limit, or after a refusal


def programs() -> Iterator[tuple[str, str]]:
    rng = random.Random(0)
    for n in (30, 45):
        links = [f"0.{rng.randint(1, 9)}::link({a},{b})." for b in range(1, n) for a in range(max(b - 4, 0), b)]
        yield f"relays-{n}", " ".join([*links, f"hears(0). hears(B) :- link(A,B), hears(A). query(hears({n - 1}))."])
    for n in (7, 9):
        meetings = [f"0.{rng.randint(1, 9)}::meets({a},{(a + step) % n})." for a in range(n) for step in (1, 3, n - 1)]
        rules = "ill(A) :- exposed(A). ill(B) :- meets(A,B), ill(A). evidence(ill(1)). query(ill(_))."
        yield f"outbreak-{n}", " ".join([*meetings, *(f"0.1::exposed({a})." for a in range(n)), rules])
    for n in (20, 50):
        rules = f"""at(0,0).
            0.5::at(U,P); 0.3::at(U,Q); 0.2::at(U,0) :- between(1,{n},U), T is U-1, at(T,P), Q is (P+1) mod 4.
            0.8::ping(T) :- at(T,0). 0.1::ping(T) :- at(T,2). 0.05::ping(T) :- between(1,{n},T)."""
        seen = [f"evidence(ping({t}),{rng.choice(['true', 'false'])}). query(at({t},1))." for t in range(1, n + 1)]
        yield f"robot-{n}", " ".join([rules, *seen])


def _evaluate(tool: str, text: str, pipe: Any) -> None:
    from problog import get_evaluatable
    from problog.formula import LogicDAG
    from problog.program import PrologString

    from treetally.problog import Circuit

    os.setsid()  # so that ProbLog's compiler is stopped with it
    engine, ground = Circuit if tool == "treetally" else get_evaluatable(tool), LogicDAG.create_from(PrologString(text))
    pipe.send(None)
    start = time.perf_counter()
    answers = engine.create_from(ground).evaluate()
    pipe.send((time.perf_counter() - start, [answers[query] for query in sorted(answers, key=str)]))


def problog(text: str, limit: float) -> Times:
    seconds, answers = {}, []
    for tool in ("treetally", "ddnnf", "sdd"):
        near, far = multiprocessing.Pipe()
        child = multiprocessing.Process(target=_evaluate, args=(tool, text, far))
        child.start()
        far.close()
        near.recv()
        seconds[tool], found = near.recv() if near.poll(limit) else (math.inf, None)
        os.killpg(child.pid, signal.SIGKILL)
        child.join()
        answers += [found] if found else []
    assert all(max(own) - min(own) < 1e-7 for own in zip(*answers, strict=True))
    return seconds


def pgmpy(path: Path, _: float) -> Times:
    from pgmpy.inference import VariableElimination
    from pgmpy.readwrite import BIFReader
    from queries import ask

    import treetally as tt
    from treetally.pgmpy import CircuitInference

    model, rng, cases = BIFReader(str(path)).get_model(), random.Random(0), []
    leaves = sorted(model.get_leaves())
    for states in tt.compile(path).sample(21, seed=0):
        seen = {leaf: states[leaf] for leaf in rng.sample(leaves, (len(leaves) + 1) // 2)}
        cases.append((rng.sample(sorted({*model} - {*leaves}), 2), seen))
    engines = {"treetally": CircuitInference(model), "pgmpy": VariableElimination(model)}
    tools = {name: lambda case, own=own: own.query(*case, show_progress=False) for name, own in engines.items()}
    ask(tools, cases[:1])
    seconds, answers = ask(tools, cases[1:])
    assert all(a.__eq__(b, atol=1e-5) for a, b in zip(*answers.values()))
    return seconds


def _timed(limit: float, *commands: list[Any]) -> tuple[float, str]:
    start = time.perf_counter()
    try:
        for command in commands:
            left = limit - (time.perf_counter() - start)
            output = subprocess.run(command, capture_output=True, text=True, check=True, timeout=left).stdout
    except subprocess.TimeoutExpired:
        return math.inf, ""
    except subprocess.CalledProcessError as error:
        print(error, error.stderr, file=sys.stderr)
        return math.inf, ""
    return time.perf_counter() - start, output


def faults(path: Path, limit: float) -> Times:
    """SCRAM is told to list no cut set of more than one event."""
    root = ElementTree.parse(path)
    (top,) = {own.get("name") for own in root.iter("define-gate")} - {own.get("name") for own in root.iter("gate")}
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "tree.ttc")
        ours, answer = _timed(limit, [TREETALLY, "compile", path, "-o", saved], [TREETALLY, "query", saved, top])
    theirs, report = _timed(limit, ["scram", "--bdd", "--probability", "true", "--limit-order", "1", path])
    if answer and report:
        wanted = next(ElementTree.fromstring(report).iter("sum-of-products")).attrib["probability"]
        assert math.isclose(float(answer), float(wanted), rel_tol=1e-4)
    return {"treetally": ours, "scram": theirs}


def listing(path: Path, limit: float) -> Times:
    """Each tool writes its own format: CSV, and XML."""
    with tempfile.TemporaryDirectory() as folder:
        rows, report = Path(folder, "sets.csv"), Path(folder, "report.xml")
        ours, _ = _timed(limit, [TREETALLY, "cutsets", path, "--all", "-o", rows])
        theirs, _ = _timed(
            limit, ["scram", "--bdd", "--probability", "true", "--limit-order", "999", "-o", report, path]
        )
        if ours + theirs < math.inf:
            assert rows.read_bytes().count(b"\n") - 1 == report.read_bytes().count(b"<product ")
    return {"treetally": ours, "scram": theirs}


def plants(path: Path, limit: float) -> Times:
    ours, answer = _timed(limit, [TREETALLY, "sequences", path, "--json"])
    theirs, report = _timed(limit, ["scram", "--bdd", "--probability", "true", "--limit-order", "1", path])
    if answer and report:
        values = {row["sequence"]: row["value"] for row in json.loads(answer)["sequences"]}
        for sequence in ElementTree.fromstring(report).iterfind(".//initiating-event/sequence"):
            assert math.isclose(
                values[sequence.get("name")], float(sequence.attrib["value"]), rel_tol=1e-4, abs_tol=1e-14
            )
    return {"treetally": ours, "scram": theirs}


def counts(path: Path, limit: float) -> Times:
    evidence = ["--evidence", f"{path}.evid"] if Path(f"{path}.evid").exists() else []
    seconds, answer = _timed(limit, [TREETALLY, "count", path, "--json", *evidence])
    assert not answer or json.loads(answer)["satisfiable"]
    return {"treetally": seconds}


KINDS = {"pgmpy": (pgmpy, (".bif",)), "counts": (counts, (".uvl", ".uai"))}
KINDS |= {compare.__name__: (compare, (".xml",)) for compare in (faults, listing, plants)}


def compared(kind: str, inputs: list[str], limit: float, scratch: Path) -> Iterator[tuple[str, Times]]:
    if kind == "problog":
        return ((name, problog(text, limit)) for name, text in programs())
    compare, suffixes = KINDS[kind]
    return ((file.name, compare(unpacked(file, scratch), limit)) for file in gather(inputs, suffixes, scratch))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["problog", *KINDS])
    parser.add_argument("inputs", nargs="*", metavar="INPUT", help="a file or a folder")
    parser.add_argument(
        "--limit", type=float, default=30, help="seconds; a tool that takes longer is credited with these"
    )
    options, rows = parser.parse_args(), []
    if not options.inputs and options.kind != "problog":
        parser.error(f"{options.kind} needs an input")
    with tempfile.TemporaryDirectory() as folder:
        for name, times in compared(options.kind, options.inputs, options.limit, Path(folder)):
            print(f"{name}:", ", ".join(f"{tool} {own:.3g} s" for tool, own in times.items()), flush=True)
            rows.append(times)
    print(f"solved, of {len(rows)}:", ", ".join(f"{own} {sum(r[own] < math.inf for r in rows)}" for own in rows[0]))
    solved = ([*row.values()] for row in rows if row["treetally"] < math.inf and len(row) > 1)
    if ratios := [min(*others, options.limit) / ours for ours, *others in solved]:
        print(f"speed-up: {statistics.geometric_mean(ratios):.1f}x, and at least {min(ratios):.1f}x")
