"""Puts an encoded component through the planner of formulas, and gives its plans the network's inputs."""

from __future__ import annotations

import math
from array import array
from functools import reduce

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import paced
from ...circuits.base.numbers import multiply
from ...circuits.core.nodes import ZERO
from ...circuits.core.variables import Variables
from ...circuits.core.weights import Weights
from ..assembly import assemble_formula, emit_settled
from ..methods.plan import Plan
from ..model.problem import Problem
from ..pipeline import FormulaReduction

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from ...circuits.base.numbers import Real
    from ...circuits.core.nodes import Builder
    from ..options import Options
    from .encoding import Encoding

_RANGE = 1e200  # A literal's weight beyond this is left to the circuit to multiply.


class Encoded:
    """With `once` in the options, no state of the component may have an input."""

    def __init__(self, encoding: Encoding, weights: Weights, options: Options, budget: Budget) -> None:
        self.encoding, self.inputs = encoding, encoding.inputs
        evaluated = None
        products = [math.prod(weights.doubles[gate] for gate in gates) for pair in paced(self.inputs) for gates in pair]
        once = options.once and not weights.exponents and all(1 / _RANGE < x < _RANGE for x in products)
        if once:
            pairs = zip(self.inputs, products[::2], products[1::2])
            self.inputs = [([], []) if false == true == 1 else gates for gates, false, true in pairs]
            evaluated = Weights(array("d", products)) if set(products) != {1} else None
        keep = set() if once else {boolean for boolean, pair in enumerate(self.inputs) if any(pair)}
        formula = Problem(Variables(len(self.inputs)), encoding.literals, weights=evaluated)
        monotone = options.monotone or not once or evaluated is not None
        options = options._replace(monotone=monotone, keep=keep, once=once, decomposition=None)
        self.reduction = FormulaReduction(formula, options, None, budget)

    def plan(self) -> Plan:
        plans = sorted(self.reduction.plans(), key=lambda plan: -plan.seconds)
        settled, factor = self.reduction.settled, reduce(multiply, (plan.factor for plan in plans), 1.0)
        is_counted = any(plan.ties or not plan.monotone for plan in plans)
        if is_counted:
            factor = self._count(plans)
        owners = {abs(state) - 1: variable for variable, states in self.encoding.states.items() for state in states}

        def emit(builder: Builder, budget: Budget) -> list[int]:
            if settled is None:
                return [ZERO]
            if is_counted:
                return self.encoding.factors + [ZERO] * (not factor)
            gates = [(builder.product(false), builder.product(true)) for false, true in paced(self.inputs)]
            shown = {boolean: node for boolean, node in owners.items() if node < builder.variables.count}
            return self.encoding.factors + emit_settled(settled, plans, builder.for_encoding(gates, shown), budget)

        return Plan(
            "+".join(dict.fromkeys(plan.method for plan in plans)) or "propagation",
            sum(plan.seconds for plan in plans),
            0,
            True,
            emit,
            max((plan.width for plan in plans if plan.width is not None), default=None),
            sum(plan.evaluation for plan in plans),
            factor=factor,
        )

    def _count(self, plans: list[Plan]) -> Real:
        """A network's circuit never subtracts. So a formula without weights gets its own, which is counted exactly."""
        from ...circuits.queries.counting import count_without
        from ...circuits.queries.queries import Queries

        budget = self.reduction.budget
        circuit = assemble_formula(self.reduction.problem, self.reduction.settled, plans, budget)
        return multiply(count_without(Queries(circuit, None, budget), []), circuit.scope.factor)
