"""A model of logical gates over independent events: a fault tree, or a ground program.

It is reduced for a demand by taking the cones of the gates that are named, with its flags as constants. Those are
compiled from the bottom up, or as any formula, whichever is done first.
"""

from __future__ import annotations

import math
from array import array

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.nodes import flatten
from ...circuits.core.scope import Family, Selection
from ...circuits.core.variables import Variables
from ...circuits.queries.demand import NO_VARIABLES, Demand
from ..tuning import tuning
from .base import Model
from .formula import FormulaModel

if TYPE_CHECKING:
    from collections.abc import Sequence, Set

    from ...circuits.base.limits import Budget
    from ...circuits.core.circuit import FlatCircuit
    from ...circuits.core.fault_trees import FaultTree
    from ..model.definitions import Netlist
    from ..options import Options

BOTTOM_UP = "bottom-up"


class NetlistModel(FormulaModel):
    tree: FaultTree
    _constants: Sequence[int] = ()  # These literals of events are taken to hold.

    def adjusted(self, options: Options) -> Options:
        """A signed circuit would let rare events cancel."""
        is_left_to_us = options.method == "auto" and self.circuit is None
        return super().adjusted(options._replace(monotone=options.monotone or is_left_to_us))

    def admit(self, demand: Demand) -> None:
        study = self.tree.study
        if not study or not (study.unknown or study.refusals):
            return
        from ...circuits.logic.conditions import mentioned
        from ...circuits.safety.targets import require_known

        about = demand.wanted if demand.piecewise else demand.about
        if about is None or not (demand.relative or demand.piecewise or about):
            about = {*range(self.variables.count)}
        require_known(self.tree, mentioned(demand.given).union(about), demand.weights if demand.weighted else None)

    def compile(
        self, demand: Demand, options: Options, budget: Budget, dearest: float = math.inf
    ) -> FlatCircuit | None:
        from .. import netlists

        if isinstance(demand.selection, Family):
            return netlists.compile_family(self.tree, demand.selection, budget)
        netlist, problem = self.netlist(budget), self.problem(budget)
        may_fold = not self._constants and (demand.selection or options.may_defer(problem)) and not demand.gates
        if may_fold and (flags := demand.negligible(self.tree.flags(demand.weights))):
            circuit = self._without(flags, budget).compile(demand, options, budget, dearest)
            return circuit and circuit.replaced(scope=circuit.scope._replace(flags=flags))
        if demand.selection:
            return netlists.compile_selection(netlist, demand.selection, budget)
        demand = self._cones_only(demand)
        if options.method == BOTTOM_UP and options.keep is None and options.decomposition is None:
            return netlists.diagrams_of(problem, netlist, None if options.complete else self._named(demand))(
                math.inf, budget
            )
        return super().compile(demand, options, budget, dearest)

    def _without(self, flags: Set[int], budget: Budget) -> NetlistModel:
        """Returns the model of those assignments that have none of these inputs."""
        constants = [(state // 2 + 1) * (-1 if state % 2 else 1) for state in sorted(flags)]
        problem = self.problem(budget).with_defaults(self.weights, self.multiplier)
        problem.literals = problem.literals + flatten([literal] for literal in constants)
        vars(problem).pop("clauses", None)
        model = NetlistModel(problem)
        model._constants = constants
        return model

    def netlist(self, budget: Budget) -> Netlist:
        from ..model.definitions import Netlist

        return Netlist(self.tree, range(self.variables.count), self._constants)

    def races_diagrams(self, demand: Demand, options: Options, budget: Budget) -> bool:
        return self._may_take_cones(self._cones_only(demand), options, budget)

    @staticmethod
    def _cones_only(demand: Demand) -> Demand:
        """Even a total goes by cones, and the other gates' marginals come from a selection."""
        about = demand.about or NO_VARIABLES if demand.piecewise else demand.about
        return demand._replace(about=about, piecewise=False, once=False)

    def compile_for_later(self, options: Options, budget: Budget) -> FlatCircuit:
        return Model.compile_for_later(self, options, budget)

    def demand_for_later(self, options: Options, budget: Budget) -> Demand:
        """The circuit has every gate if tables for that are easy, and otherwise the sequences or the top ones."""
        from ..netlists import seconds_of_tables

        is_easy = options.method == "auto" and seconds_of_tables(self.problem(budget), budget) < tuning.TRIVIAL
        sequences = self.tree.study.sequences if self.tree.study else ()
        tops = {path.gate for sequence in sequences for path in sequence.paths}
        tops = tops or {gate for gate in self.tree.tops() if gate < self.variables.count}
        return Demand(about=None if is_easy else tops, repeats=math.inf, weights=self.weights)


class GroundProgram(Model):
    """Its gates have no names and no formula of their own, so the only demands on it are selections."""

    can_compile = True

    def __init__(self, tree: FaultTree) -> None:
        """Raises NegativeCycle."""
        from ..model.problem import Problem
        from ..model.programs import positive_cycles

        super().__init__(Problem(Variables(tree.events), array("i")))
        self.tree, self._cycles = tree, positive_cycles(tree)

    def compile(
        self, demand: Demand, options: Options, budget: Budget, dearest: float = math.inf
    ) -> FlatCircuit | None:
        from ..model.definitions import Netlist
        from ..netlists import compile_selection

        assert self.tree is not None and isinstance(demand.selection, Selection)
        return compile_selection(
            Netlist(self.tree, range(self.tree.events), (), self._cycles), demand.selection, budget
        )
