"""What a session asks of a model, whatever its kind."""

from __future__ import annotations

import math

from ...circuits.base.errors import InputError, Unsupported
from ...circuits.base.hints import TYPE_CHECKING, Any
from ...circuits.core.circuit import FlatCircuit
from ...circuits.queries.demand import Demand
from ..tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Sequence, Set

    from ...circuits.base.limits import Budget
    from ...circuits.core.formula import Formula
    from ...circuits.core.weights import Weights
    from ...circuits.evaluation.tracing import States
    from ...circuits.logic.conditions import Condition
    from ..estimation.findings import Estimator
    from ..model.definitions import Netlist
    from ..model.problem import Problem
    from ..options import Options
    from ..solving import Solver

NO_MODEL = "this circuit does not carry its model, since another tool or an earlier version wrote it"


class Model:
    """A kind of model sets `can_compile` and overrides `compile`. It overrides the rest where it can do better.

    The base class is that of a circuit which came without its model. The attributes are as questions see them, so those
    of a projection are over the variables that are shown.
    """

    can_compile = False
    can_estimate = False

    def __init__(self, source: Problem | FlatCircuit) -> None:
        self.circuit = source if isinstance(source, FlatCircuit) else None  # It was loaded, and carries this model.
        self._problem = None if isinstance(source, FlatCircuit) else source
        self.variables, self.weights, self.multiplier = source.variables, source.weights, source.multiplier
        self.factors, self.tree, self.projected = source.factors, source.tree, source.projected

    @property
    def source(self) -> Problem | FlatCircuit:
        """It is what the model was made from."""
        source = self.circuit or self._problem
        assert source is not None
        return source

    def problem(self, budget: Budget) -> Problem:
        """Returns the model as the compiler takes it. One that a circuit carries is read when it is first needed."""
        if self._problem is None:
            if self.circuit is None or not self.can_compile:
                raise InputError(NO_MODEL)
            from ..model.stored import to_problem

            with budget.stage("reading the circuit's model"):
                self._problem = to_problem(self.circuit)
        return self._problem

    def adjusted(self, options: Options) -> Options:
        """Returns the user's options as they apply to this kind."""
        return options

    def admit(self, demand: Demand) -> None:
        """Raises if the answer would depend on a part of the model that is missing or not supported."""

    # Compiling.

    def compile(
        self, demand: Demand, options: Options, budget: Budget, dearest: float = math.inf
    ) -> FlatCircuit | None:
        """Returns a circuit whose scope covers the demand, or None if a pass would take more than `dearest` seconds."""
        raise Unsupported(NO_MODEL)

    def compile_for_later(self, options: Options, budget: Budget) -> FlatCircuit:
        """Returns a circuit for questions that are not known yet. Its scope must be one that can be saved."""
        circuit = self.compile(self.demand_for_later(options, budget), options, budget)
        assert circuit is not None
        return circuit

    def demand_for_later(self, options: Options, budget: Budget) -> Demand:
        """Returns the least that a circuit for unknown questions must cover."""
        return Demand(repeats=math.inf, weights=self.weights)

    def reduction(self, demand: Demand, options: Options, budget: Budget) -> Any:
        """Returns what `compile` would go on to plan, for `explain`."""
        raise NotImplementedError

    # Costs.

    def seconds_to_ask(self, circuit: FlatCircuit, demand: Demand) -> float:
        return circuit.program.work * tuning.SECONDS_PER_TERM

    def is_worth_reducing(self, circuit: FlatCircuit, demand: Demand, options: Options) -> bool:
        """Says whether a circuit for this demand alone might be compiled and asked sooner than this one is asked."""
        return False

    def reduced(self, demand: Demand, options: Options, budget: Budget, dearest: float) -> FlatCircuit | None:
        """Does as `compile` does, for a demand that a circuit at hand already meets."""
        return self.compile(demand, options, budget, dearest)

    def seconds_worth_sharing(self, demand: Demand) -> float:
        """Returns how long a pass may take over a circuit that `demand.repeats` questions share. 0 shares none."""
        return math.inf

    # What only some kinds can do.

    def formula(self, options: Options, kept: FlatCircuit | None = None) -> Formula | None:
        """Returns what a saved circuit needs to carry beside its variables and tables. `kept` has only some of them."""
        return None

    def netlist(self, budget: Budget) -> Netlist | None:
        """Returns the model as logical gates, if a selection among them can be compiled."""
        return None

    def selectable(self, demand: Demand, budget: Budget) -> Netlist | None:
        """Returns the netlist, unless it has no gates or the demand weighs one, which a selection would ignore."""
        netlist = self.netlist(budget)
        is_fit = netlist and netlist.gates and demand.weighed(self.variables).isdisjoint(netlist.gates)
        return netlist if is_fit else None

    def estimator(self, demand: Demand, seed: int, memory: int, budget: Budget) -> Estimator:
        """Returns an estimator of the count under the demand's condition. No weight may be negative."""
        raise Unsupported(NO_MODEL)

    def solver(self, given: Condition, budget: Budget) -> Solver | None:
        """Returns a SAT solver for the models that satisfy the condition, if this kind has one."""
        return None

    def extend(self, states: States, wanted: Set[int], budget: Budget) -> None:
        """Fills in the `wanted` variables of each model, which the others must determine."""
        raise NotImplementedError

    def with_tables(self, weights: Weights, main: FlatCircuit | None) -> Model:
        """Returns the model with these tables, and with the main circuit as its own."""
        return self

    def with_constraints(self, conditions: Sequence[Condition], budget: Budget) -> tuple[Problem, int]:
        """Returns the problem with each of these as one more of the user's constraints, and the owner of the first."""
        raise InputError(f"this needs the model's constraints, and {NO_MODEL}")

    def conjoined(self, condition: Condition, budget: Budget) -> Problem:
        """Returns a problem of the same variables, whose models are those that satisfy the condition."""
        raise InputError(f"conjoin needs the model, and {NO_MODEL}")
