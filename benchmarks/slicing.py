"""A formula of width 30 within 1 GB, and the overhead of a Dask cluster. Needs: pip install 'dask[distributed]'"""

from __future__ import annotations

import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
from common import TREETALLY, Clauses, band, best_of, run

import treetally as tt


def covers(vertices: int) -> Clauses:
    """Vertex covers of a random graph of degree 5."""
    return [[a + 1, b + 1] for a, b in nx.random_regular_graph(5, vertices, seed=1).edges]


def of_width(width: int, folder: Path) -> Path:
    """Each edge may be excused by a variable of its own, so that no table entry is 0."""
    saved = folder / f"width-{width}.ttc"
    for vertices in range(3 * width + width % 2, 9 * width, 2):
        pairs = covers(vertices)
        clauses = [[*pair, -(vertices + number)] for number, pair in enumerate(pairs, 1)]
        circuit = tt.compile(clauses, method="primal", memory="1G", timeout=6)
        if (circuit.width or 0) >= width:
            circuit.save(saved)
            return saved
    raise AssertionError(width)


def within_a_gigabyte(folder: Path) -> None:
    saved = of_width(30, folder)
    circuit = tt.load(saved)
    program = circuit._flat.program
    slices, overhead = program.slicing((1 << 30) / 32 / 1.25)
    seconds, megabytes, _ = run(TREETALLY, "count", saved, "--memory", "1G")
    print(f"width {circuit.width}, {len(circuit.variables)} variables: whole tables need {program.peak * 32e-9:.0f} GB")
    print(f"in 1 GB: {slices} slices, {overhead:.2f}x the work, {seconds:.0f} s, peak {megabytes:.0f} MB")


def cluster(folder: Path) -> None:
    """The same two cores, as two threads and as two workers."""
    from distributed import LocalCluster

    tt.compile(band(3000, 20), method="primal").save(folder / "primes.ttc")
    tt.compile(band(300, 12), method="primal", variables=300).save(folder / "batch.ttc")
    weights = np.random.default_rng(0).uniform(0.1, 0.9, (20_000, 300, 2))
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as own:
        for name, saved, ask in [
            ("slices", of_width(26, folder), lambda circuit: circuit.count([1])),
            ("primes", folder / "primes.ttc", lambda circuit: circuit.count([1])),
            ("batch", folder / "batch.ttc", lambda circuit: circuit.weighted_count_batch(weights).tolist()),
        ]:
            circuits = [tt.load(saved, memory="1G", threads=2, client=client) for client in (None, own.get_client())]
            assert ask(circuits[0]) == ask(circuits[1])
            local, remote = (best_of(lambda c=circuit, ask=ask: ask(c), 2) for circuit in circuits)
            print(f"{name}: {local:.2f} s on threads, {remote:.2f} s on the cluster: {remote / local:.2f}x")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        within_a_gigabyte(Path(scratch))
        cluster(Path(scratch))
