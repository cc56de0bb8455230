"""`finite-domain`: tables in which a knowledge base's variable is one axis, however many states it has.

This is `primal` on the constraint graph of Roth (1996), section 4.4. A bag of w variables with k states each has k^w
entries, where their Booleans would have 2^(kw). The clauses on the same variables become one table of zeros and ones.
"""

from __future__ import annotations

import math
from array import array

from ...circuits.base.limits import Budget, current_budget, paced
from ...circuits.core.nodes import ONE, ZERO
from ...circuits.core.variables import Variables
from ..model.problem import Component
from ..tuning import tuning
from .plan import Job, Method, NotApplicable, Plan

LARGEST_TABLE = 1 << 16


class FiniteDomain(Method):
    rivals = "race"

    def plan(self, job: Job, budget: Budget) -> Plan:
        if job.preprocessed:
            raise NotApplicable("simplification has merged or dropped some states")
        plan: Plan = job.shared(_plan)
        return plan

    def recognise(self, job: Job, budget: Budget) -> Plan | None:
        """If some variables have many states, and the tables are not too slow."""
        plan = self.offer(job, budget) if job.problem.variables.absent else None
        return plan if plan and plan.seconds < tuning.DOMAIN_TABLES and plan.memory <= budget.memory else None


def _plan(job: Job) -> Plan:
    from .treewidth import Orders

    orders = Orders(by_states(job.component, job.problem.variables), haste=job.options.method == "auto")
    budget, seconds = current_budget(), tuning.BRIEF_IMPROVEMENT
    while orders.improve("primal", orders.plan("primal", budget).memory <= budget.memory, seconds, budget):
        continue
    return orders.plan("primal", budget)._replace(method="finite-domain")


def by_states(component: Component, variables: Variables) -> Component:
    """The same component with a variable's Booleans joined. It must still have them all, but for those fixed."""
    from collections import Counter

    import numpy as np

    if component.factors:
        raise NotApplicable("the model is a network, not a formula")
    groups: dict[int, list[int]] = {}
    for own, variable in enumerate(component.variables, 1):
        owner = variables.owners[variable] if variable < len(variables.owners) else None
        groups.setdefault(-own if owner is None or variables.size(owner) == 2 else owner, []).append(own)
    choices = [[-own[0], own[0]] if key < 0 else own for key, own in groups.items()]
    places = {literal: (axis, state) for axis, own in enumerate(choices) for state, literal in enumerate(own)}
    tables: dict[tuple[int, ...], np.ndarray[tuple[int, ...], np.dtype[np.int32]]] = {}

    def forbid(states: dict[int, set[int]], position: int) -> None:
        scope = tuple(sorted(states))
        if all(states.values()):
            if math.prod(shape := [len(choices[axis]) for axis in scope]) > LARGEST_TABLE:
                raise NotApplicable(f"{component.describe(position)} alone needs a table of {math.prod(shape)} entries")
            if scope not in tables:
                tables[scope] = np.full(shape, ONE, np.int32)
            tables[scope][np.ix_(*(list(states[axis]) for axis in scope))] = ZERO

    for position, clause in enumerate(paced(component.clauses)):
        falsifying: dict[int, set[int]] = {}
        for literal in clause:
            axis, state = places.get(literal) or places[-literal]
            if axis not in falsifying:
                falsifying[axis] = set(range(len(choices[axis])) if literal in places else [state])
            falsifying[axis] = falsifying[axis] - {state} if literal in places else falsifying[axis] & {state}
        forbid(falsifying, position)
    for constraint in component.constraints.values():
        axis, *others = {(places.get(literal) or places[-literal])[0] for literal in constraint.literals}
        if others:
            variable = abs(component.outer(constraint.literals[0]))
            raise NotApplicable(f"variable {variable} is in a long {type(constraint).__name__.lower()} constraint")
        times = Counter(constraint.literals)
        negated = sum(times[-own] for own in choices[axis] if -own not in places)  # true, but for the state's own
        counts = (negated + times[own] - times[-own] * (-own not in places) for own in choices[axis])
        forbid({axis: {state for state, count in enumerate(counts) if not constraint.accepts(count)}}, 0)
    joined = Component([component.variables[own[-1] - 1] for own in choices], array("i"), [])
    joined.choices = [[*map(component.outer, own)] for own in choices]
    joined.sizes = list(map(len, choices))
    joined.factors = [(scope, table.ravel().tolist()) for scope, table in tables.items()]
    return joined
