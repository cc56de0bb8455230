"""Learns a Bayesian network's tables from incomplete cases by expectation–maximisation (Lauritzen 1995).

An entry's expected count in a case is its share of the case's probability, which the reverse pass gives (Darwiche
2003). The kernel adds those up over the cases. No step lowers the likelihood, or with a prior the likelihood times the
prior.
"""

from __future__ import annotations

import math
from array import array
from itertools import pairwise

import numpy as np

from .._results import whole_number
from ..circuits import _kernel
from ..circuits.base.errors import InputError, QueryError
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.core.factors import factor_offsets
from ..circuits.core.properties import MONOTONE, UNTIED
from ..circuits.core.weights import Weights
from ..circuits.queries.demand import Demand, needs
from ..compiler.networks.editing import parents_of

if TYPE_CHECKING:
    from .._asking import Asker
    from .._batches import Cases
    from ..circuits.evaluation.batches import Doubles
    from ..circuits.queries.queries import Queries

_START = 1e-6  # Where the starting tables rule a case out, a prior first gives each entry this much.
_KEPT_FACTORS = 1 << 25  # With fewer than so many, the cases' factors are made once.


def learn(asker: Asker, cases: Cases, prior: float, iterations: int, tolerance: float) -> tuple[Weights, list[float]]:
    """Returns the new weights, and the logarithm of the cases' likelihood before each step."""
    model = asker.model
    parents_of(model.source, "learning")
    for name, value in (("prior", prior), ("tolerance", tolerance)):
        if isinstance(value, str) or not 0 <= value < math.inf:
            raise InputError(f"the {name} must be a number that is not negative, not {value!r}")
    if not len(cases.observed):
        raise InputError("there are no cases to learn from")
    assert model.weights is not None
    start, states = np.array(model.weights.doubles), model.variables.inputs
    tables = [
        (slice(*ends), model.variables.size(factor.scope[-1]), bool(factor.noisy))
        for factor, ends in zip(model.factors, pairwise(factor_offsets(model.factors, model.variables)))
    ]
    counts = np.zeros(len(start))
    for part, _, is_noisy in tables:  # The zeros of a noisy node's links are part of what it means.
        counts[part] = prior * (start[part] > 0 if is_noisy else 1)
    unlike = (start > 0) | (counts > 0)
    unlike = unlike * np.concatenate([start[:states], np.linspace(0.25, 0.75, len(start) - states)])
    settings = (
        cases,
        start,
        [table[:2] for table in tables],
        counts,
        whole_number("number of iterations", iterations, 0),
        tolerance,
    )
    return asker.ask(_steps, *settings, weights=Weights(array("d", unlike.tobytes())))


@needs(lambda *_: Demand(repeats=math.inf, properties=MONOTONE | UNTIED))
def _steps(
    queries: Queries,
    cases: Cases,
    entries: Doubles,
    tables: list[tuple[slice, int]],
    prior: Doubles,
    iterations: int,
    tolerance: float,
) -> tuple[Weights, list[float]]:
    """The queries' weights have just the zeros that will stay, and no equal entries, so no more is relied on."""
    rows = np.concatenate([np.arange(part.start, part.stop, size) for part, size in tables])
    first, sizes = rows[0], np.diff([*rows, len(entries)])
    kept = [*cases.factors(queries)] if len(cases.observed) * first < _KEPT_FACTORS else None
    history: list[float] = []
    before = -math.inf

    def normalised(counts: Doubles) -> Doubles:
        """A row that no case bears on keeps its entries."""
        sums, result = np.repeat(np.add.reduceat(counts, rows), sizes), entries.copy()
        return np.concatenate([result[:first], np.divide(counts[first:], sums, out=result[first:], where=sums > 0)])

    while len(history) < iterations:
        stage = f"learning, in step {len(history) + 1}" + (
            f" from a log-likelihood of {history[-1]:.8g}" if history else ""
        )
        counts, logs = _expected(queries, kept or cases.factors(queries), entries, len(cases.observed), stage)
        if not history and logs.min() == -math.inf and (entries[prior > 0] == 0).any():
            entries = normalised(entries + _START * (prior > 0))
            continue
        for case in np.flatnonzero(logs == -math.inf)[:1]:
            raise QueryError(
                f"{cases.impossible(case)} under the starting tables" + "; a prior would allow it" * (not prior.any())
            )
        history.append(math.fsum(logs))
        with np.errstate(divide="ignore"):
            objective = history[-1] + float(prior[prior > 0] @ np.log(entries[prior > 0]))
        entries = normalised(counts + prior)
        if objective - before < tolerance * len(logs):
            break
        before = objective
    return Weights(array("d", entries.tobytes())), history


def _expected(queries: Queries, batches: Any, entries: Doubles, cases: int, stage: str) -> tuple[Doubles, Doubles]:
    """Returns each input's expected count, and the logarithm of each case's probability."""
    counts, mantissas, exponents = np.zeros(len(entries)), np.zeros(cases), np.zeros(cases, np.int64)
    for part, factors in batches:
        with queries.budget.stage(stage) as budget:
            budget.check(part.start / cases)
            _kernel.expect(
                queries.circuit.program, (entries, None, factors), mantissas[part], exponents[part], counts, budget
            )
    with np.errstate(divide="ignore"):
        return counts, np.log(mantissas) + exponents * math.log(2)
