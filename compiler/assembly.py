"""Emits the plans of a formula's components, with what preprocessing settled, as one circuit."""

from __future__ import annotations

from functools import reduce

from ..circuits.base.hints import TYPE_CHECKING
from ..circuits.base.limits import Budget, paced
from ..circuits.base.numbers import multiply
from ..circuits.core.circuit import FlatCircuit
from ..circuits.core.nodes import ZERO, Builder, Op
from ..circuits.core.properties import compiles_to_one_term_per_model
from .methods.plan import Plan
from .model.problem import Problem
from .preprocess.propagation import Simplified

if TYPE_CHECKING:
    from ..circuits.core.deferred import Deferred


def assemble(
    problem: Problem, simplified: Simplified | None, plans: list[Plan], budget: Budget, deferred: Deferred | None = None
) -> FlatCircuit:
    """The variables that preprocessing has dropped get no inputs, unless they are `deferred`."""
    variables, weights = problem.variables, problem.weights
    gone = dropped(problem, simplified, plans)
    visible = _visible(problem, set() if deferred else gone)
    if visible is not None:
        variables = variables.restricted(visible)
        inputs = [own for variable in visible for own in problem.variables.inputs_of(variable)]
        weights = weights and weights.restricted(inputs, variables.absent)
        visible = [own for variable in visible for own in problem.variables.booleans_of(variable)]
    builder = Builder(variables, 0, visible)
    folded, renamings = _to_fold(problem, plans), None
    if simplified is None:
        factors = [ZERO]
    else:
        factors = builder.withhold(problem.variables.booleans_of(own).start for own in sorted(gone) if deferred)
        plain = [plan for plan in plans if not plan.ties and plan is not folded]
        factors += emit_settled(simplified, plain, builder, budget)
        if folded and folded.emit_folded and (rest := builder.product(factors)) != ZERO:
            root, renamings = folded.emit_folded(builder, budget)
            factors = [rest, root]
    ties = None
    if parts := [plan.ties for plan in plans if plan.ties]:
        from ..circuits.lifted.symmetry import Symmetry

        rest = builder.add(Op.PRODUCT, [builder.node(builder.product(factors))])
        ties = Symmetry(parts if visible is None else [part.placed(builder) for part in parts], rest)
        factors = [rest, *(gate for plan in plans if plan.ties for gate in plan.emit(builder, budget))]
    methods = dict.fromkeys(plan.method for plan in sorted(plans, key=lambda plan: -plan.seconds))
    one_term = compiles_to_one_term_per_model(variables, problem.factors)
    return FlatCircuit(
        variables,
        builder.finish(factors),
        weights=weights,
        multiplier=problem.multiplier,
        evaluated=reduce(multiply, (plan.factor for plan in plans if plan.evaluated), 1.0),
        method="+".join(methods) or "propagation",
        width=max((plan.width for plan in plans if plan.width is not None), default=None if plans else 0),
        ties=ties,
        projected=problem.shown is not None,
        one_term_per_model=one_term and (deferred is None or deferred.determined),
        deferred=deferred,
        tree=problem.tree if variables is problem.variables else None,
        renamings=renamings,
    )


def _to_fold(problem: Problem, plans: list[Plan]) -> Plan | None:
    """The whole circuit is evaluated for each renaming, so the other parts must be the smaller."""
    dearest = max((plan for plan in plans if plan.emit_folded), key=lambda plan: plan.evaluation, default=None)
    if dearest is None or problem.tree or any(plan.ties for plan in plans):
        return None
    return dearest if sum(plan.evaluation for plan in plans) <= 2 * dearest.evaluation else None


def emit_settled(simplified: Simplified, plans: list[Plan], builder: Builder, budget: Budget) -> list[int]:
    """Gates whose product is the formula."""
    builder.merge(simplified.equivalents)
    factors = [gate for plan in plans for gate in plan.emit(builder, budget)]
    return [*factors, *map(builder.literal, paced(simplified.fixed)), *map(builder.any_state, paced(simplified.free))]


def dropped(problem: Problem, simplified: Simplified | None, plans: list[Plan]) -> set[int]:
    """The variables that count, but that no gate will mention."""
    gone = set(simplified.eliminated if simplified else ()).union(*(plan.evaluated for plan in plans))
    gone.update([v for v, literal in simplified.equivalents.items() if abs(literal) - 1 in gone] if simplified else ())
    owners = problem.variables.owners
    return {owners[variable] for variable in gone if variable < len(owners) and problem.shows(variable)}


def _visible(problem: Problem, gone: set[int]) -> list[int] | None:
    """The variables that the circuit has inputs for, unless that is all of them."""
    if problem.shown is None and not gone:
        return None
    shown = range(problem.variables.count) if problem.shown is None else sorted(problem.shown)
    return [variable for variable in shown if variable not in gone]
