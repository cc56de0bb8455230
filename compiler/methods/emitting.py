"""What the methods share whose gates come from native code, into one of the sinks of native/search/sinks.hpp.

For a one-off count the sink evaluates each gate as it comes and forgets it, so that memory does not grow with the
circuit. Negative weights could cancel there unnoticed, so with them the gates are stored, as for any other purpose.
"""

from __future__ import annotations

import math

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.nodes import ONE, ZERO
from .. import _native
from ..tuning import tuning
from .plan import Contender, Job, Plan

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...circuits.base.limits import Budget
    from ...circuits.core.nodes import Builder


class Emitting(Contender):
    method: str

    def __init__(self, job: Job) -> None:
        self.job = job
        self.component = job.component
        self.projected = job.component.projected or bytes(len(job.component.variables))
        weights, variables = job.problem.weights, job.problem.variables
        self.weighs = job.in_floats
        self.evaluates = job.options.once and not (weights and (weights.has_negative or variables.labels))

    def weights(self) -> list[tuple[float, int]]:
        """A mantissa and an exponent for each literal, with those of the literals that it has replaced."""
        if not (self.evaluates and self.weighs):
            return []
        weights, found = self.job.problem.weights, []
        assert weights is not None
        for variable in self.component.variables:
            for sign in (-1, 1):
                mantissa, exponent = 1.0, 0
                for literal in (variable + 1, *self.job.merged.get(variable, ())):
                    if abs(literal) <= self.job.problem.variables.count and self.job.problem.shows(abs(literal) - 1):
                        position = 2 * abs(literal) - 2 + (sign * literal > 0)
                        mantissa, more = math.frexp(mantissa * weights.doubles[position])
                        exponent += more + (weights.exponents[position] if weights.exponents else 0)
                found.append((mantissa, exponent))
        return found

    def plan_of(self, native: _native.Emitter, budget: Budget) -> Plan:
        if self.evaluates:
            return self._evaluated(native)
        return stored_plan(self.method, native.trace(), self.component.variables, budget)

    def _evaluated(self, native: _native.Emitter) -> Plan:
        variables = self.component.variables
        if not self.weighs:
            count = int.from_bytes(native.count(), "little")
            return Plan(self.method, 0, 0, True, lambda builder, _: [builder.constant(count)], evaluated=variables)
        from ...circuits.base.numbers import real

        weight = native.weight()
        factor = real(*weight) if weight else 1.0
        return Plan(self.method, 0, 0, True, lambda *_: [ONE if weight else ZERO], evaluated=variables, factor=factor)


def stored_plan(method: str, trace: _native.Trace, outer: Sequence[int], budget: Budget) -> Plan:
    """Returns the plan that copies a trace, whose variables are the `outer` ones."""
    from ..model.problem import Component
    from ..structure.graphs import Elimination, Graph
    from .joins import DIRECT
    from .tables import emit_tables

    orders = []
    for variables, literals, order in trace.tables():
        part = Component([outer[variable] for variable in variables], literals, [])
        orders.append(Elimination(Graph(part, len(variables), budget), order, budget))

    repeats = trace.arguments() < tuning.LARGEST_REPEATED  # A larger trace is let go as soon as it is copied.

    def emit(builder: Builder, budget: Budget) -> list[int]:
        tables = [builder.product(emit_tables(order, DIRECT, builder, budget)) for order in orders]
        return [trace.emit(builder.states(outer), tables, not repeats, builder, budget)]

    entries, tables = sum(order.entries for order in orders), sum(len(order.order) for order in orders)
    seconds = tuning.SECONDS_PER_ARGUMENT * trace.arguments() + tuning.SECONDS_PER_NODE * tables
    seconds += tuning.SECONDS_PER_TERM * entries
    return Plan(method, seconds, 0, True, emit, evaluation=seconds, repeats=repeats)
