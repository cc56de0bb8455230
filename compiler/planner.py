"""Chooses a method for each component by estimated cost, and puts the circuit together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..circuits.circuit import FlatCircuit
from ..circuits.errors import InputError, LimitError, suggestion
from ..circuits.limits import Budget, format_seconds, format_size
from ..circuits.nodes import Builder
from . import treewidth
from .decomposition import Decomposition
from .plan import NotApplicable, Plan
from .problem import Component, Problem
from .simplify import simplify

METHODS = tuple(treewidth.METHODS)
_AUTOMATIC = ("primal", "mixed-monotone", "mixed")


class Options(NamedTuple):
    method: str = "auto"
    monotone: bool = False
    decomposition: Decomposition | None = None


def compile_problem(problem: Problem, options: Options, budget: Budget) -> FlatCircuit:
    if options.method not in ("auto", *METHODS):
        hint = suggestion(options.method, METHODS) or f"; the methods are auto, {', '.join(METHODS)}"
        raise InputError(f"there is no method {options.method!r}{hint}")
    ranks = _ranks(problem, options.decomposition)
    simplified = simplify(problem, budget)
    builder = Builder(problem.variables)
    plans: list[Plan] = []
    if simplified is None:
        factors = [builder.constant(0)]
    else:
        with budget.stage("decomposing"):
            plans = [_choose(component, problem, options, ranks, budget) for component in simplified.components]
        with budget.stage("emitting the circuit"):
            factors = [gate for plan in plans for gate in plan.emit(builder, budget)]
            factors += map(builder.literal, simplified.fixed)
            factors += map(builder.any_state, simplified.free)
    methods = dict.fromkeys(plan.method for plan in sorted(plans, key=lambda plan: -plan.seconds))
    return FlatCircuit(
        problem.variables,
        builder.finish(factors),
        weights=problem.weights,
        multiplier=problem.multiplier,
        method="+".join(methods) or "propagation",
        width=max((plan.width for plan in plans if plan.width is not None), default=None if plans else 0),
    )


def _ranks(problem: Problem, decomposition: Decomposition | None) -> list[int] | None:
    if decomposition is None:
        return None
    decomposition.check_covers(problem)
    order = decomposition.order()
    return sorted(range(len(order)), key=order.__getitem__)


def _choose(
    component: Component, problem: Problem, options: Options, ranks: Sequence[int] | None, budget: Budget
) -> Plan:
    orders = treewidth.Orders(component, budget, ranks, problem.variables.count)
    while True:
        plan = _best(orders, options, budget)
        fits = plan.memory <= budget.memory
        if not orders.improve(plan.method, fits):
            break
    if not fits:
        raise LimitError(
            f"the formula is too wide: the best width found is {plan.width} ({plan.method}), for which the tables "
            f"need about {format_size(plan.memory)} and {format_seconds(plan.seconds)}; "
            f"the memory limit is {format_size(budget.memory)}"
        )
    return plan


def _best(orders: treewidth.Orders, options: Options, budget: Budget) -> Plan:
    plans = []
    for name in _AUTOMATIC if options.method == "auto" else (options.method,):
        try:
            plan = orders.plan(name)
            if options.monotone and not plan.monotone:
                raise NotApplicable("its circuit is signed, and a monotone one was asked for")
            plans.append(plan)
        except NotApplicable as reason:
            if options.method != "auto":
                raise InputError(f"the method {name} does not apply: {reason}") from None
    # A monotone circuit answers more kinds of query, so a signed one must be clearly cheaper.
    return min(plans, key=lambda p: (p.memory > budget.memory, p.seconds if p.monotone else 2 * p.seconds + 0.02))
