"""From a problem to a circuit: simplify, plan each component, emit."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ..circuits.circuit import FlatCircuit, Tied
from ..circuits.errors import InputError
from ..circuits.factors import factor_offsets
from ..circuits.limits import Budget
from ..circuits.nodes import ZERO, Builder, Op
from .constraints import SHORT
from .expression import Expression, Operation
from .methods import clique_width
from .plan import NotApplicable, Plan
from .planner import Options, Planner, require_fit, require_monotone
from .problem import Problem
from .simplify import SMALL, Simplified, simplify


def compile_problem(problem: Problem, options: Options, budget: Budget) -> FlatCircuit:
    options.check()
    simplified: Simplified | None
    if isinstance(options.decomposition, Expression):
        simplified, plan = follow_expression(problem, options.decomposition, options)
        plans = [require_fit(plan, budget)]
    else:
        simplified, planners = prepare(problem, options, budget)
        with budget.stage("planning"), applying(options.method):
            plans = [require_fit(planner.best(), budget) for planner in planners]
    with budget.stage("emitting the circuit"):
        return _assemble(problem, simplified, plans, budget)


@contextmanager
def applying(method: str) -> Iterator[None]:
    try:
        yield
    except NotApplicable as reason:
        raise InputError(f"the method {method} does not apply: {reason}") from None


def prepare(problem: Problem, options: Options, budget: Budget) -> tuple[Simplified | None, list[Planner]]:
    ranks, short = None, SHORT
    if options.decomposition is not None:
        assert not isinstance(options.decomposition, Expression)
        options.decomposition.check_covers(problem)
        order = options.decomposition.order()
        ranks, short = sorted(range(len(order)), key=order.__getitem__), 0
    simplified = simplify(problem, budget, 0 if options.method == "edge-cover" else SMALL, short)
    components = simplified.components if simplified else []
    return simplified, [Planner(component, problem, options, ranks, budget) for component in components]


def follow_expression(problem: Problem, expression: Expression, options: Options) -> tuple[Simplified, Plan]:
    """A user's expression builds the formula as it was written, so nothing is simplified."""
    expression.check_builds(problem)
    used = {first for operation, first, _, _ in expression.steps if operation == Operation.VARIABLE}
    with applying("clique-width"):
        plan = require_monotone(clique_width.plan_expression(expression, range(problem.count)), options)
    return Simplified([], [variable for variable in range(problem.count) if variable not in used], []), plan


def _assemble(problem: Problem, simplified: Simplified | None, plans: list[Plan], budget: Budget) -> FlatCircuit:
    builder = Builder(
        problem.variables, factor_offsets(problem.factors, problem.variables)[-1] - problem.variables.inputs
    )
    factors = [gate for plan in plans if not plan.cover for gate in plan.emit(builder, budget)]
    factors += (
        [*map(builder.literal, simplified.fixed), *map(builder.any_state, simplified.free)] if simplified else [ZERO]
    )
    tied = None
    if covers := [plan.cover for plan in plans if plan.cover]:
        tied = Tied(covers, builder.add(Op.PRODUCT, [builder.node(builder.product(factors))]))
        factors = [tied.rest, *(gate for plan in plans if plan.cover for gate in plan.emit(builder, budget))]
    methods = dict.fromkeys(plan.method for plan in sorted(plans, key=lambda plan: -plan.seconds))
    return FlatCircuit(
        problem.variables,
        builder.finish(factors),
        factors=problem.factors,
        weights=problem.weights,
        multiplier=problem.multiplier,
        method="+".join(methods) or "propagation",
        width=max((plan.width for plan in plans if plan.width is not None), default=None if plans else 0),
        tied=tied,
    )
