"""A network together with a condition, which becomes tables of zeros and ones.

For one question, each gate of the condition is a chain of small tables over helper variables, as a noisy node is. So a
condition of any length adds tables in proportion to it. A network that is to be saved cannot have helpers, so there
each conjunct becomes one table over the variables that it mentions.
"""

from __future__ import annotations

import math
from array import array
from copy import copy
from itertools import product

from ...circuits.base.errors import LimitError
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import paced
from ...circuits.core.factors import Factor
from ...circuits.core.nodes import ONE, ZERO
from ...circuits.core.weights import Weights
from ...circuits.logic.conditions import Count, Gate, In, conjuncts, mentioned, restrict
from ..model.noisy import Table
from ..model.problem import Problem

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Set

    from ...circuits.base.limits import Budget
    from ...circuits.logic.conditions import Condition

_NAME = "the condition"
MOST_ENTRIES = 1 << 16  # The table of one conjunct may have so many entries.


def with_condition(problem: Problem, condition: Condition) -> Problem:
    """Returns a copy with the same inputs, in which only the assignments that satisfy the condition have any weight."""
    chains = _Chains(problem)
    for conjunct in paced(conjuncts(condition)):
        assert not isinstance(conjunct, bool)
        variable, states = chains.as_atom(conjunct)
        chains.add((variable,), (state in states for state in range(chains.problem.sizes[variable])))
    return chains.problem


class _Chains:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._tables = copy(problem), [*problem.tables]
        self.problem.sizes, self.problem.tables = [*problem.sizes], self._tables
        self._atoms: dict[int, tuple[int, Set[int]]] = {}  # A subformula that comes again is known by its identity.

    def add(self, scope: tuple[int, ...], allowed: Iterable[bool]) -> None:
        self._tables.append(Table(_NAME, scope, [ONE if is_allowed else ZERO for is_allowed in allowed]))

    def as_atom(self, condition: In | Gate | Count) -> tuple[int, Set[int]]:
        """Returns a variable, perhaps a new helper, and the states that it has just when the condition holds."""
        if isinstance(condition, In):
            return condition.variable, condition.states
        if id(condition) not in self._atoms:
            size, step, accepted = _automaton(condition)
            before: tuple[int, ...] = ()
            for operand in condition.operands:
                assert not isinstance(operand, bool)
                (variable, states), sizes = self.as_atom(operand), self.problem.sizes
                rows = product(range(size) if before else [0], range(sizes[variable]), range(size))
                scope = (*before, variable, len(sizes))
                self.add(scope, (after == step(count, state in states) for count, state, after in rows))
                sizes.append(size)
                before, self.problem.count = scope[-1:], len(sizes)
            self._atoms[id(condition)] = before[0], accepted
        return self._atoms[id(condition)]


def _automaton(gate: Gate | Count) -> tuple[int, Callable[[int, bool], int], Set[int]]:
    """Returns the size, the step and the accepting states of an automaton that reads the operands from state 0."""
    if isinstance(gate, Count):
        most = gate.low if gate.high >= len(gate.operands) else gate.high + 1
        return most + 1, lambda count, holds: min(count + holds, most), set(range(gate.low, gate.high + 1))
    if gate.operator == "and":
        return 2, lambda failed, holds: failed or not holds, {0}
    if gate.operator == "or":
        return 2, lambda met, holds: met or holds, {1}
    return 2, lambda odd, holds: odd ^ holds, {int(gate.operator == "xor")}


def with_factors_for(problem: Problem, condition: Condition, budget: Budget) -> Problem:
    """Returns the network with one more table for each conjunct of the condition."""
    assert problem.weights is not None
    variables, factors, doubles = problem.variables, [*problem.factors], problem.weights.doubles[:]
    names = {factor.name for factor in factors}
    free_names = (name for number in range(1, 1 << 62) if (name := f"condition {number}") not in names)
    for conjunct in conjuncts(condition):
        scope = sorted(mentioned(conjunct)) or [0]
        sizes = [*map(variables.size, scope)]
        if math.prod(sizes) > MOST_ENTRIES:
            raise LimitError(
                f"conjoin makes a table of each conjunct, and one over {len(scope)} nodes would have more than "
                f"{MOST_ENTRIES:,} entries; give it to each question as a condition instead"
            )
        factors.append(Factor(next(free_names), tuple(scope), False))
        for states in product(*map(range, sizes)):
            budget.check()
            excluded = {node: frozenset(range(size)) - {state} for node, size, state in zip(scope, sizes, states)}
            doubles.append(restrict(conjunct, excluded, {}) is True)
    weights = Weights(doubles, problem.weights.exact)
    network = Problem(variables, array("i"), factors=factors, weights=weights, multiplier=problem.multiplier)
    network.error = problem.error
    return network
