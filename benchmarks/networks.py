"""Batches, large networks and loading, beside pyAgrum: networks.py FOLDER

FOLDER holds alarm.bif, link.bif, munin1.bif and mildew.bif from the bnlearn repository.
"""

from __future__ import annotations

import random
import sys
from pathlib import Path

from common import TREETALLY, best_of, run


def processes(folder: Path) -> None:
    for name in ("link", "munin1"):
        seconds, megabytes, _ = run(TREETALLY, "marginals", folder / f"{name}.bif")
        print(f"{name}: every posterior in {seconds:.1f} s and {megabytes:.0f} MB, compiling included")


def loading(path: Path) -> None:
    import pyagrum as gum

    import treetally as tt

    def theirs() -> None:
        engine = gum.LazyPropagation(gum.loadBN(str(path)))
        engine.makeInference()
        engine.posterior(0)

    ours, other = best_of(lambda: tt.compile(path).marginals(), 3), best_of(theirs, 3)
    print(f"{path.stem}: read, compiled and queried in {ours:.2f} s; pyAgrum takes {other:.2f} s")


def batch(path: Path) -> None:
    import pyagrum as gum

    import treetally as tt

    circuit, network, rng = tt.compile(path), gum.loadBN(str(path)), random.Random(0)
    leaves = [name for name in circuit.variables if not network.children(name)]
    cases = [
        {name: model[name] for name in rng.sample(leaves, len(leaves) // 2)} for model in circuit.sample(10_000, seed=0)
    ]
    engine = gum.LazyPropagation(network)

    def theirs() -> None:
        for case in cases[:200]:
            engine.setEvidence(case)
            engine.makeInference()
            for name in circuit.variables:
                engine.posterior(name).tolist()

    ours, other = best_of(lambda: circuit.marginals_batch(cases)) / len(cases), best_of(theirs, 3) / 200
    print(
        f"{path.stem}: {ours * 1e6:.1f} µs a case in a batch; pyAgrum takes {other * 1e6:.0f} µs: {other / ours:.0f}x"
    )


if __name__ == "__main__":
    source = Path(sys.argv[1])
    processes(source)  # first, since a child's peak memory starts from its parent's
    loading(source / "mildew.bif")
    batch(source / "alarm.bif")
