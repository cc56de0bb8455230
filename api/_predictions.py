"""Predictions for many cases, as frames with the caller's index."""

from __future__ import annotations

import math

import numpy as np

from . import _batches
from .circuits.base import numbers
from .circuits.base.errors import InputError
from .circuits.base.hints import TYPE_CHECKING, Any
from .circuits.core.properties import MONOTONE, UNTIED
from .circuits.evaluation.evaluate import Goal
from .circuits.evaluation.lanes import best_models
from .circuits.logic.conditions import combine, has_state
from .circuits.queries.demand import Demand, needs
from .circuits.queries.marginal_map import marginal_map

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ._asking import Asker
    from ._batches import Cases
    from .circuits.evaluation.tracing import States
    from .circuits.queries.queries import Queries

_REFUSAL = "a most probable explanation needs a monotone circuit; compile the model with --monotone"


def _frame(columns: dict[str, Any], cases: Cases) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("the result is a frame, which needs pandas: pip install pandas") from None
    return pandas.DataFrame(columns, index=range(len(cases.observed)) if cases.index is None else cases.index)


def predict_proba(asker: Asker, cases: Cases, chosen: Sequence[int]) -> Any:
    shares, listing = asker.ask(_batches.marginals, cases, True), cases.variables.listing
    named = (listing[variable] for variable in chosen)
    return _frame(
        {f"{name}={state}": shares[name][:, i] for name, states in named for i, state in enumerate(states)}, cases
    )


def predict(asker: Asker, cases: Cases, chosen: Sequence[int] | None) -> Any:
    variables, states = cases.variables, most_probable_states(asker, cases, chosen)
    for case in np.flatnonzero((states < 0).any(axis=1))[:1]:
        raise cases.impossible(case)
    listed = (variables.listing[variable] for variable in (range(variables.count) if chosen is None else chosen))
    return _frame({name: np.array(labels, object)[column] for (name, labels), column in zip(listed, states.T)}, cases)


def most_probable_states(asker: Asker, cases: Cases, chosen: Sequence[int] | None) -> States:
    """Returns [case, variable] for all the variables, or for the chosen ones with the others summed out."""
    if chosen is None:
        return asker.by_models().ask(_explanations, cases)
    if len(chosen) == 1:
        shares = asker.ask(_batches.marginals, cases, False)[cases.variables.name(chosen[0])]
        states: States = np.where(np.isnan(shares[:, :1]), -1, shares.argmax(axis=1)[:, None]).astype(np.int32)
        return states
    states, size = np.full((len(cases.observed), len(chosen)), -1, np.int32), cases.variables.size
    for case in np.flatnonzero(asker.ask(log_likelihoods, cases) > -math.inf).tolist():
        seen = (
            has_state(node, state, size(node)) for node, state in enumerate(cases.observed[case].tolist()) if state >= 0
        )
        shared, soft = asker.soft or {}, cases.soft.get(case, {})
        soft = {state: shared.get(state, 1) * soft.get(state, 1) for state in {*shared, *soft}}
        states[case] = asker._replace(soft=soft).ask(marginal_map, chosen, combine("and", seen))[0]
    return states


@needs(lambda _: Demand(repeats=math.inf, properties=MONOTONE | UNTIED, refusal=_REFUSAL, nonnegative="a prediction"))
def _explanations(queries: Queries, cases: Cases) -> States:
    parts = [
        best_models(queries.circuit, queries.weights, factors, queries.budget) for _, factors in cases.factors(queries)
    ]
    return np.concatenate([np.zeros((0, cases.variables.count), np.int32), *parts])


@needs(lambda cases: vars(_batches.probabilities)["demand_for"](cases)._replace(nonnegative="a likelihood"))
def log_likelihoods(queries: Queries, cases: Cases) -> Any:
    if not (whole := queries.weight(True)):
        raise queries.impossible(True)
    log2 = np.concatenate([np.zeros(0), *(results.log2_values() for _, results in cases.results(queries, Goal.VALUE))])
    return log2 * math.log(2) - numbers.log10(whole) * math.log(10)
