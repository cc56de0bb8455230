"""Races treetally against d4, Ganak and TiDiDi, and plots formulas solved against time.

Each tool runs alone, in processes of its own, and the counts are compared. Needs: pip install d4solver pyganak
tididi-cnf, and matplotlib for the plot.
"""

from __future__ import annotations

import argparse
import csv
import decimal
import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path

from common import COLOURS, FORMULAS, TREETALLY, style, unpacked
from families import gather

NAMES = {"treetally": "treetally", "tididi": "TiDiDi", "ganak": "Ganak", "d4": "d4"}
ALONE = "treetally, one thread"  # its name in the rows, under --threads 1
MODULES = {"treetally": "treetally", "tididi": "tididi_cnf", "ganak": "pyganak", "d4": "py_d4"}
COLUMNS = ("formula", "tool", "limit", "outcome", "seconds", "log10")
Row = dict[str, str]


def commands(tool: str, file: Path, scratch: Path, options: argparse.Namespace) -> list[list[object]]:
    if tool != "treetally":
        peers = Path(__file__).with_name("peers.py")
        return [[sys.executable, peers, tool, file, options.limit, *["--as-written"] * options.as_written]]
    threads = ["--threads", options.threads] if options.threads else []
    asked = ["--json", *threads, *["--unweighted"] * (not options.as_written)]
    if options.count_only or options.as_written:
        return [[TREETALLY, "count", file, *asked]]
    saved = scratch / "circuit.ttc"
    return [[TREETALLY, "compile", file, "-o", saved, *threads], [TREETALLY, "count", saved, *asked]]


def timed(steps: list[list[object]], limit: float) -> tuple[str, float, str]:
    """The outcome, the seconds of all the steps together, and what the last one printed."""
    start, pipe, output = time.perf_counter(), subprocess.PIPE, ""
    for step in steps:
        with subprocess.Popen([*map(str, step)], stdout=pipe, stderr=pipe, text=True, start_new_session=True) as child:
            try:
                output, errors = child.communicate(timeout=start + limit - time.perf_counter())
            except subprocess.TimeoutExpired:
                return "timeout", limit, ""
            finally:
                if child.returncode is None:
                    os.killpg(child.pid, signal.SIGKILL)
        if child.returncode:
            print(f"status {child.returncode}: {errors.strip()[-200:]}", file=sys.stderr)
            return "failed", time.perf_counter() - start, ""
    return "solved", time.perf_counter() - start, output


def number(tool: str, output: str) -> Decimal | None:
    """None where Ganak's double has left its range, so that there is nothing to compare."""
    text = json.loads(output)["count"] if tool == "treetally" else output.strip()
    top, _, bottom = text.partition("/")
    value = Decimal(top) / Decimal(bottom) if bottom else Decimal(top)
    in_doubles = tool == "ganak" and not text.isdigit()
    return None if in_doubles and not sys.float_info.min < abs(float(text)) < sys.float_info.max else value


def agree(a: Decimal, b: Decimal, exactly: bool) -> bool:
    return a == b or (not exactly and abs(a - b) <= abs(a) / 10**6)


def race(options: argparse.Namespace) -> list[Row]:
    tools = options.tools.split(",") if options.tools else [t for t in NAMES if t != "d4" or not options.as_written]
    for tool in tools:
        if tool not in NAMES or (tool == "d4" and options.as_written):
            sys.exit(f"the tools are {', '.join(NAMES)}, and d4 does not take --as-written")
        if not find_spec(MODULES[tool]):
            sys.exit(f"{NAMES[tool]} is not installed; see --help")
    decimal.setcontext(decimal.Context(Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX))
    table, rows = csv.DictWriter(sys.stdout, COLUMNS, lineterminator="\n"), []
    table.writeheader()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for source in gather(options.inputs, FORMULAS, scratch):
            file, counts = unpacked(source, scratch), []
            name = source.name if source.parent == scratch else str(source)
            for tool in tools:
                outcome, seconds, output = timed(commands(tool, file, scratch, options), options.limit)
                count, log10 = number(tool, output) if outcome == "solved" else None, ""
                if count is not None:
                    if counts and not agree(counts[0], count, not options.as_written):
                        outcome = "differs"
                    counts.append(count)
                    log10 = f"{abs(count).log10():.9f}"
                label = ALONE if tool == "treetally" and options.threads == 1 else tool
                rows.append(dict(zip(COLUMNS, (name, label, f"{options.limit:g}", outcome, f"{seconds:.4f}", log10))))
                table.writerow(rows[-1])
                sys.stdout.flush()
    return rows


def solved(rows: list[Row]) -> dict[str, dict[str, float]]:
    """For each tool, the seconds for each formula that it solved."""
    times: dict[str, dict[str, float]] = {row["tool"]: {} for row in rows}
    for row in rows:
        if row["outcome"] == "solved":
            times[row["tool"]][row["formula"]] = float(row["seconds"])
    return times


def summary(rows: list[Row]) -> str:
    """A tool that does not finish is credited with the limit."""
    times, limit = solved(rows), float(rows[0]["limit"])
    total = len({row["formula"] for row in rows})
    lines = [
        f"of {total} within {limit:g} s: " + ", ".join(f"{NAMES.get(t, t)} {len(own)}" for t, own in times.items())
    ]
    alone = times.pop(ALONE, {})
    ours = times.pop("treetally", alone)
    if ours and times:
        ratios = [min(other.get(name, limit) for other in times.values()) / own for name, own in ours.items()]
        lines.append(f"speed-up: {statistics.geometric_mean(ratios):.2f}x, and at least {min(ratios):.2f}x")
    lines += [f"{r['formula']}: {r['tool']} differs from the first count" for r in rows if r["outcome"] == "differs"]
    return "\n".join(lines)


def plot(rows: list[Row], target: Path) -> None:
    import matplotlib.pyplot as plt

    limit, colours = float(rows[0]["limit"]), dict(zip(NAMES, COLOURS))
    figure, axes = plt.subplots(figsize=(7, 4))
    for tool, own in solved(rows).items():
        heights, label = [*range(1, len(own) + 1), len(own)], f"{NAMES.get(tool, tool)}: {len(own)}"
        line = {"color": colours.get(tool, COLOURS[0]), "linestyle": "--" if tool == ALONE else "-"}
        axes.step([*sorted(own.values()), limit], heights, where="post", label=label, **line)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.get_major_locator().set_params(integer=True)
    style(axes, "seconds allowed for each formula", f"formulas solved, of {len({row['formula'] for row in rows})}")
    figure.savefig(target, dpi=110, bbox_inches="tight")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    actions = parser.add_subparsers(dest="action", required=True)
    run = actions.add_parser("run", description=__doc__, help="print CSV, and a summary on standard error")
    run.add_argument("inputs", nargs="+", metavar="INPUT", help="a file, a folder, or a family or set of families.py")
    run.add_argument("--limit", type=float, default=10, help="seconds for each tool on each formula; 10 by default")
    run.add_argument("--tools", help=f"some of {','.join(NAMES)}; all by default")
    run.add_argument("--count-only", action="store_true", help="time `count`, and not `compile` and then `count`")
    run.add_argument("--as-written", action="store_true", help="with weights and projection; implies --count-only")
    run.add_argument("--threads", type=int, help="for treetally; all cores by default")
    draw = actions.add_parser("plot", help="draw formulas solved against time, and print the summary")
    draw.add_argument("times", type=Path, nargs="+", metavar="TIMES.csv")
    draw.add_argument("picture", type=Path, metavar="PICTURE.png")
    return parser.parse_args()


if __name__ == "__main__":
    chosen = arguments()
    if chosen.action == "run":
        results = race(chosen)
    else:
        results = [row for path in chosen.times for row in csv.DictReader(path.read_text().splitlines())]
        plot(results, chosen.picture)
    print(summary(results), file=sys.stderr)
    sys.exit(any(result["outcome"] == "differs" for result in results))
