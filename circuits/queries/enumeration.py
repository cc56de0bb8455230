"""All the models in turn."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise, product, repeat

import numpy as np

from ..base.hints import TYPE_CHECKING
from ..base.limits import Budget
from ..core.properties import ENUMERABLE, MONOTONE, ONE_TERM_PER_MODEL, UNTIED
from ..evaluation import walking
from ..evaluation.batches import run_batch
from ..evaluation.compression import symmetry_of
from ..evaluation.evaluate import Goal
from ..logic.conditions import Condition
from .demand import NO_VARIABLES, Demand, needs
from .queries import Queries

if TYPE_CHECKING:
    from ..evaluation.tracing import States
    from .queries import Case

_EXTENDED_AT_ONCE, _ROWS_AT_ONCE, _CELLS_AT_ONCE = 64, 256, 1 << 18
_WALKABLE = MONOTONE | UNTIED | ONE_TERM_PER_MODEL
_REFUSAL = "listing models needs a circuit without tied weights; compile the model with --monotone"


def _demand(given: Condition, _: object) -> Demand:
    return Demand(
        given,
        NO_VARIABLES,
        weighted=False,
        assigns=True,
        properties=ENUMERABLE,
        refusal=_REFUSAL,
        folded=True,
        evaluations=lambda queries: queries.singled_out(given, signed=False),
    )


@needs(_demand, by_solver="models")
def enumerate_models(queries: Queries, given: Condition, budgets: Callable[[], Budget]) -> Iterator[States]:
    """Yields every model once, in blocks that grow, so that the first comes soon."""
    asked, cases = queries.logical().cases(given, signed=False)
    asked = asked.for_walking(asked.circuit.variables.count * 8)
    return (
        asked.extended(rows, budgets())
        for term, support in symmetry_of(asked.circuit).terms(asked.circuit.support, asked.budget)
        for case in cases
        for rows in _blocks(asked.on(term, support), case, budgets)
    )


def _sizes(queries: Queries) -> Iterator[int]:
    circuit, size = queries.circuit, 1
    most = _EXTENDED_AT_ONCE if circuit.scope.deferred else _ROWS_AT_ONCE
    most = min(most, _CELLS_AT_ONCE // (circuit.variables.count + 1))
    while True:
        yield size
        size = max(min(4 * size, most), 1)


def _blocks(queries: Queries, case: Case, budgets: Callable[[], Budget]) -> Iterator[States]:
    circuit, width = queries.circuit, queries.circuit.variables.count
    if circuit.properties & _WALKABLE == _WALKABLE:
        try:
            terms = walking.models(circuit, queries.weights, queries.factors([case]), budgets())
        except MemoryError:
            pass
        else:
            for size in _sizes(queries):
                rows = np.empty((size, width), np.int32)
                with budgets().stage("listing models") as budget:
                    count = terms.next(size, rows.reshape(-1), budget)
                if not count:
                    return
                yield rows[:count]
    models = _by_marginals(queries, case, budgets)
    for size in _sizes(queries) if circuit.scope.deferred else repeat(1):
        if not (block := list(islice(models, size))):
            return
        yield np.array(block, np.int32).reshape(len(block), width)


def _by_marginals(queries: Queries, case: Case, budgets: Callable[[], Budget]) -> Iterator[Sequence[int]]:
    """Lists the models of any circuit, with polynomial delay (Fischer, Makowsky and Ravve 2008, Corollary 1.7).

    The marginals under a partial assignment show which states extend to a model, so no branch is a dead end. Where the
    count says that every combination of those states is a model, they are listed without another evaluation. The count
    says so only if each model is one term of the circuit; the marginals serve in any case.
    """
    circuit = queries.circuit
    offsets = circuit.variables.offsets
    owners = np.repeat(np.arange(circuit.variables.count), np.diff(offsets))
    counts_models = circuit.properties & ONE_TERM_PER_MODEL
    pending = [np.array(queries.factors([case])) > 0]
    while pending:
        batch = pending[-(1 if circuit.program.work > 1e7 or circuit.ties else 8) :]
        del pending[-len(batch) :]
        results = run_batch(circuit, queries.weights, Goal.MARGINALS, np.array(batch, float), budgets())
        for log2, possible, shares in zip(results.log2_values(), results.nonzero_others(), results.others()):
            if log2 == -math.inf:
                continue
            sizes = np.bincount(owners[possible], minlength=circuit.variables.count)
            if (sizes > 1).sum() < 2 or (counts_models and log2 < 20 and abs(np.log2(sizes).sum() - log2) < 1e-7):
                yield from product(*(np.flatnonzero(possible[a:b]).tolist() for a, b in pairwise(offsets)))
                continue
            bias = np.where(possible & (sizes[owners] > 1), shares * sizes[owners], -1)
            first, end = (offsets[owners[bias.argmax()] + i] for i in (0, 1))
            for state in np.flatnonzero(possible[first:end]):
                pending.append(possible.copy())
                pending[-1][first:end] = np.arange(end - first) == state
