"""A network that answers small questions in microseconds. native/methods/one_question.hpp explains how."""

from __future__ import annotations

import math
from array import array

import numpy as np

from ...circuits.base.hints import TYPE_CHECKING, Any
from .. import _native
from .residual import Residual
from .zeros import propagate_zeros

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    from ...circuits.base.limits import Budget
    from ..model.problem import Problem

MOST_TERMS = 1.5e8  # beyond these, a compiled circuit's better order and quicker loops win


class SmallQuestions:
    """For plain tables, less the states that their zeros rule out.

    A Bayesian network's barren nodes are left out whatever their rows sum to.
    """

    def __init__(self, problem: Problem, is_bayesian: bool, budget: Budget) -> None:
        assert problem.weights is not None
        residual, doubles = Residual(problem, problem.weights, None), problem.weights.doubles
        propagate_zeros(residual, budget)
        if residual.is_impossible:
            residual = Residual(problem, problem.weights, None)
        factors = [(table.scope, array("d", map(doubles.__getitem__, table.gates))) for table in residual.tables]
        if is_bayesian:
            factors = [factors[i] for i in sorted(range(len(factors)), key=lambda i: problem.tables[i].scope[-1])]
        self._most_terms = min(MOST_TERMS, budget.memory / 16)
        self._variables, self._domains = problem.variables, residual.domains
        self._positions = [{state: position for position, state in enumerate(domain)} for domain in residual.domains]
        self._native = _native.SmallNetwork([*map(len, residual.domains)], factors, is_bayesian)

    def joint(
        self, targets: list[int], observed: Mapping[int, int], soft: Mapping[int, float], kept: Iterable[int] = ()
    ) -> tuple[Any, float]:
        """Returns the weight of each combination of states, and their sum, which is 0 if it has no answer.

        The `kept` nodes are not left out, though they may be barren.
        """
        variables, domains = self._variables, self._domains
        positions = {variable: self._positions[variable].get(state, -1) for variable, state in observed.items()}
        likelihoods = [
            ([node], array("d", [soft.get(variables.offsets[node] + state, 1.0) for state in domains[node]]))
            for node in variables.scaled_by(soft).union(kept)
        ]
        flat = [] if -1 in positions.values() else self._native.joint(targets, positions, likelihoods, self._most_terms)
        sizes = [*map(variables.size, targets)]
        if not 0 < (whole := sum(flat)) < math.inf:
            return None, 0
        if len(flat) == math.prod(sizes):
            return np.array(flat), whole
        weights, left = np.zeros(sizes), [domains[target] for target in targets]
        weights[np.ix_(*left)] = np.reshape(flat, [*map(len, left)])
        return weights.ravel(), whole
