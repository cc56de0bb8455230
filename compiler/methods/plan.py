"""What a method is: it is handed a job, and offers a plan with a cost."""

from __future__ import annotations

import math

from ...circuits.base.hints import TYPE_CHECKING, Any, NamedTuple
from ..tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping, Sequence

    from ...circuits.base.limits import Budget
    from ...circuits.base.numbers import Real
    from ...circuits.core.nodes import Builder
    from ...circuits.core.renamings import Renamings
    from ..model.problem import Component, Problem
    from ..options import Options


class Plan(NamedTuple):
    method: str
    seconds: float  # to emit the circuit and count with it once
    memory: float  # bytes
    monotone: bool
    emit: Callable[[Builder, Budget], list[int]]  # returns gates whose product is the component
    width: int | None = None
    evaluation: float = 0  # the part of `seconds` that each query costs again
    ties: Any = None  # what it is that ties the weights
    has_tables: bool = False  # then it can be evaluated in slices
    unrivalled: bool = False  # whether it is proved that no tables come close
    evaluated: Sequence[int] = ()  # variables whose gates were evaluated as they were emitted, and have no inputs
    factor: Real = 1.0  # their weight
    emit_folded: Callable[[Builder, Budget], tuple[int, Renamings]] | None = None  # for the last plan of a circuit


class NotApplicable(Exception):
    """Says which of a method's conditions fails, and where."""


class Job:
    """One component that waits for a plan, with what is known of it."""

    def __init__(
        self,
        component: Component,
        problem: Problem,
        options: Options,
        *,
        ranks: Sequence[int] | None = None,
        merged: Mapping[int, Sequence[int]] | None = None,
        shrank: bool = False,
    ) -> None:
        self.component = component
        self.problem = problem
        self.options = options
        self.ranks = ranks  # from a user's decomposition
        self.preprocessed = merged is not None
        self.merged = merged or {}  # by variable, the literals that its being true has replaced
        self.shrank = shrank
        self._shared: dict[Any, Any] = {}

    def shared(self, make: Callable[[Job], Any]) -> Any:
        """What several methods or several calls need, made once."""
        if make not in self._shared:
            self._shared[make] = make(self)
        return self._shared[make]

    @property
    def uses(self) -> int:
        """How often the circuit should pay for itself. Search makes small ones of formulas that simplify well."""
        if self.options.for_gates:
            return tuning.EXPANDING
        return tuning.USES if self.shrank and not self.options.once and self.options.keep != set() else 1

    def moment(self, evaluation: float) -> float:
        """The seconds for which search may try to beat tables that are easy, and that take so long to evaluate."""
        own = self.component
        is_small = len(own.variables) < tuning.MOMENT_SIZE and not own.constraints and not own.is_dense()
        if not (self.options.to_query and is_small and self.problem.has_clauses) or evaluation < tuning.NEGLIGIBLE:
            return 0
        return min(tuning.USES * evaluation, tuning.MOMENT)


class Contender:
    """Work towards a plan whose cost shows only by trying."""

    share = 1.0  # of the time, beside those of the others; 0 while it has nothing to do
    threads = 1024  # that it can use at once

    def advance(self, seconds: float, budget: Budget) -> bool:
        """Goes on for about so long, and says whether it is done. Several threads may call it at once."""
        raise NotImplementedError

    def improve(self, seconds: float, budget: Budget) -> bool:
        """Looks for a better way to go on, beside `advance`. Says whether there was anything to try."""
        raise NotImplementedError

    def plan(self, budget: Budget) -> Plan:
        """Once it is done."""
        raise NotImplementedError

    def abandon(self) -> None:
        """Lets go of its memory."""


class Method:
    """A method overrides `plan`, and the hook of each stage that the registry lists it for."""

    follows = ""  # the kind of a user's decomposition that it can follow: "tree" or "expression"
    projects = False  # whether it can quantify variables away
    needs_preprocessing = False  # also when it is asked for by name
    rivals = ""  # the stage that may still beat a plan which it has recognised

    def __init__(self, name: str) -> None:
        self.name = name

    def plan(self, job: Job, budget: Budget) -> Plan | None:
        """Raises NotApplicable. None means that it applies, and that its cost shows only by trying."""
        raise NotImplementedError

    def recognise(self, job: Job, budget: Budget) -> Plan | None:
        """Stage "recognise": a plan for special structure, which is taken before preprocessing can hide that."""
        return self.offer(job, budget)

    def offer(self, job: Job, budget: Budget) -> Plan | None:
        """Stages "estimate" and "last resort": a plan that is taken if it is the cheapest."""
        try:
            return self.plan(job, budget)
        except NotApplicable:
            return None

    def improve(self, job: Job, plan: Plan, seconds: float, budget: Budget) -> bool:
        """Spends at most so long on making its next offer cheaper than `plan`. Says whether that was worth a try."""
        return False

    def reads(self, job: Job, budget: Budget) -> bool:
        """Stage "as encoded": whether it reads an encoding in the clauses, which preprocessing would garble."""
        return False

    def contend(self, job: Job, budget: Budget) -> Contender | None:
        """Stages "opening", a moment in which a one-off count may be settled without any planning, and "race"."""
        raise NotImplementedError


def require_monotone(plan: Plan, options: Options) -> Plan:
    if options.monotone and not plan.monotone:
        raise NotApplicable("its circuit is signed, and a monotone one was asked for")
    return plan


def ordinary_clauses_only(component: Component) -> None:
    if not component.literals and not component.constraints:
        raise NotApplicable("the model is a network, not a formula")
    for constraint in component.constraints.values():
        variable = abs(component.outer(constraint.literals[0]))
        raise NotApplicable(f"variable {variable} is in a long {type(constraint).__name__.lower()} constraint")


def passes(component: Component, entries: float, in_floats: bool = False) -> float:
    """How often a typical use goes over tables of so many entries. A count has about two bits for three variables.

    A long, thin tree is cut into pieces, each of which takes a pass for each entry of a small table.
    """
    if component.is_network:
        return 1 if in_floats else tuning.MARGINAL_PASSES
    if in_floats:
        return 1 if len(component.variables) < tuning.BITS_OF_RANGE else tuning.WIDE_PASSES
    bits = round(sum(map(math.log2, component.sizes))) if component.choices else len(component.variables)
    if bits < 2 * tuning.BITS_PER_PASS:
        return 1 + bits // tuning.BITS_PER_PASS
    return min(2 + bits / 1.5 // tuning.BITS_PER_PASS, tuning.PASSES_IN_PIECES + entries / len(component.variables) / 4)
