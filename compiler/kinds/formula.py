"""A model of clauses and constraints. It is reduced for a demand by resolving away the defined variables."""

from __future__ import annotations

import math

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.scope import ROUNDED, Scope
from ...circuits.queries.demand import NO_VARIABLES, Demand
from .base import Model

if TYPE_CHECKING:
    from array import array
    from collections.abc import Sequence, Set

    from ...circuits.base.limits import Budget
    from ...circuits.core.circuit import FlatCircuit
    from ...circuits.core.formula import Formula
    from ...circuits.evaluation.tracing import States
    from ...circuits.logic.conditions import Condition
    from ..model.problem import Problem
    from ..options import Options
    from ..pipeline import FormulaReduction


class FormulaModel(Model):
    can_compile = True

    def __init__(self, source: Problem | FlatCircuit) -> None:
        super().__init__(source)
        self._places: Sequence[int] = range(self.variables.count)  # The problem numbers the variables like this.
        self._clauses: tuple[int, array[int]] | None = None
        if self._problem and self._problem.shown is not None:
            self._places, self.tree = sorted(self._problem.shown), None
            self.variables, self.weights = self._problem.restricted(self._places)

    def adjusted(self, options: Options) -> Options:
        was_monotone = bool(self.circuit and self.circuit.formula and self.circuit.formula.monotone)
        return options._replace(monotone=options.monotone or was_monotone, folds=not options.complete)

    def compile(
        self, demand: Demand, options: Options, budget: Budget, dearest: float = math.inf
    ) -> FlatCircuit | None:
        reduction = self.reduction(demand, options, budget)
        if demand.assigns and not reduction.scope().determined:
            reduction = self.reduction(demand._replace(about=None), options, budget)
        circuit = reduction.circuit(dearest)
        if circuit and demand.assigns and not circuit.scope.determined:  # A race has preprocessed further.
            return self.compile(demand._replace(about=None), options, budget, dearest)
        return circuit

    def reduction(self, demand: Demand, options: Options, budget: Budget) -> FormulaReduction:
        from ..pipeline import FormulaReduction

        problem, options = self.problem(budget), options._replace(for_gates=demand.gates)
        weights = demand.weights if demand.weighted else None
        if demand.is_total and weights in (None, self.weights) and not options.complete:
            once = not (demand.exact and weights)
            scope = Scope(total_only=True, weights=weights, error=ROUNDED if once and weights else 0.0)
            problem = problem.with_defaults(weights and problem.weights, problem.multiplier)
            return FormulaReduction(problem, options._replace(keep=set(), once=once), None, budget, scope)
        if demand.conjoined is not True:
            problem = self.conjoined(demand.conjoined, budget)
        named = self._named(demand) if options.may_defer(problem) else None
        return FormulaReduction(problem, options, named, budget, Scope(conjoined=demand.conjoined))

    def _named(self, demand: Demand) -> set[int] | None:
        """Returns the variables that may not be deferred, as the problem numbers them, or None for all."""
        named = None if demand.piecewise else demand.named(self.variables)
        return None if named is None else {self._places[variable] for variable in named}

    def compile_for_later(self, options: Options, budget: Budget, to_save: bool) -> FlatCircuit:
        if not options.may_defer(self.problem(budget)):
            return super().compile_for_later(options, budget, to_save)
        from ..deferring import compile_to_query, compile_to_save

        return (compile_to_save if to_save else compile_to_query)(self.problem(budget), options, budget)

    def demand_for_later(self, options: Options, budget: Budget) -> Demand:
        return Demand(about=NO_VARIABLES, repeats=math.inf, weights=self.weights)

    def formula(self, options: Options, kept: FlatCircuit | None = None) -> Formula | None:
        if self.circuit is not None:
            return self.circuit.formula
        from ..model.stored import to_formula

        assert self._problem is not None
        return to_formula(self._problem, kept.variables if kept else self.variables, options.monotone)

    def extend(self, states: States, wanted: Set[int], budget: Budget) -> None:
        from ..deferring import extend_models
        from ..model.stored import as_clauses, renumbered

        if self._clauses is None:
            with budget.stage("extending models"):
                self._clauses = as_clauses(renumbered(self.problem(budget), self.variables), budget)
        extend_models(self.variables, *self._clauses, states, wanted, budget)

    def conjoined(self, condition: Condition, budget: Budget) -> Problem:
        from ..model.encoding import Encoder

        encoder = Encoder(self.problem(budget), budget, self._places)
        encoder.require(condition)
        return encoder.problem
