"""A model of tables: a Bayesian or a Markov network. It is reduced for a demand by pruning it."""

from __future__ import annotations

import math

from ...circuits.base.hints import TYPE_CHECKING
from ..tuning import tuning
from .base import Model

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from ...circuits.core.circuit import FlatCircuit
    from ...circuits.core.weights import Weights
    from ...circuits.logic.conditions import Condition
    from ...circuits.queries.demand import Demand
    from ..estimation.findings import Estimator
    from ..model.problem import Problem
    from ..networks.reduction import NetworkReduction
    from ..networks.relevance import Barren
    from ..options import Options


class NetworkModel(Model):
    def __init__(self, source: Problem | FlatCircuit) -> None:
        super().__init__(source)
        self.can_compile = self.can_estimate = self.weights is not None
        self._barren: Barren | None = None  # It knows the row sums of the tables that were last asked about.

    def compile(
        self, demand: Demand, options: Options, budget: Budget, dearest: float = math.inf
    ) -> FlatCircuit | None:
        return self.reduction(demand, options, budget).circuit(dearest)

    def reduction(self, demand: Demand, options: Options, budget: Budget) -> NetworkReduction:
        from ...circuits.core.local import have_same_tables
        from ..networks.conditions import with_condition
        from ..networks.reduction import reduce_for
        from ..networks.relevance import Barren

        weights = demand.weights or self.weights
        assert weights is not None
        problem = self.problem(budget).with_defaults(weights, self.multiplier)
        if options.complete:
            demand = demand._replace(given=True, about=None, relative=False, once=False)
        elif demand.assigns or demand.piecewise:
            demand = demand._replace(about=None)
        if demand.about is None and weights is not self.weights:
            demand = demand._replace(repeats=math.inf)  # More new tables are likely to follow.
        barren = self._barren
        if demand.conjoined is not True:
            problem, barren = with_condition(problem, demand.conjoined), None
        if demand.about is not None and not (
            barren and have_same_tables(barren.weights, weights, self.variables.inputs)
        ):
            barren = Barren(problem, weights)
            self._barren = barren if demand.conjoined is True else self._barren
        return reduce_for(problem, demand._replace(weights=weights), options, barren, budget)

    def estimator(self, demand: Demand, seed: int, memory: int, budget: Budget) -> Estimator:
        from ...circuits.queries.demand import NO_VARIABLES, STRICT, Demand
        from ..estimation.findings import factor_of, log_weights
        from ..estimation.networks import NetworkEstimator
        from ..options import Options

        demand = demand._replace(weights=demand.weights or self.weights)
        assert demand.weights is not None
        total = Demand(about=NO_VARIABLES, conjoined=demand.given, tolerance=STRICT)
        total = total._replace(weights=demand.weights, likelihoods=demand.likelihoods)
        residual, logs = (
            self.reduction(total, Options(), budget).residual,
            log_weights(demand, len(demand.weights.doubles)),
        )
        return NetworkEstimator(residual, logs, factor_of(self.multiplier, demand), seed, memory)

    def seconds_to_ask(self, circuit: FlatCircuit, demand: Demand) -> float:
        combinations = min(math.prod(map(self.variables.size, demand.jointly)), tuning.BOUNDS)
        if demand.jointly and circuit.scope.last == demand.jointly:
            combinations = 1
        passes = tuning.MARGINAL_PASSES if demand.about is None or demand.assigns else combinations
        bounds = combinations * tuning.SECONDS_PER_BOUND if demand.maximised else 0
        return circuit.program.work * tuning.SECONDS_PER_TERM * passes + bounds

    def is_worth_reducing(self, circuit: FlatCircuit, demand: Demand, options: Options) -> bool:
        if not demand.maximised and (
            options.complete or circuit.program.work * tuning.SECONDS_PER_TERM < tuning.WORTH_A_LOOK
        ):
            return False
        overhead = tuning.SECONDS_PER_PRUNED * len(self.factors)
        if demand.about is None or demand.assigns or demand.piecewise:  # Little goes, and the rest is emitted again.
            if demand.given is True:
                return False
            overhead = tuning.ABSORBING * (overhead + tuning.SECONDS_PER_GATE * circuit.inputs)
        return self.can_compile and self.seconds_to_ask(circuit, demand) > overhead + tuning.TRIVIAL

    def seconds_worth_sharing(self, demand: Demand) -> float:
        return tuning.SHARED_SECONDS if demand.repeats >= tuning.SHARED_QUESTIONS else 0

    def with_tables(self, weights: Weights, main: FlatCircuit | None) -> Model:
        source = main or self._problem
        assert source is not None
        return NetworkModel(source.with_defaults(weights, self.multiplier))

    def conjoined(self, condition: Condition, budget: Budget) -> Problem:
        from ..networks.conditions import with_factors_for

        return with_factors_for(self.problem(budget), condition, budget)
