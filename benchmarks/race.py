"""Races treetally against d4, Ganak and TiDiDi, and plots formulas solved against time.

    race.py run SECONDS FILE.cnf... > TIMES    needs: pip install d4solver pyganak tididi-cnf python-sat
    race.py plot TIMES                         draws docs/wide.png

Our time is that of `compile` and then `count` from the saved file. d4 compiles too; Ganak and TiDiDi only count.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import COLOURS, TREETALLY, style

NAMES = {"ours": "treetally", "tididi": "TiDiDi", "ganak": "Ganak", "d4-compile": "d4"}
READ = """
import sys
from pysat.formula import CNF
formula = CNF(from_file=sys.argv[1], comment_lead=["c", "w", "%", "0"])
clauses = [list(set(clause)) for clause in formula.clauses if not any(-x in clause for x in clause)]
"""
PEERS = {
    "d4-compile": "import py_d4; py_d4.Solver(clauses, formula.nv).compile().count([])",
    "ganak": "import pyganak; c = pyganak.Counter(); c.new_vars(formula.nv); c.add_clauses(clauses); c.count()",
    "tididi": "import tididi_cnf; tididi_cnf.count(clauses, num_vars=formula.nv, mode='mc')",
}


def timed(commands: list[list[str]], limit: float) -> str:
    start = time.perf_counter()
    try:
        for command in commands:
            subprocess.run(command, capture_output=True, check=True, timeout=limit - (time.perf_counter() - start))
    except subprocess.SubprocessError:
        return "-"
    return f"{time.perf_counter() - start:.2f}"


def race(limit: float, files: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        saved = f"{scratch}/circuit.ttc"
        for file in files:
            ours = [[TREETALLY, "compile", file, "-o", saved], [TREETALLY, "count", saved, "--unweighted"]]
            runs = {"ours": ours} | {tool: [[sys.executable, "-c", READ + code, file]] for tool, code in PEERS.items()}
            print(Path(file).name, *(f"{tool}={timed(own, limit)}" for tool, own in runs.items()), flush=True)


def plot(path: Path) -> None:
    import matplotlib.pyplot as plt

    rows = [dict(word.split("=") for word in line.split()[1:]) for line in path.read_text().splitlines()]
    figure, axes = plt.subplots(figsize=(7, 4))
    for (tool, name), colour in zip(NAMES.items(), COLOURS):
        times = sorted(float(row[tool]) for row in rows if row[tool] != "-")
        solved = [*range(1, len(times) + 1), len(times)]
        axes.step([*times, 10], solved, where="post", color=colour, label=f"{name}: {len(times)}")
    axes.set_xscale("log")
    axes.set_xticks([0.1, 0.3, 1, 3, 10], ["0.1", "0.3", "1", "3", "10"])
    style(axes, "seconds allowed for each formula", f"formulas solved, of {len(rows)}")
    figure.savefig(Path(__file__).parent.parent / "docs" / "wide.png", dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    if sys.argv[1] == "run":
        race(float(sys.argv[2]), sys.argv[3:])
    else:
        plot(Path(sys.argv[2]))
