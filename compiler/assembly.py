"""Turns the gates that plans emit into a circuit. Every circuit that the compiler makes is finished here."""

from __future__ import annotations

from functools import reduce

from ..circuits.base.hints import TYPE_CHECKING
from ..circuits.base.limits import paced
from ..circuits.base.numbers import multiply
from ..circuits.core.circuit import FlatCircuit
from ..circuits.core.factors import factor_offsets
from ..circuits.core.nodes import ZERO, Builder, Op
from ..circuits.core.properties import compiles_to_one_term_per_model
from ..circuits.core.scope import COMPLETE

if TYPE_CHECKING:
    from collections.abc import Collection, Sequence, Set

    from ..circuits.base.limits import Budget
    from ..circuits.core.renamings import Renamings
    from ..circuits.core.scope import Scope
    from ..circuits.core.ties import Ties
    from .methods.plan import Plan
    from .model.problem import Problem
    from .preprocess.propagation import Simplified


class Assembly:
    """It has a builder for the problem's circuit. Variables that are `dropped` or projected away get no inputs."""

    def __init__(self, problem: Problem, dropped: Set[int] = frozenset()) -> None:
        self.problem, self.variables, self.weights = problem, problem.variables, problem.weights
        self.booleans: list[int] | None = None  # These have inputs, unless all do.
        if problem.shown is not None or dropped:
            shown = range(problem.variables.count) if problem.shown is None else sorted(problem.shown)
            visible = [variable for variable in shown if variable not in dropped]
            self.variables, self.weights = problem.restricted(visible)
            self.booleans = [boolean for variable in visible for boolean in problem.variables.booleans_of(variable)]
        entries = factor_offsets(problem.factors, self.variables)[-1] - self.variables.inputs
        self.builder = Builder(self.variables, entries, self.booleans)

    def defer(self, variables: Collection[int]) -> list[int]:
        """Takes the inputs of these variables from the builder, and returns the one of each that the root must have."""
        return self.builder.withhold(
            self.problem.variables.booleans_of(variable).start for variable in sorted(variables)
        )

    def finish(
        self,
        gates: Sequence[int],
        plans: Sequence[Plan],
        scope: Scope = COMPLETE,
        *,
        ties: Ties | None = None,
        renamings: Renamings | None = None,
    ) -> FlatCircuit:
        """Returns the circuit whose root is the product of these gates, which the plans have emitted."""
        problem, dearest_first = self.problem, sorted(plans, key=lambda plan: -plan.seconds)
        methods = dict.fromkeys(name for plan in dearest_first for name in plan.method.split("+"))
        return FlatCircuit(
            self.variables,
            self.builder.finish(gates),
            factors=problem.factors,
            weights=self.weights,
            multiplier=problem.multiplier,
            method="+".join(methods) or "propagation",
            width=max((plan.width for plan in plans if plan.width is not None), default=None if plans else 0),
            ties=ties,
            projected=problem.projected,
            one_term_per_model=scope.determined and compiles_to_one_term_per_model(self.variables, problem.factors),
            scope=scope._replace(factor=reduce(multiply, (plan.factor for plan in plans), 1.0)),
            model_error=problem.error,
            tree=problem.tree if self.variables is problem.variables else None,
            renamings=renamings,
        )


def assemble_formula(
    problem: Problem, simplified: Simplified | None, plans: list[Plan], budget: Budget, scope: Scope = COMPLETE
) -> FlatCircuit:
    """The variables that preprocessing has dropped get no inputs, unless the scope has them as deferred."""
    gone = dropped(problem, simplified, plans)
    assembly = Assembly(problem, frozenset() if scope.deferred else gone)
    builder, gates = assembly.builder, [ZERO]
    folded, renamings, ties = _to_fold(problem, plans), None, None
    if simplified is not None:
        gates = assembly.defer(gone if scope.deferred else ())
        gates += emit_settled(
            simplified, [plan for plan in plans if not plan.ties and plan is not folded], builder, budget
        )
        if folded and folded.emit_folded and (rest := builder.product(gates)) != ZERO:
            root, renamings = folded.emit_folded(builder, budget)
            gates = [rest, root]
    if tied := [plan for plan in plans if plan.ties]:
        from ..circuits.lifted.symmetry import TiedComponents

        rest = builder.add(Op.PRODUCT, [builder.node(builder.product(gates))])
        ties = TiedComponents([plan.ties.placed(builder) if assembly.booleans else plan.ties for plan in tied], rest)
        gates = [rest, *(gate for plan in tied for gate in plan.emit(builder, budget))]
    return assembly.finish(gates, plans, scope, ties=ties, renamings=renamings)


def _to_fold(problem: Problem, plans: list[Plan]) -> Plan | None:
    """The whole circuit is evaluated for each renaming, so the other parts must be the smaller."""
    dearest = max((plan for plan in plans if plan.emit_folded), key=lambda plan: plan.evaluation, default=None)
    if dearest is None or problem.tree or any(plan.ties for plan in plans):
        return None
    return dearest if sum(plan.evaluation for plan in plans) <= 2 * dearest.evaluation else None


def emit_settled(simplified: Simplified, plans: list[Plan], builder: Builder, budget: Budget) -> list[int]:
    """Returns gates whose product is the formula."""
    builder.merge(simplified.equivalents)
    gates = [gate for plan in plans for gate in plan.emit(builder, budget)]
    return [*gates, *map(builder.literal, paced(simplified.fixed)), *map(builder.any_state, paced(simplified.free))]


def dropped(problem: Problem, simplified: Simplified | None, plans: list[Plan]) -> set[int]:
    """Returns the variables that count, but that no gate will mention."""
    gone = set(simplified.eliminated if simplified else ()).union(*(plan.evaluated for plan in plans))
    gone.update([v for v, literal in simplified.equivalents.items() if abs(literal) - 1 in gone] if simplified else ())
    owners = problem.variables.owners
    return {owners[variable] for variable in gone if variable < len(owners) and problem.shows(variable)}
