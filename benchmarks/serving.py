"""The time to compile a formula and answer so many questions, and the circuit's size, beside d4 with ddnnife.

A question is an exact count under five literals of a random model. Each tool compiles to a file and loads it again, in
a process of its own. It then answers the same questions for at most a second, and the time for more is extrapolated.
Needs: pip install d4solver ddnnife matplotlib
"""

from __future__ import annotations

import argparse
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from common import COLOURS, FORMULAS, style, unpacked
from families import gather
from peers import Formula

QUESTIONS = (1, 1000, 100_000)
TOOLS = {"treetally": "treetally", "d4": "d4 with ddnnife"}
Row = dict[str, Any]


def prepared(tool: str, path: Path, scratch: Path) -> tuple[Any, int]:
    """Returns a function that counts under a list of literals, and the number of edges in the circuit."""
    if tool == "treetally":
        import treetally as tt

        tt.compile(path).save(scratch / "circuit.ttc")
        circuit = tt.load(scratch / "circuit.ttc")
        return circuit.count, 0 if circuit._flat.scope.deferred else int(circuit._flat.program.work)
    import py_d4
    from ddnnife import Ddnnf

    formula = Formula(path)
    text = py_d4.Solver(formula.clauses, formula.variables).compile().getNNFString()
    (scratch / "circuit.nnf").write_text(text)
    edges = sum(len(line.split()) - 2 for line in text.splitlines() if line[:1].isdigit())  # A literal is an edge too.
    return Ddnnf.from_file(str(scratch / "circuit.nnf"), formula.variables).as_mut().count, edges


def serve(tool: str, path: Path, scratch: Path) -> None:
    """Runs in the tool's process, and writes the result to a file."""
    cases, started = json.loads((scratch / "cases.json").read_text()), time.perf_counter()
    count, edges = prepared(tool, path, scratch)
    compiled, answers, ends = time.perf_counter(), [], []
    while len(answers) < len(cases) and (not ends or ends[-1] - compiled < 1):
        answers.append(hex(int(count(cases[len(answers)]))))
        ends.append(time.perf_counter())
    each = (ends[-1] - ends[len(ends) // 2]) / max((len(ends) - 1) - len(ends) // 2, 1) or ends[-1] - compiled
    seconds = [ends[min(n, len(ends)) - 1] - started + max(n - len(ends), 0) * each for n in QUESTIONS]
    (scratch / "result.json").write_text(json.dumps({"seconds": seconds, "edges": edges, "answers": answers}))


def measure(path: Path, limit: float, scratch: Path) -> dict[str, Row]:
    """Returns the results of the tools that were done within the limit."""
    import treetally as tt

    try:
        models, rng = tt.compile(path, lazy=True, timeout=limit).sample_batch(1000, seed=0), random.Random(0)
    except tt.Error:
        return {}
    width = models.shape[1]
    cases = [[v + 1 if model[v] else -v - 1 for v in rng.sample(range(width), min(5, width))] for model in models]
    (scratch / "cases.json").write_text(json.dumps(cases))
    results = {}
    for tool in TOOLS:
        command = [sys.executable, __file__, "--serve", tool, str(scratch), str(path)]
        try:
            if subprocess.run(command, capture_output=True, timeout=limit + 2).returncode == 0:
                results[tool] = json.loads((scratch / "result.json").read_text())
        except subprocess.TimeoutExpired:
            continue
    answers = [result.pop("answers") for result in results.values()]
    assert all(len(set(each)) == 1 for each in zip(*answers)), f"{path.name}: the counts differ"
    return results


def plot(rows: list[dict[str, Row]], target: Path) -> None:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, len(QUESTIONS), figsize=(11, 3.4), sharey=True)
    for position, (axes, questions) in enumerate(zip(panels, QUESTIONS)):
        for (tool, name), colour in zip(TOOLS.items(), COLOURS):
            seconds = sorted(row[tool]["seconds"][position] for row in rows if tool in row)
            axes.step(seconds, range(1, len(seconds) + 1), where="post", label=name, color=colour)
        axes.set(xscale="log", title=f"compile, then {questions:,} question{'s' if questions > 1 else ''}")
        axes.yaxis.get_major_locator().set_params(integer=True)
        style(axes, "seconds", "" if position else f"formulas done, of {len(rows)}")
    figure.savefig(target, dpi=100, bbox_inches="tight")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="a file, a folder, or a family of families.py")
    parser.add_argument("--limit", type=float, default=10, help="seconds for each tool to compile; 10 by default")
    parser.add_argument("--plot", type=Path, metavar="PICTURE.png")
    parser.add_argument("--serve", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        return serve(options.serve[0], Path(options.inputs[0]), Path(options.serve[1]))
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for path in gather(options.inputs, FORMULAS, Path(folder)):
            rows.append(measure(unpacked(path, Path(folder)), options.limit, Path(folder)))
            print(path.name, json.dumps(rows[-1]), flush=True)
    print("done, of", len(rows), {tool: sum(tool in row for row in rows) for tool in TOOLS})
    if both := [row for row in rows if len(row) == len(TOOLS)]:
        for position, questions in enumerate(QUESTIONS):
            ratios = [row["d4"]["seconds"][position] / row["treetally"]["seconds"][position] for row in both]
            print(
                f"{questions:,} questions: speed-up {statistics.geometric_mean(ratios):.1f}x, least {min(ratios):.2f}x"
            )
        sizes = [
            row["treetally"]["edges"] / row["d4"]["edges"] for row in both if all(r["edges"] for r in row.values())
        ]
        print(f"our edges over d4's, on {len(sizes)} complete circuits: {statistics.geometric_mean(sizes or [1]):.2f}")
    if options.plot:
        plot(rows, options.plot)


if __name__ == "__main__":
    main()
