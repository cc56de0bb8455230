"""Marginal MAP: the heaviest states of some variables, with the others summed out.

The circuit is evaluated with a maximum wherever it decides on one of those variables, and a sum elsewhere. That is the
answer if no such decision lies below a sum, and otherwise a bound from above (Park and Darwiche 2003; Huang, Chavira
and Darwiche 2006). Branch and bound closes the gap. Unlike theirs, ours follows each bound down to an assignment, and
leaves a branch as soon as that weighs as much as the bound.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..base import numbers
from ..base.hints import TYPE_CHECKING, NamedTuple
from ..core.properties import MONOTONE, UNTIED
from ..evaluation.tracing import trace
from ..logic.conditions import Condition, Cube, has_state
from .demand import Demand, needs
from .probabilities import narrowed
from .queries import Queries

if TYPE_CHECKING:
    from .queries import Case

_TIE = 1e-9  # Weights that are closer than this, in log2, differ by rounding.


def _demand(chosen: Sequence[int], given: Condition) -> Demand:
    return Demand(
        given,
        set(chosen),
        once=True,
        jointly=chosen,
        maximised=True,
        properties=MONOTONE | UNTIED,
        refusal="marginal MAP needs a monotone circuit; compile the model with --monotone",
        nonnegative="marginal MAP",
    )


@needs(_demand)
def marginal_map(queries: Queries, chosen: Sequence[int], given: Condition) -> tuple[list[int], float]:
    """Returns the state of each chosen variable, and log10 of the weight of the models that have those."""
    search = BranchAndBound(queries, chosen, given)
    search.run()
    if search.heaviest == -math.inf:
        raise queries.impossible(given)
    circuit = search.queries.circuit
    scale = numbers.log10(circuit.multiplier) + numbers.log10(circuit.scope.factor)
    return search.best, search.heaviest * math.log10(2) + scale


class _Branch(NamedTuple):
    bound: float
    states: dict[int, int]


class BranchAndBound:
    """All weights are in log2."""

    def __init__(self, queries: Queries, chosen: Sequence[int], given: Condition) -> None:
        self.queries, self.cases = queries.cases(given, signed=False)
        self.chosen = chosen
        self.best: list[int] = []
        self.heaviest = -math.inf
        self.branches = 0
        self._tried: set[tuple[int, ...]] = set()
        circuit, wanted = self.queries.circuit, set(chosen)
        with queries.budget.stage("evaluating"):
            gates = circuit.program.sums_deciding(circuit.variables.spans(chosen), queries.budget)
        self._maximised = gates, bytes(circuit.trusted and variable in wanted for variable in circuit.nodes.axes)

    def run(self) -> None:
        root = self._branch({})
        order = self._order(root) if self._is_open(root) else []
        pending = [root]
        while pending:
            branch = pending.pop()
            if self._is_open(branch) and len(branch.states) < len(order):
                variable, states = order[len(branch.states)]
                children = (self._branch(branch.states | {variable: state}) for state in states)
                pending += sorted(children, key=lambda child: child.bound)

    def _is_open(self, branch: _Branch) -> bool:
        return branch.bound > self.heaviest + _TIE

    def _order(self, root: _Branch) -> list[tuple[int, list[int]]]:
        """Returns the variables with the states that may still win. Those that lower the bound most come first."""
        size, fixed = self.queries.circuit.variables.size, {}
        for variable in self.chosen:
            fixed[variable] = [self._branch({variable: state}) for state in range(size(variable))]
            if not any(map(self._is_open, fixed[variable])):
                return []
        left = {v: [branch for branch in branches if self._is_open(branch)] for v, branches in fixed.items()}
        order = sorted(left, key=lambda v: (len(left[v]) > 1, sum(2 ** (b.bound - root.bound) for b in left[v])))
        return [(variable, [branch.states[variable] for branch in left[variable]]) for variable in order]

    def _branch(self, states: dict[int, int]) -> _Branch:
        queries, bounds = self.queries, []
        self.branches += 1
        queries.budget.stage("searching for the best states").check()
        for case in self._under(states):
            factors = queries.factors([case])
            models, bound = trace(queries.circuit, queries.weights, factors, 1, None, queries.budget, self._maximised)
            bounds.append(bound)
            if bound + math.log2(len(self.cases)) > self.heaviest + _TIE:
                self._try(tuple(models[0, list(self.chosen)].tolist()))
        top = max(bounds, default=-math.inf)
        return _Branch(top + math.log2(sum(2 ** (log2 - top) for log2 in bounds)) if top > -math.inf else top, states)

    def _try(self, states: tuple[int, ...]) -> None:
        if states not in self._tried:
            self._tried.add(states)
            values = self.queries.values(self._under(dict(zip(self.chosen, states))))
            weight = numbers.log10(numbers.total(values)) / math.log10(2)
            if weight > self.heaviest:
                self.best, self.heaviest = list(states), weight

    def _under(self, states: dict[int, int]) -> list[Case]:
        size = self.queries.circuit.variables.size
        excluded: Cube = {v: has_state(v, state, size(v)).others for v, state in states.items()}
        return [narrowed(case, excluded) for case in self.cases]
