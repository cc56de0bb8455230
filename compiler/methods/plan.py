"""What a method is: it is handed a job, and offers a plan with a cost."""

from __future__ import annotations

import math
from collections import Counter
from functools import cache, partial

from ...circuits.base.hints import TYPE_CHECKING, Any, NamedTuple
from .. import _native
from ..model.problem import Component
from ..tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping, Sequence

    from ...circuits.base.limits import Budget
    from ...circuits.base.numbers import Real
    from ...circuits.core.nodes import Builder
    from ...circuits.core.renamings import Renamings
    from ..model.problem import Problem
    from ..options import Options
    from ..preprocess.propagation import Simplified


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
    repeats: bool = True  # whether `emit` may be called more than once
    settled: Simplified | None = None  # If it is of the formula as written, this is all the rest of that.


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
        formula: WholeFormula | None = None,
        origin: Job | None = None,
    ) -> None:
        self.component = component
        self.problem = problem
        self.options = options
        self.ranks = ranks  # from a user's decomposition
        self.preprocessed = merged is not None
        self.merged = merged or {}  # by variable, the literals that its being true has replaced
        self.shrank = shrank
        self.formula = formula  # The component is a part of this, if that has clauses alone.
        self.origin = origin  # The component is what preprocessing has left of that job's, which has clauses alone.
        self._shared: dict[Any, Any] = {}

    def shared(self, make: Callable[[Any], Any]) -> Any:
        """What several methods or several calls need, made once."""
        if make not in self._shared:
            self._shared[make] = make(self)
        return self._shared[make]

    @property
    def in_floats(self) -> bool:
        return self.options.once and self.problem.weights is not None

    @property
    def uses(self) -> float:
        """Returns how many evaluations a smaller circuit than tables would be worth, if there is likely to be one."""
        if self.options.for_gates:
            return tuning.EXPANDING
        return self.options.uses if self.options.uses > 1 and (self.shrank or self.shared(_propagates)) else 1

    @property
    def signed_factor(self) -> float:
        """Returns how many times as dear a signed circuit counts."""
        return tuning.SIGNED_FACTOR_TO_QUERY if self.uses > 1 else tuning.SIGNED_FACTOR

    def seeking(self, evaluation: float) -> float:
        """Returns the seconds that may go on finding a circuit which is cheaper to ask than one of this cost."""
        if self.uses > 1:
            patience = min(tuning.SEEKING + tuning.SEEKING_PASSES * evaluation, tuning.LONGEST_SEEKING)
            return min(self.uses * evaluation, patience)
        is_plain = self.problem.has_clauses and not self.component.constraints and not self.component.is_dense()
        if not is_plain or len(self.component.variables) > tuning.GLANCE_SIZE:
            return 0
        return min((self.options.uses - 1) * evaluation, tuning.GLANCE)


class WholeFormula(Job):
    """It is a formula as it was written, and once it is `propagated`. Its `roles` are worked out if needed."""

    def __init__(
        self, problem: Problem, options: Options, propagated: Simplified, roles_of: Callable[[Component], bytes]
    ) -> None:
        super().__init__(Component(range(problem.count), problem.literals, []), problem, options)
        self.propagated, self.roles_of = propagated, roles_of
        self.roles = cache(partial(roles_of, self.component))

    def largest_component(self) -> tuple[Component, Simplified]:
        """Returns it, and all the rest."""
        *others, largest = sorted(self.propagated.components, key=lambda part: len(part.literals))
        return largest, self.propagated._replace(components=others)


def _propagates(job: Job) -> bool:
    """Says whether a decision is likely to settle many other variables, which leaves most entries of a table unused.

    That takes long constraints, or binary clauses among longer ones, or variables that occur far more often than the
    others. In a regular lattice, a decision reaches only its neighbours.
    """
    component = job.component
    if component.constraints or component.factors:
        return bool(component.constraints)
    lengths = _native.clause_lengths(component.literals)
    if tuning.BINARY_SHARE * len(lengths) < lengths.count(2) < len(lengths):
        return True
    occurrences = Counter(map(abs, component.literals))
    total = len(component.literals) - occurrences.pop(0, 0)
    return max(occurrences.values(), default=0) > tuning.HUB * total / len(component.variables)


class Pace:
    """It follows how much of some work is done, turn by turn."""

    def __init__(self) -> None:
        self._history = [(0.0, 0.0)]

    def note(self, seconds: float, progress: float) -> None:
        self._history.append((self.seconds + seconds, progress))

    @property
    def seconds(self) -> float:
        return self._history[-1][0]

    @property
    def progress(self) -> float:
        return self._history[-1][1]

    @property
    def seconds_left(self) -> float:
        """It goes by the last three quarters of the time so far, since the first steps are often the easy ones."""
        since, before = next(turn for turn in self._history if 4 * turn[0] >= self.seconds)
        if since == self.seconds:
            since = before = 0
        return max(1 - self.progress, 1e-9) * (self.seconds - since) / max(self.progress - before, 1e-12)

    def share(self, in_sight: float, bounds: tuple[float, float]) -> float:
        """Returns a share of a race, which is 1 if the work seems to need `in_sight` more seconds."""
        return min(max(in_sight / max(self.seconds_left, 1e-9), bounds[0]), bounds[1])


class Contender:
    """Work towards a plan whose cost shows only by trying."""

    share = 1.0  # of the time, beside those of the others; 0 while it has nothing to do
    threads = 1024  # that it can use at once
    seconds_left = math.inf  # It needs about so many more, if it can tell.
    delay = 0.0  # It waits until another has had so many seconds for each unit of share.

    def advance(self, seconds: float, budget: Budget) -> bool:
        """Goes on for about so long, and says whether it is done. Several threads may call it at once."""
        raise NotImplementedError

    def progress(self) -> float:
        """Guesses the share of its work that is done."""
        return 0

    def evaluation(self) -> float:
        """Estimates one pass over the tables that it has emitted so far."""
        return 0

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
        """Stages "recognise" and "before preprocessing": a plan for structure that preprocessing would hide."""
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
        return tuning.FLOAT_PASS * (1 if len(component.variables) < tuning.BITS_OF_RANGE else tuning.WIDE_PASSES)
    bits = round(sum(map(math.log2, component.sizes))) if component.choices else len(component.variables)
    if bits < 2 * tuning.BITS_PER_PASS:
        return 1 + bits // tuning.BITS_PER_PASS
    return min(2 + bits / 1.5 // tuning.BITS_PER_PASS, tuning.PASSES_IN_PIECES + entries / len(component.variables) / 4)
