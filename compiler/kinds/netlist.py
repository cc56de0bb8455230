"""A model of logical gates over independent events: a fault tree, or a ground program.

It is reduced for a demand by taking the cones of the gates that are named. Those are compiled from the bottom up, or as
any formula, whichever is done first.
"""

from __future__ import annotations

import math
from array import array

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.variables import Variables
from ...circuits.queries.demand import NO_VARIABLES, Demand
from ..tuning import tuning
from .base import Model
from .formula import FormulaModel

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from ...circuits.core.circuit import FlatCircuit
    from ...circuits.core.fault_trees import FaultTree
    from ..model.definitions import Netlist
    from ..options import Options

BOTTOM_UP = "bottom-up"


class NetlistModel(FormulaModel):
    def adjusted(self, options: Options) -> Options:
        """A signed circuit would let rare events cancel."""
        is_left_to_us = options.method == "auto" and self.circuit is None
        return super().adjusted(options._replace(monotone=options.monotone or is_left_to_us))

    def compile(
        self, demand: Demand, options: Options, budget: Budget, dearest: float = math.inf
    ) -> FlatCircuit | None:
        from .. import netlists

        netlist, problem = self.netlist(budget), self.problem(budget)
        assert netlist is not None
        if demand.selection:
            return netlists.compile_selection(netlist, demand.selection, budget)
        demand = self._cones_only(demand)
        if options.method == BOTTOM_UP and options.keep is None and options.decomposition is None:
            return netlists.diagrams_of(problem, netlist, None if options.complete else self._named(demand))(
                math.inf, budget
            )
        return super().compile(demand, options, budget, dearest)

    def netlist(self, budget: Budget) -> Netlist | None:
        from ..model.definitions import Netlist

        assert self.tree is not None
        return Netlist(self.tree, range(self.variables.count))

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
        """The circuit has every gate if tables for that are easy, and otherwise the top ones."""
        from ..netlists import seconds_of_tables

        assert self.tree is not None
        is_easy = options.method == "auto" and seconds_of_tables(self.problem(budget), budget) < tuning.TRIVIAL
        tops = {gate for gate in self.tree.tops() if gate < self.variables.count}
        return Demand(about=None if is_easy else tops, repeats=math.inf, weights=self.weights)


class GroundProgram(Model):
    """Its gates have no names and no formula of their own, so the only demands on it are selections."""

    can_compile = True

    def __init__(self, tree: FaultTree) -> None:
        from ..model.problem import Problem

        super().__init__(Problem(Variables(tree.events), array("i")))
        self.tree = tree

    def compile(
        self, demand: Demand, options: Options, budget: Budget, dearest: float = math.inf
    ) -> FlatCircuit | None:
        from ..model.definitions import Netlist
        from ..netlists import compile_selection

        assert self.tree is not None and demand.selection is not None
        return compile_selection(Netlist(self.tree, range(self.tree.events)), demand.selection, budget)
