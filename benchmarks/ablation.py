"""Counts formulas with each technique switched off in turn, and prints a Markdown table of what is still solved.

Each count runs alone, in a process of its own, with the file's weights and projection. A formula that is not solved
enters the mean with the limit. The status is 1 if two counts differ.
"""

from __future__ import annotations

import argparse
import decimal
import statistics
import sys
import tempfile
from decimal import Decimal
from pathlib import Path

from common import FORMULAS, unpacked
from families import gather
from race import agree, number, timed

from treetally.compiler.methods import search
from treetally.compiler.preprocess.reduction import _TECHNIQUES

_METHODS = ("merged", "simulation", "look-ahead", "bottom-up", "exact-cover", "projected-cover", "forgetting")
_OF_SEARCH = (*search.TECHNIQUES, "leader", "abbreviation", "hand-over")
SWITCHES = (*dict.fromkeys(_TECHNIQUES + _OF_SEARCH), "line", "narrowing", *_METHODS, "colours", "folding", "threads")
_COUNT = """
import sys
from treetally._cli import main
from treetally.compiler.tuning import overridden
with overridden(SWITCHED_OFF={sys.argv[1]}):
    sys.exit(main(["count", "--json", *sys.argv[2:]]))
"""


def measure(file: Path, switches: list[str], limit: float, flags: list[str]) -> tuple[dict[str, float], bool]:
    """The seconds for each switch with which it is solved, and whether the counts agree."""
    times: dict[str, float] = {}
    counts: list[Decimal] = []
    for switch in switches:
        threads = ["--threads", 1] if switch == "threads" else []
        outcome, seconds, output = timed([[sys.executable, "-c", _COUNT, switch, file, *threads, *flags]], limit)
        print(f"{file.name}, without {switch}: {outcome}, {seconds:.2f} s", file=sys.stderr)
        if outcome == "solved" and (count := number("treetally", output)) is not None:
            times[switch] = seconds
            counts.append(count)
    exactly = all(count.as_tuple().exponent == 0 for count in counts)  # a float has a point or an exponent
    return times, all(agree(counts[0], count, exactly) for count in counts)


def table(results: list[dict[str, float]], switches: list[str], limit: float) -> str:
    head = f"| switched off | solved, of {len(results)} in {limit:g} s | geometric mean | largest slow-down |"
    lines = [head, "|---|---|---|---|"]
    for switch in switches:
        mean = statistics.geometric_mean(times.get(switch, limit) for times in results)
        most = max(times.get(switch, limit) / times.get("nothing", limit) for times in results)
        name = "all threads but one" if switch == "threads" else switch
        lines.append(f"| {name} | {sum(switch in times for times in results)} | {mean:.2f} s | {most:.1f}x |")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="a file, a folder, or a family or set of families.py"
    )
    parser.add_argument("--limit", type=float, default=10, help="seconds for each count; 10 by default")
    parser.add_argument("--off", action="append", choices=SWITCHES, help="may be repeated; each in turn by default")
    parser.add_argument("--unweighted", action="store_true", help="ignore the files' weights")
    options = parser.parse_args()
    decimal.setcontext(decimal.Context(Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX))
    switches, results, status = ["nothing", *(options.off or SWITCHES)], [], 0
    with tempfile.TemporaryDirectory() as folder:
        for source in gather(options.inputs, FORMULAS, Path(folder)):
            flags = ["--unweighted"] * options.unweighted
            times, alike = measure(unpacked(source, Path(folder)), switches, options.limit, flags)
            results.append(times)
            if not alike:
                print(f"{source}: the counts differ", file=sys.stderr)
                status = 1
    print(table(results, switches, options.limit))
    return status


if __name__ == "__main__":
    sys.exit(main())
