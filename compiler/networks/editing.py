"""Other networks from a network: with its noisy nodes as ordinary tables, or after an intervention."""

from __future__ import annotations

import math
from array import array
from itertools import pairwise

from ...circuits.base.errors import InputError, LimitError
from ...circuits.base.hints import TYPE_CHECKING, Any
from ...circuits.core.factors import Factor, factor_offsets
from ...circuits.core.weights import Weights
from ..model import noisy
from ..model.problem import Problem

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from fractions import Fraction

    from ...circuits.core.circuit import FlatCircuit

_MOST_EXPANDED = 1 << 18  # entries of a noisy node's table


def parents_of(network: Problem | FlatCircuit, purpose: str) -> dict[int, list[int]]:
    """Raises unless it is a Bayesian network."""
    parents: dict[int, list[int]] = {}
    for factor in network.factors:
        parents.setdefault(factor.scope[-1] if factor.conditional else -1, []).extend(factor.scope[:-1])
    if -1 in parents or len(parents) < max(network.variables.count, 1):
        raise InputError(
            f"{purpose} needs a Bayesian network, with a conditional table for each node and no other table"
        )
    return parents


def without_noise(network: Problem | FlatCircuit) -> Problem:
    """Each model is then one term of its circuit."""
    assert network.weights is not None
    variables, tables = network.variables, {}
    links: dict[int, list[tuple[Factor, array[float]]]] = {}
    for factor, (start, end) in zip(network.factors, pairwise(factor_offsets(network.factors, variables))):
        if factor.noisy:
            links.setdefault(factor.scope[-1], []).append((factor, network.weights.doubles[start:end]))
    for child, listed in links.items():
        scope = (*(parent for factor, _ in listed for parent in factor.scope[:-1]), child)
        if math.prod(map(variables.size, scope)) > _MOST_EXPANDED:
            raise LimitError(
                f"this needs the whole table of the noisy node {variables.name(child)}, which is too large"
            )
        tables[child] = (
            scope,
            noisy.expanded([entries for _, entries in listed], variables.size(child), listed[0][0].noisy),
        )
    return _with_tables(network, tables)


def intervened(network: Problem | FlatCircuit, states: Mapping[int, int]) -> Problem:
    """Each of these nodes loses its parents, and has its state for sure (Pearl 2000)."""
    parents_of(network, "an intervention")
    size = network.variables.size
    return _with_tables(
        network, {node: ((node,), [float(x == state) for x in range(size(node))]) for node, state in states.items()}
    )


def _with_tables(
    network: Problem | FlatCircuit, tables: Mapping[int, tuple[tuple[int, ...], Sequence[Fraction | float]]]
) -> Problem:
    """Each scope and its entries take the place of all the tables of that child."""
    variables, old = network.variables, network.weights
    assert old is not None
    factors, inputs, changes, left = [], [*range(variables.inputs)], dict[int, Any](), dict(tables)
    for factor, (start, end) in zip(network.factors, pairwise(factor_offsets(network.factors, variables))):
        if not factor.conditional or (child := factor.scope[-1]) not in tables:
            factors.append(factor)
            inputs += range(start, end)
        elif child in left:
            scope, entries = left.pop(child)
            factors.append(Factor(variables.name(child), scope, True))
            changes |= dict(enumerate(entries, len(inputs)))
            inputs += [0] * len(entries)
    weights: Weights = old.restricted(inputs).updated(changes)
    problem = Problem(variables, array("i"), factors=factors, weights=weights, multiplier=network.multiplier)
    problem.error = network.error if isinstance(network, Problem) else network.model_error
    return problem
