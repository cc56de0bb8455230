"""`clique-width`: tables over (A, B, C) along a signed k-expression (Fischer, Makowsky and Ravve 2008, section 6.5).

An entry counts the formula built so far, without its clauses whose colour is in A, and with a true variable in each
colour of B and a false one in each colour of C. Adding edges and merging colours are inclusion-exclusion on those sets.

We keep only the live part of each set: a colour is in A, B or C only if the graph so far has such vertices and a later
step gives them edges of that sign. This also repairs Lemma 6.15, where a colour that one side lacks would add an empty
clause to it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ...circuits.base.limits import Budget, current_budget, paced
from ...circuits.core.nodes import ONE, ZERO, Builder
from .. import _native
from ..model.expression import Expression, Operation
from ..model.problem import Component, Problem
from ..tuning import tuning
from .plan import Job, Method, NotApplicable, Plan, ordinary_clauses_only

A, B, C = 0, 1, 2
MOST_BITS = 18  # live members of A, B and C at one step

Bits = tuple[int, ...]  # each is 3 * colour + A, B or C; entry e of a table has those whose position is a bit of e
Table = tuple[Bits, list[int]]


class CliqueWidth(Method):
    follows = "expression"

    def plan(self, job: Job, budget: Budget) -> Plan:
        return plan_expression(find_expression(job.component, MOST_BITS, budget), job.component.variables)

    def recognise(self, job: Job, budget: Budget) -> Plan | None:
        """A formula of many long clauses is slow to decompose and quick to merge, so there this is tried first."""
        return self.offer(job, budget) if _has_biclique(job.component, tuning.WIDE_BICLIQUE) else None

    def offer(self, job: Job, budget: Budget) -> Plan | None:
        plan: Plan | None = job.shared(_narrow_plan)
        return plan


def _narrow_plan(job: Job) -> Plan | None:
    try:
        expression = find_expression(job.component, tuning.EXPRESSION_BITS, current_budget())
        return plan_expression(expression, job.component.variables)
    except NotApplicable:
        return None


def _has_biclique(component: Component, size: int) -> bool:
    """Whether more than `size` clauses seem to share more than `size` variables, which makes every graph that wide.

    Only clauses that long can take part, and a few of them are compared with the rest.
    """
    if sum(map(size.__lt__, _native.clause_lengths(component.literals))) <= size:
        return False
    long = [set(map(abs, clause)) for clause in paced(component.clauses) if len(clause) > size]
    return any(sum(len(own & other) > size for other in paced(long)) > size for own in long[:: len(long) // 8])


def find_expression(component: Component, most_bits: int, budget: Budget) -> Expression:
    ordinary_clauses_only(component)
    flat, width, stuck = _native.find_expression(len(component.variables), component.literals, most_bits, budget)
    if stuck:
        raise NotApplicable(
            f"the search for an expression stopped at {width} colours, near variable {component.outer(stuck)}"
        )
    return Expression(list(zip(flat[::4], flat[1::4], flat[2::4], flat[3::4])), width)


def plan_given(expression: Expression, problem: Problem) -> tuple[Plan, list[int]]:
    """For a user's expression; with the variables that it leaves free."""
    expression.check_builds(problem)
    used = {first for operation, first, _, _ in expression.steps if operation == Operation.VARIABLE}
    everything = range(problem.count)
    return plan_expression(expression, everything), [variable for variable in everything if variable not in used]


def plan_expression(expression: Expression, variables: Sequence[int]) -> Plan:
    live = _live_bits(expression)
    widest = max(map(len, live), default=0)
    if widest > MOST_BITS:
        raise NotApplicable(f"the expression needs tables of 2^{widest} gates, and the limit is 2^{MOST_BITS}")
    gates = sum(2 << len(bits) for bits in live)
    emit = partial(_emit, expression, live, variables)
    return Plan(
        "clique-width", 2 * gates * tuning.SECONDS_PER_GATE, 64.0 * gates, False, emit, expression.width, 1e-7 * gates
    )


def _live_bits(expression: Expression) -> list[Bits]:
    """For each step, the bits that its graph has vertices for and that a later step reads."""
    last_read: dict[int, int] = {}
    for position, (operation, _, i, j) in enumerate(expression.steps):
        if operation > Operation.UNION:
            last_read[i] = last_read[j] = position
    present: list[frozenset[int]] = []
    for position, (operation, first, i, j) in enumerate(expression.steps):
        if operation == Operation.VARIABLE:
            own = frozenset((3 * i + B, 3 * i + C))
        elif operation == Operation.CLAUSE:
            own = frozenset((3 * i + A,))
        elif operation == Operation.UNION:
            own = frozenset(bit for bit in present[first] | present[i] if last_read.get(bit // 3, 0) > position)
        elif operation == Operation.RECOLOUR:
            own = frozenset(_recoloured(bit, i, j) for bit in present[first])
        else:
            own = present[first]
        present.append(own)
    live: list[Bits] = [()] * len(present)
    for position in reversed(range(len(present))):
        (operation, first, i, j), wanted = expression.steps[position], live[position]
        if operation == Operation.UNION:
            live[first], live[i] = (tuple(bit for bit in wanted if bit in present[side]) for side in (first, i))
        elif operation == Operation.RECOLOUR:
            live[first] = tuple(bit for bit in present[first] if _recoloured(bit, i, j) in wanted)
        elif operation > Operation.UNION:
            read = _edge_bits(operation, i, j)
            live[first] = tuple({*wanted, *read}) if present[first].issuperset(read) else wanted
    return live


def _recoloured(bit: int, old: int, new: int) -> int:
    return 3 * new + bit % 3 if bit // 3 == old else bit


def _edge_bits(operation: int, i: int, j: int) -> tuple[int, int]:
    return 3 * i + A, 3 * j + (B if operation == Operation.POSITIVE else C)


def _emit(
    expression: Expression, live: list[Bits], variables: Sequence[int], builder: Builder, budget: Budget
) -> list[int]:
    tables: dict[int, Table] = {}
    for position, ((operation, first, i, j), bits) in enumerate(zip(expression.steps, live)):
        if position % 256 == 255 or len(bits) > 8:
            budget.check(position / len(live))
        if operation == Operation.VARIABLE:
            gates = _variable(variables[first], bits, builder)
        elif operation == Operation.CLAUSE:
            gates = [ZERO, ONE][: 1 << len(bits)]  # it is empty so far
        elif operation == Operation.UNION:
            (left, a), (right, b) = tables.pop(first), tables.pop(i)
            gates = _identify(left + right, [builder.product((x, y)) for y in b for x in a], bits, builder)
        elif operation == Operation.RECOLOUR:
            old, gates = tables.pop(first)
            gates = _identify(tuple(_recoloured(bit, i, j) for bit in old), gates, bits, builder)
        else:
            gates = _add_edges(tables.pop(first), *_edge_bits(operation, i, j), bits, builder)
        tables[position] = bits, gates
    return [gates[0] for _, gates in tables.values()]


def _variable(variable: int, bits: Bits, builder: Builder) -> list[int]:
    by_demand = (builder.any_state(variable), builder.state(variable, 1), builder.state(variable, 0), ZERO)
    return [by_demand[demand] for demand in _offsets([bit % 3 for bit in bits])]


def _offsets(strides: list[int]) -> list[int]:
    """For each entry of a table, the sum of the strides of the bits that it has."""
    offsets = [0]
    for stride in strides:
        offsets += [offset + stride for offset in offsets]
    return offsets


def _identify(old: Bits, gates: list[int], new: Bits, builder: Builder) -> list[int]:
    """Lemma 6.16: merges bits that have become the same. Two colours have a true variable if one has, or the other."""
    names = list(old)
    for bit in dict.fromkeys(bit for bit in old if old.count(bit) > 1):
        low = names.index(bit)
        high = names.index(bit, low + 1)
        x, y = 1 << low, 1 << high
        merged = []
        for e in _offsets([1 << k for k in range(len(names)) if k != high]):
            if not e & x:
                merged.append(gates[e])
            elif bit % 3 == A:
                merged.append(gates[e | y])
            else:
                merged.append(builder.signed_sum((gates[e], gates[e ^ x | y]), (gates[e | y],)))
        del names[high]
        gates = merged
    return [gates[e] for e in _offsets([1 << names.index(bit) for bit in new])]


def _add_edges(table: Table, removed: int, demanded: int, new: Bits, builder: Builder) -> list[int]:
    """Lemmas 6.17 and 6.18: the clauses hold already, or one of the new literals does."""
    old, gates = table
    entries = _offsets([1 << old.index(bit) for bit in new])
    if removed not in old or demanded not in old:
        return [gates[e] for e in entries]
    a, b = 1 << old.index(removed), 1 << old.index(demanded)
    return [
        gates[e | a] if e & (a | b) else builder.signed_sum((gates[e], gates[e | a | b]), (gates[e | b],))
        for e in entries
    ]
