"""The report on a UVL model, and its cheapest product under random prices, beside flamapy's. The answers are compared.

Each tool starts from the file, in a process that has imported it. flamapy finds the core, dead and false-optional
features by SAT, the count and the sizes by a decision diagram, and the cheapest product by MaxSAT. Our report also has
the redundant constraints and the atomic sets. Needs: pip install flamapy
"""

from __future__ import annotations

import argparse
import math
import multiprocessing
import random
import statistics
import tempfile
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from common import unpacked
from families import gather
from flamapy.core.operations import OptimizationGoal
from flamapy.metamodels.bdd_metamodel import operations as by_diagram
from flamapy.metamodels.bdd_metamodel.transformations import FmToBDD
from flamapy.metamodels.fm_metamodel.models import Attribute
from flamapy.metamodels.fm_metamodel.transformations import UVLReader
from flamapy.metamodels.pysat_metamodel import operations as by_sat
from flamapy.metamodels.pysat_metamodel.transformations import FmToPysat

import treetally as tt


def price(name: str) -> int:
    return random.Random(zlib.crc32(name.strip('"').encode())).randint(1, 1000)


def our_report(path: Path) -> Any:
    report = tt.compile(path, lazy=True).report()
    return len(report["core"]), len(report["dead"])


def their_report(path: Path) -> Any:
    model = UVLReader(str(path)).transform()
    clauses, diagram = FmToPysat(model).transform(), FmToBDD(model).transform()
    operations = by_sat.PySATCoreFeatures, by_sat.PySATDeadFeatures, by_sat.PySATFalseOptionalFeatures
    core, dead, _ = (operation().execute(clauses).get_result() for operation in operations)
    for operation in (by_diagram.BDDConfigurationsNumber, by_diagram.BDDProductDistribution):
        operation().execute(diagram).get_result()
    return len(core), len(dead)


def our_cheapest(path: Path) -> Any:
    circuit = tt.compile(path, lazy=True)
    return circuit.best({(name, "true"): price(name) for name in circuit.variables})[0].cost


def their_cheapest(path: Path) -> Any:
    model, operation = UVLReader(str(path)).transform(), by_sat.PySATAttributeOptimization()
    for feature in model.get_features():
        feature.add_attribute(Attribute("drawn", None, price(feature.name), None))
    operation.set_attributes({"drawn": OptimizationGoal.MINIMIZE})
    return operation.execute(FmToPysat(model).transform()).get_optimum()["drawn"]


def timed(work: Callable[[Path], Any], path: Path, limit: float) -> tuple[float, Any]:
    def run() -> None:
        start = time.perf_counter()
        answer = work(path)
        far.send((time.perf_counter() - start, answer))

    near, far = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    result = near.recv() if near.poll(limit) else (limit, None)
    child.kill()
    child.join()
    return result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="a file or a folder")
    parser.add_argument(
        "--limit", type=float, default=30, help="seconds; a tool that takes longer is credited with these"
    )
    options, jobs = (
        parser.parse_args(),
        {"report": (our_report, their_report), "cheapest": (our_cheapest, their_cheapest)},
    )
    for tools in jobs.values():  # This imports what they import on first use.
        for tool in tools:
            tool(Path(__file__).parent.parent / "examples" / "bike.uvl")
    ratios: dict[str, list[float]] = {job: [] for job in jobs}
    with tempfile.TemporaryDirectory() as folder:
        for file in gather(options.inputs, (".uvl",), Path(folder)):
            for job, tools in jobs.items():
                (ours, answer), (theirs, other) = (
                    timed(tool, unpacked(file, Path(folder)), options.limit) for tool in tools
                )
                assert None in (answer, other) or answer == other, (file.name, answer, other)
                print(f"{file.name}, {job}: treetally {ours:.3g} s, flamapy {theirs:.3g} s", flush=True)
                ratios[job].append(theirs / ours)
    for job, listed in ratios.items():
        print(f"{job}: {statistics.geometric_mean(listed):.1f}x, and at least {math.floor(10 * min(listed)) / 10}x")
