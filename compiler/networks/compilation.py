"""The whole run for a network: prune for the question, use the zeros where that pays, plan each part, emit."""

from __future__ import annotations

import math
from functools import reduce

from ...circuits.base.errors import warn
from ...circuits.base.hints import TYPE_CHECKING, NamedTuple
from ...circuits.base.limits import paced
from ...circuits.base.numbers import multiply
from ...circuits.core.circuit import FlatCircuit
from ...circuits.core.factors import factor_offsets
from ...circuits.core.local import LocalStructure
from ...circuits.core.nodes import ONE, ZERO, Builder
from ...circuits.core.properties import compiles_to_one_term_per_model
from ...circuits.logic.conditions import Gate, In, mentioned
from ...circuits.queries.queries import Focus
from ..pipeline import Applying
from ..planning.planner import check_options
from ..tuning import tuning
from .parts import Part, takes_formulas
from .relevance import Barren, drop_barren, fix_separated
from .residual import Residual, variables_of

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence, Set

    from ...circuits.base.limits import Budget
    from ...circuits.core.weights import Weights
    from ..methods.plan import Options, Plan
    from ..model.noisy import Table
    from ..model.problem import Problem

# How far the answer may be from that of the whole network, because barren rows do not all have the same sum.
ROUNDING = 1e-10
SLIGHT = 1e-5


class Question(NamedTuple):
    """A focus, with what the circuit's evaluation will bring."""

    focus: Focus
    weighed: Set[int] = frozenset()  # variables that have soft evidence or weights
    exact: bool = False


def question_of(focus: Focus, problem: Problem, likelihoods: Mapping[int, float], exact: bool) -> Question:
    return Question(focus, problem.variables.scaled_by(likelihoods) | weighed_variables(problem), exact)


def weighed_variables(problem: Problem) -> set[int]:
    """Those with a state that does not weigh 1."""
    variables, weights = problem.variables, problem.weights
    assert weights is not None
    states = weights.doubles[: variables.inputs]
    scaled = [i for i in weights.exact if i < len(states)]
    if states.count(1) < len(states):
        scaled += (i for i, weight in enumerate(states) if weight != 1)
    return variables.scaled_by(dict.fromkeys(scaled, 0))


class Compilation:
    """Making one prunes the network. Without a question, the circuit answers any."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        question: Question | None,
        budget: Budget,
        barren: Barren | None = None,
    ) -> None:
        check_options(options, problem)
        assert problem.weights is not None
        self.problem, self.weights, self.budget = problem, problem.weights, budget
        self.is_focused = question is not None
        self.focus, weighed, exact = question or Question(Focus(entries=options.for_gates))
        self.options = options._replace(once=self.focus.once and not exact)
        self.observed, linked = _split(self.focus)
        self.named = None if self.focus.about is None else {*self.focus.about, *linked, *weighed}
        self.pruned = dict.fromkeys(("barren", "observed", "separated"), 0)
        self.local = dict.fromkeys(("states", "links"), 0)
        self.error = 0.0
        with budget.stage("pruning"):
            if self.named is None:
                self._prune({})
            else:
                self._prune_within(barren or Barren(problem, self.weights), self.named | self.observed.keys(), exact)

    @property
    def seconds(self) -> float:
        """Of dense tables."""
        return sum(part.seconds for part in self.parts)

    @property
    def slow(self) -> float:
        """The seconds of dense tables from which local structure is used."""
        if self.options.method != "auto" or self.options.decomposition is not None or self.focus.entries:
            return math.inf
        return tuning.LOCAL_FOR_ONE if self.is_focused else tuning.LOCAL_FOR_ALL

    def is_cheap(self) -> bool:
        return self.seconds <= tuning.LOCAL_FOR_ALL

    def _prune_within(self, barren: Barren, wanted: Set[int], exact: bool) -> None:
        """A larger error is accepted only where the smaller one is slow."""
        found, self.error, held_back = barren.find(wanted, 0 if exact else ROUNDING)
        self._prune(found)
        for tolerance, patience in ((SLIGHT, tuning.PRUNING_SLIGHTLY), (1.0, tuning.PRUNING_FREELY)):
            if exact or not held_back or self.seconds <= patience:
                return
            before = vars(self) | {"pruned": dict(self.pruned)}
            found, self.error, held_back = barren.find(wanted, tolerance)
            self._prune(found)
            if tolerance > SLIGHT and self.seconds > patience:
                vars(self).update(before)

    def _prune(self, barren: dict[int, int]) -> None:
        residual = self.residual = Residual(self.problem, self.weights, self.named)
        drop_barren(residual, barren)
        certain = {v: [0] for v, size in enumerate(self.problem.sizes) if size == 1}
        residual.narrow(certain | self.observed)
        self.pruned.update(
            barren=sum(v < self.problem.variables.count for v in barren.values()),
            observed=len(self.observed),
            separated=0,
        )
        self._separate()
        self.parts = self._parts([[table for table in residual.tables if table.scope]])

    def _separate(self) -> None:
        if self.focus.relative and self.named is not None:
            self.pruned["separated"] += fix_separated(self.residual, self.named, self.budget)

    def _parts(self, groups: Sequence[Sequence[Table]]) -> list[Part]:
        last, maximised = set(self.focus.jointly), self.focus.maximised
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

    def circuit(self) -> FlatCircuit:
        if self.error > SLIGHT:
            warn(
                "the network is too wide unless its barren nodes are left out, and their rows do not sum to 1 alike; "
                f"that may change the answer by {self.error:.2g} of itself"
            )
        self.simplify()
        with Applying(self.options.method):
            plans = [part.plan(self.slow) for part in self.parts]
        with self.budget.stage("emitting the circuit"):
            return self._assemble(sorted(plans, key=lambda plan: -plan.seconds))

    def _assemble(self, plans: list[Plan]) -> FlatCircuit:
        problem, residual = self.problem, self.residual
        variables, offsets = problem.variables, factor_offsets(problem.factors, problem.variables)
        builder = Builder(variables, offsets[-1] - variables.inputs)
        factors = [ZERO]
        if not residual.is_impossible:
            factors = [gate for plan in plans for gate in plan.emit(builder, self.budget)] + _settled(residual, builder)
        return FlatCircuit(
            variables,
            builder.finish(factors),
            factors=problem.factors,
            weights=self.weights,
            multiplier=problem.multiplier,
            evaluated=reduce(multiply, (plan.factor for plan in plans), 1.0),
            method="+".join(dict.fromkeys(name for plan in plans for name in plan.method.split("+"))) or "propagation",
            width=max((plan.width for plan in plans if plan.width is not None), default=None if plans else 0),
            one_term_per_model=self.named is None and compiles_to_one_term_per_model(variables, problem.factors),
            local=_local_structure(residual.relied_on, offsets, self.weights),
            focused=self.is_focused,
        )


def _split(focus: Focus) -> tuple[dict[int, list[int]], set[int]]:
    """The states that the condition plainly leaves to some variables, and the variables in the rest of it."""
    given = focus.given
    conjuncts = given.operands if isinstance(given, Gate) and given.operator == "and" else (given,)
    states: dict[int, frozenset[int]] = {}
    for atom in (own for own in conjuncts if isinstance(own, In)):
        states[atom.variable] = atom.states & states.get(atom.variable, atom.states)
    rest = mentioned(*(own for own in conjuncts if not isinstance(own, In)))
    return {variable: sorted(own) for variable, own in states.items()}, rest


def _settled(residual: Residual, builder: Builder) -> list[int]:
    """Gates for the tables that have no variable left, and for the variables that are in no table."""
    variables, in_tables = residual.problem.variables, set(variables_of(residual.tables))
    factors = [table.gates[0] for table in residual.tables if not table.scope]
    for variable, domain in enumerate(paced(residual.domains)):
        inputs = residual.inputs(variable)
        if not inputs and variable < variables.count:
            factors.append(variables.offsets[variable] + domain[0])
        if variable not in in_tables:
            factors.append(builder.sum(residual.rows.get(variable) or inputs or [ONE] * len(domain)))
    return factors


def _local_structure(gates: Set[int], offsets: Sequence[int], weights: Weights) -> LocalStructure | None:
    if not gates:
        return None
    from bisect import bisect_right

    tables = frozenset(bisect_right(offsets, gate) - 1 for gate in gates if gate >= 0)
    return LocalStructure(tables, weights) if tables else None
