"""The error of `count --estimate` against its time, on the formulas whose exact count is known and takes a while.

The truth is our exact count. Times are shares of the time that it took, since a longer one would finish.
Needs: pip install matplotlib
"""

from __future__ import annotations

import argparse
import json
import math
import statistics
import tempfile
from pathlib import Path
from typing import Any

from common import COLOURS, FORMULAS, TREETALLY, run, style, unpacked
from families import gather

SHARES = (0.03, 0.1, 0.3)
NEAR = math.log10(1.8)
SMALLEST, LARGEST = 1e-3, 1e2  # The plot shows the errors between these, and puts the others on its edges.
Row = dict[str, Any]


def judged(path: Path, seconds: float, truth: float) -> Row:
    """The error is the larger of the estimate and the truth over the smaller, as a decimal logarithm."""
    output = run(TREETALLY, "count", path, "--estimate", "--timeout", seconds, "--json", allowed=3)[2]
    answer = json.loads(output or "{}")
    if not answer:
        return {"seconds": seconds, "error": math.inf, "held": False}
    value, lower, upper, low, high = (
        -math.inf if number is None else number
        for number in (answer["log10"], answer["log10_lower"], answer["log10_upper"], *answer["log10_interval"])
    )
    if not lower - 1e-6 <= truth <= upper + 1e-6:
        raise SystemExit(f"{path.name}: the bounds {lower} and {upper} do not hold {truth}")
    return {"seconds": seconds, "error": abs(value - truth), "held": low - 1e-6 <= truth <= high + 1e-6}


def measure(path: Path, least: float, limit: float) -> list[Row]:
    seconds, _, output = run(TREETALLY, "count", path, "--timeout", limit, "--json", allowed=3)
    exact = json.loads(output or "{}")
    if "limit" in exact or exact.get("log10") is None or seconds < least:
        return []
    return [judged(path, share * seconds, exact["log10"]) for share in SHARES]


def plot(results: dict[str, list[Row]], target: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    lines = [[min(max(10 ** min(row["error"], 9) - 1, SMALLEST), LARGEST) for row in rows] for rows in results.values()]
    for number, errors in enumerate(lines):
        axes.loglog(SHARES, errors, "o-", color=COLOURS[0], alpha=0.35, label=None if number else "a formula")
    axes.loglog(SHARES, [*map(statistics.median, zip(*lines))], color=COLOURS[1], linewidth=3, label="median")
    axes.axhline(0.8, color="black", linestyle=":", label="a factor of 1.8")
    axes.minorticks_off()
    axes.set_xticks(SHARES, [f"{share:.0%}" for share in SHARES])
    axes.set_yticks([SMALLEST, 0.01, 0.1, 1, 10, LARGEST], ["≤ 1.001", "1.01", "1.1", "2", "11", "> 100, or none"])
    style(axes, "share of the exact count's time", "factor between the estimate and the truth")
    axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    figure.savefig(target, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formulas", nargs="+")
    parser.add_argument("--least", type=float, default=3, help="a formula that takes fewer seconds is skipped")
    parser.add_argument("--limit", type=float, default=30, help="so is one that takes more")
    parser.add_argument("--plot", type=Path)
    options, results = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as folder:
        for path in gather(options.formulas, FORMULAS, Path(folder)):
            if rows := measure(unpacked(path, Path(folder)), options.least, options.limit):
                results[path.name] = rows
                print(path.name, *(f"{row['seconds']:.1f} s: 10^{row['error']:.2f}" for row in rows), sep=" | ")
    for share, rows in zip(SHARES, zip(*results.values())):
        near, held = sum(row["error"] <= NEAR for row in rows), sum(row["held"] for row in rows)
        print(f"{share:.0%} of the time: of {len(rows)}, {near} within 1.8x and {held} in the interval")
    if options.plot:
        plot(results, options.plot)


if __name__ == "__main__":
    main()
