"""The questions beyond counts and posteriors, each beside its yardstick in the same run. The answers are compared.

fit          a step of learning from 300 cases with 30% missing, beside pyAgrum's. Needs: pip install pyagrum pandas
information  what each node would tell of one, under fresh evidence, beside pyAgrum's
ranking      the 100 best models by random costs, beside the best one
layer        the best models of 256 cases, beside a forward and a backward pass. Needs: pip install torch
"""

from __future__ import annotations

import argparse
import math
import random
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from common import FORMULAS, unpacked
from families import gather

import treetally as tt


def seconds(work: Callable[[], object]) -> float:
    """Returns the least of up to five runs that fit in two seconds."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 2:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def fit(path: Path) -> dict[str, float]:
    """Our time is that of a whole call with ten steps, divided by ten. pyAgrum's is that of a second step alone."""
    import numpy as np
    import pandas as pd
    import pyagrum as gum

    circuit, network = tt.compile(path), gum.loadBN(str(path))
    frame = pd.DataFrame(circuit.sample(300, seed=0))
    frame = frame.mask(np.random.default_rng(0).random(frame.shape) < 0.3)
    ours = seconds(lambda: circuit.fit(frame, prior=1, iterations=10, tolerance=0)) / 10
    times = []
    for steps in (2, 1):
        learner = gum.BNLearner(frame.fillna("?"), network, ["?"])
        learner.useEM(1e-300, 0)
        learner.useSmoothingPrior(1)
        learner.EMsetMaxIter(steps)
        start = time.perf_counter()
        theirs = learner.learnParameters(network)
        times.append(time.perf_counter() - start)
    learned = circuit.fit(frame, 1, iterations=1)
    for node in (node for node in circuit.variables if not circuit.parents(node)):
        assert np.allclose(theirs.cpt(node).toarray(), learned.tables[node], atol=1e-5), f"{node} differs"
    return {"treetally": ours, "pyAgrum": times[0] - times[1]}


def information(path: Path) -> dict[str, float]:
    """pyAgrum goes by its own call for each pair, and by hand from every posterior under each state of the target."""
    import numpy as np
    import pyagrum as gum
    from queries import ask

    circuit, network, rng = tt.compile(path), gum.loadBN(str(path)), random.Random(0)
    leaves = [node for node in circuit.variables if not network.children(node)]
    target = max(circuit.variables, key=lambda node: len(network.children(node)))
    cases = [
        {leaf: model[leaf] for leaf in rng.sample(leaves, len(leaves) // 4)} for model in circuit.sample(101, seed=0)
    ]
    engine = gum.LazyPropagation(network)

    def by_pairs(case: dict[str, str]) -> dict[str, float]:
        joints = gum.LazyPropagation(network)
        joints.setEvidence(case)
        others = [node for node in circuit.variables if node != target and node not in case]
        for node in others:
            joints.addJointTarget({target, node})
        return {node: gum.InformationTheory(joints, target, node).mutualInformationXY() for node in others}

    def by_states(case: dict[str, str]) -> dict[str, float]:
        others = [node for node in circuit.variables if node != target and node not in case]
        engine.setEvidence(case)
        before, bits = {node: engine.H(node) for node in others}, np.zeros(len(others))
        for state, chance in enumerate(engine.posterior(target).tolist()):
            if chance:
                engine.setEvidence({**case, target: state})
                bits += chance * np.array([before[node] - engine.H(node) for node in others])
        return dict(zip(others, bits))

    tools = {
        "treetally": lambda case: circuit.information(target, case),
        "pyAgrum": by_pairs,
        "pyAgrum, by hand": by_states,
    }
    ask(tools, cases[:1])
    times, answers = ask(tools, cases[1:])
    for ours, *others in zip(*answers.values()):
        assert all(math.isclose(ours[node], bits[node], abs_tol=1e-5) for bits in others for node in bits)
    return times


def ranking(path: Path) -> dict[str, float]:
    circuit, rng = tt.compile(path), random.Random(0)
    costs = {(name, circuit.states(name)[-1]): rng.randint(-50, 100) for name in circuit.variables}
    assert circuit.best(costs, 100)[0].cost == circuit.best(costs)[0].cost
    return {"one": seconds(lambda: circuit.best(costs)), "a hundred": seconds(lambda: circuit.best(costs, 100))}


def layer(path: Path) -> dict[str, float]:
    import torch

    from treetally.torch import CircuitLayer

    circuit = tt.compile(path)
    module = CircuitLayer(circuit, logits=True)
    logits = torch.randn(256, len(circuit.variables), generator=torch.Generator().manual_seed(0), requires_grad=True)
    assert module(logits, module.mpe(logits)).isfinite().all()
    return {"both passes": seconds(lambda: module(logits).sum().backward()), "mpe": seconds(lambda: module.mpe(logits))}


NETWORKS = (".bif",)
QUESTIONS = {"fit": (fit, NETWORKS), "information": (information, NETWORKS)}
QUESTIONS |= {"ranking": (ranking, (*FORMULAS, *NETWORKS, ".uvl")), "layer": (layer, (*FORMULAS, ".uvl"))}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("question", choices=QUESTIONS)
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="a file, a folder, or a family of families.py")
    options = parser.parse_args()
    compare, suffixes = QUESTIONS[options.question]
    with tempfile.TemporaryDirectory() as folder:
        for file in gather(options.inputs, suffixes, Path(folder)):
            (name, first), *others = compare(unpacked(file, Path(folder))).items()
            later = (f"{other} {spent * 1e3:.3g} ms, {spent / first:.1f}x that" for other, spent in others)
            print(f"{file.name}: {name} {first * 1e3:.3g} ms;", "; ".join(later), flush=True)
