"""`chains` and `forest`: 2-CNF in which no variable occurs more than twice, and 2-CNF whose graph has no cycle.

Both are in Roth (1996), Appendix A.4. He composes chains by the counts for each value of their two ends, and counts
trees from the leaves up. With weights, the first is a product of 2 x 2 matrices, and a cycle is its trace. That needs
no case analysis by sign, so it also avoids his Lemmas A.4 (i) and A.7 (iii), which are wrong as printed, and the
forests need not be monotone or Horn. A long chain is multiplied in halves, so that an exact count multiplies integers
of like size; a tree is cut into such chains along its heaviest children. The loops are in native/methods/.
"""

from __future__ import annotations

from collections import Counter
from itertools import islice

from ...circuits.base.limits import Budget
from ...circuits.core.nodes import Builder
from .. import _native
from ..model.problem import Component
from .plan import Job, Method, NotApplicable, Plan, ordinary_clauses_only


class Chains(Method):
    def plan(self, job: Job, budget: Budget) -> Plan:
        component = job.component
        _require_binary(component)
        counts = Counter(map(abs, component.literals))
        del counts[0]
        variable = max(counts, key=counts.__getitem__)
        if counts[variable] > 2:
            positions = (i // 3 for i, literal in enumerate(component.literals) if abs(literal) == variable)
            where = component.describe(*islice(positions, 3))
            raise NotApplicable(f"variable {component.outer(variable)} occurs in {where}")
        return _plan(self.name, component)


class Forest(Method):
    def plan(self, job: Job, budget: Budget) -> Plan:
        component = job.component
        _require_binary(component)
        position = _native.clause_closing_cycle(len(component.variables), component.literals)
        if position >= 0:
            raise NotApplicable(f"{component.describe(position)} lies on a cycle")
        return _plan(self.name, component)


def _require_binary(component: Component) -> None:
    ordinary_clauses_only(component)
    if len(component.literals) != 3 * len(component.origins):
        position = next(i for i, literal in enumerate(component.literals[2::3]) if literal)
        raise NotApplicable(f"{component.describe(position)} has more than two literals")


def _plan(method: str, component: Component) -> Plan:
    def emit(builder: Builder, budget: Budget) -> list[int]:
        return _native.emit_two_cnf(builder.states(component.variables), component.literals, builder, budget)

    return Plan(method, 2e-6 * len(component.variables), 400.0 * len(component.variables), True, emit)
