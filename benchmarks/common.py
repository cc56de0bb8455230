"""Formulas and timers that the benchmarks share."""

from __future__ import annotations

import os
import random
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

Clauses = list[list[int]]
TREETALLY = str(Path(sys.executable).parent / "treetally")


def grid(rows: int, columns: int) -> Clauses:
    """Vertex covers of a grid."""
    n = rows * columns
    return [[v, v + 1] for v in range(1, n) if v % columns] + [[v, v + columns] for v in range(1, n - columns + 1)]


def band(n: int, window: int, length: int = 4) -> Clauses:
    """Two random clauses for each variable, each within a window of consecutive variables."""
    rng = random.Random(0)
    starts = [start for start in range(1, n - window + 2) for _ in range(2)]
    return [[v * rng.choice((1, -1)) for v in rng.sample(range(s, s + window), length)] for s in starts]


def write_dimacs(path: Path, clauses: Clauses) -> Path:
    n = max(abs(literal) for clause in clauses for literal in clause)
    path.write_text(f"p cnf {n} {len(clauses)}\n" + "".join(" ".join(map(str, [*c, 0])) + "\n" for c in clauses))
    return path


def best_of(action: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def run(*command: object) -> tuple[float, float, str]:
    """A process's seconds, its peak memory in MB, and its output."""
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.PIPE, text=True)
    assert process.stdout is not None
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return time.perf_counter() - start, usage.ru_maxrss / 1024, output


COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")


def style(axes: Any, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e5e5e5")
    axes.legend(frameon=False)
