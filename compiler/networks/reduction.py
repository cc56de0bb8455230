"""The whole run for a network: prune for the demand, use the zeros where that pays, plan each part, and emit."""

from __future__ import annotations

import math

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import paced
from ...circuits.core.factors import factor_offsets
from ...circuits.core.local import LocalStructure
from ...circuits.core.nodes import ONE, ZERO, Builder
from ...circuits.core.scope import ROUNDED, Scope
from ...circuits.logic.conditions import In, conjuncts, mentioned
from ...circuits.queries.demand import STRICT
from ..assembly import Assembly
from ..pipeline import Applying
from ..planning.planner import check_options
from ..tuning import tuning
from .parts import Part, takes_formulas
from .relevance import drop_barren, fix_separated
from .residual import Residual, variables_of

if TYPE_CHECKING:
    from collections.abc import Sequence, Set

    from ...circuits.base.limits import Budget
    from ...circuits.core.circuit import FlatCircuit
    from ...circuits.queries.demand import Demand
    from ..model.noisy import Table
    from ..model.problem import Problem
    from ..options import Options
    from .relevance import Barren

SLIGHT = 1e-5  # Pruning may cost this share of an answer where exact tables would be slow. The answer then says so.


def reduce_for(
    problem: Problem, demand: Demand, options: Options, barren: Barren | None, budget: Budget
) -> NetworkReduction:
    """Returns the pruned network. Barren rows whose sums differ cost accuracy, which is given up only to save time."""
    check_options(options, problem)
    with budget.stage("pruning"):
        reduction = NetworkReduction(problem, demand, options, barren, 0 if demand.exact else STRICT, budget)
        for tolerance, patience in ((SLIGHT, tuning.PRUNING_SLIGHTLY), (1.0, tuning.PRUNING_FREELY)):
            if demand.exact or tolerance > demand.tolerance or not reduction.held_back or reduction.seconds <= patience:
                break
            rougher = NetworkReduction(problem, demand, options, barren, tolerance, budget)
            if tolerance <= SLIGHT or rougher.seconds <= patience:
                reduction = rougher
        return reduction


class NetworkReduction:
    """It is what a demand leaves of a network, in parts that can be planned."""

    def __init__(
        self,
        problem: Problem,
        demand: Demand,
        options: Options,
        barren: Barren | None,
        tolerance: float,
        budget: Budget,
    ) -> None:
        assert problem.weights is not None
        self.problem, self.weights, self.demand, self.budget = problem, problem.weights, demand, budget
        self.options = options._replace(once=demand.once and not demand.exact, for_gates=demand.gates)
        self.observed, linked = _observed_and_linked(demand)
        self.named = None if demand.about is None else demand.weighed(problem.variables).union(demand.about, linked)
        self.error, self.held_back = 0.0, False  # The latter says whether a larger tolerance would prune more.
        dropped: dict[int, int] = {}
        if barren and self.named is not None:
            dropped, self.error, self.held_back = barren.find(self.named | self.observed.keys(), tolerance)
        self.residual = Residual(problem, self.weights, self.named)
        drop_barren(self.residual, dropped)
        self.residual.narrow({node: [0] for node, size in enumerate(problem.sizes) if size == 1} | self.observed)
        nodes = sum(node < problem.variables.count for node in dropped.values())
        self.pruned = {"barren": nodes, "observed": len(self.observed), "separated": 0}
        self.local = {"states": 0, "links": 0}
        self._separate()
        self.parts = self._parts([[table for table in self.residual.tables if table.scope]])

    @property
    def seconds(self) -> float:
        """Estimates one pass over dense tables."""
        return sum(part.seconds for part in self.parts)

    @property
    def slow(self) -> float:
        """Returns the seconds of dense tables from which local structure is used."""
        if self.options.method != "auto" or self.options.decomposition is not None or self.demand.entries:
            return math.inf
        return tuning.LOCAL_FOR_ALL if self.demand.repeats > 1 else tuning.LOCAL_FOR_ONE

    def _separate(self) -> None:
        if self.demand.relative and self.named is not None:
            self.pruned["separated"] += fix_separated(self.residual, self.named, self.budget)

    def _parts(self, groups: Sequence[Sequence[Table]]) -> list[Part]:
        last, maximised = set(self.demand.jointly), self.demand.maximised
        return [Part(self.residual, tables, self.options, self.budget, last, maximised) for tables in groups if tables]

    def simplify(self) -> None:
        """Uses the zeros and equal entries, if dense tables are slow, and splits what is left."""
        if not takes_formulas(self.options) and self.seconds <= self.slow:
            return
        from .zeros import drop_idle_axes, propagate_zeros

        with self.budget.stage("propagating zeros"):
            self.local = {"states": propagate_zeros(self.residual, self.budget), "links": drop_idle_axes(self.residual)}
            self._separate()
            groups = self.residual.connected()
            small = [table for tables in groups if len(tables) <= tuning.FEW_TABLES for table in tables]
            self.parts = self._parts([*(tables for tables in groups if len(tables) > tuning.FEW_TABLES), small])

    def circuit(self, dearest: float = math.inf) -> FlatCircuit | None:
        """Returns the circuit, or None if emitting dense tables and one pass would take more than `dearest` seconds."""
        residual = self.residual
        if dearest < math.inf:
            entries = sum(len(table.gates) for table in residual.tables)
            if self.seconds + entries * tuning.SECONDS_PER_ENTRY > dearest:
                return None
        self.simplify()
        with Applying(self.options.method):
            plans = [part.plan(self.slow) for part in self.parts]
        with self.budget.stage("emitting the circuit"):
            assembly = Assembly(self.problem)
            if residual.is_impossible:
                return assembly.finish([ZERO], plans, self._scope())
            gates = [gate for plan in plans for gate in plan.emit(assembly.builder, self.budget)]
            return assembly.finish(gates + _settled(residual, assembly.builder), plans, self._scope())

    def _scope(self) -> Scope:
        demand, variables = self.demand, self.problem.variables
        has_absorbed = any(isinstance(conjunct, In) for conjunct in conjuncts(demand.given))
        scope = Scope(
            local=self._local_structure(self.residual.relied_on),
            given=demand.given if has_absorbed else True,
            conjoined=demand.conjoined,
            last=demand.jointly,
        )
        if self.named is None:
            return scope
        return scope._replace(
            deferred=frozenset(range(variables.count)) - self.named,
            determined=False,
            relative=demand.relative,
            weights=self.weights,
            error=0.0 if demand.exact else max(self.error, ROUNDED),
        )

    def _local_structure(self, gates: Set[int]) -> LocalStructure | None:
        if not gates:
            return None
        from bisect import bisect_right

        offsets = factor_offsets(self.problem.factors, self.problem.variables)
        tables = frozenset(bisect_right(offsets, gate) - 1 for gate in gates if gate >= 0)
        return LocalStructure(tables, self.weights) if tables else None


def _observed_and_linked(demand: Demand) -> tuple[dict[int, list[int]], set[int]]:
    """Returns the states that the conditions plainly leave to some variables, and the others that `given` mentions."""
    states: dict[int, frozenset[int]] = {}
    for atom in (*conjuncts(demand.given), *conjuncts(demand.conjoined)):
        if isinstance(atom, In):
            states[atom.variable] = atom.states & states.get(atom.variable, atom.states)
    linked = mentioned(*(conjunct for conjunct in conjuncts(demand.given) if not isinstance(conjunct, In)))
    return {variable: sorted(left) for variable, left in states.items()}, linked


def _settled(residual: Residual, builder: Builder) -> list[int]:
    """Returns gates for the tables that have no variable left, and for the variables that are in no table."""
    variables, in_tables = residual.problem.variables, set(variables_of(residual.tables))
    factors = [table.gates[0] for table in residual.tables if not table.scope]
    for variable, domain in enumerate(paced(residual.domains)):
        inputs = residual.inputs(variable)
        if not inputs and variable < variables.count:
            factors.append(variables.offsets[variable] + domain[0])
        if variable not in in_tables:
            factors.append(builder.sum(residual.rows.get(variable) or inputs or [ONE] * len(domain)))
    return factors
