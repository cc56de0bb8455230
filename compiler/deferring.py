"""Compiles the support of a formula now, and the variables that it defines when a question needs them.

Counters resolve such variables away (Lagniez, Lonca and Marquis 2016), and compilers keep them, which is why counters
finish more. Here they go if the complete circuit is not quick to make, and the circuit carries the formula instead. A
question that names one has the formula compiled again with that one kept, which we call attaching its cone.
"""

from __future__ import annotations

import threading
from itertools import count

from ..circuits.base.errors import InputError, LimitError
from ..circuits.base.hints import TYPE_CHECKING
from ..circuits.base.limits import Budget, paced
from ..circuits.core.nodes import flatten
from . import _native
from .assembly import assemble, dropped
from .methods.plan import Options
from .model.constraints import SHORT, as_clauses, encode, encoded_size
from .pipeline import Agenda, Applying, compile_problem
from .preprocess.reduction import COUNTED
from .tasks import within
from .tuning import tuning

if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterable, Sequence, Set

    from ..circuits.core.circuit import FlatCircuit
    from ..circuits.core.deferred import Deferred
    from ..circuits.evaluation.tracing import States
    from .methods.plan import Plan
    from .model.problem import Problem

_POLL = 0.02  # seconds


class Support:
    """The compilation of a problem without the defined variables, except those that are `named`."""

    def __init__(self, problem: Problem, options: Options, named: Iterable[int], budget: Budget) -> None:
        """A variable of more than two states is kept: were some of its Booleans to go, the rest would be hidden."""
        self.problem, self.options, self.budget = problem, options, budget
        started, variables = budget.elapsed(), problem.variables
        keep = {*named, *(variable for variable in variables.labels if variables.size(variable) != 2)}
        with Applying(options.method):
            self.agenda = agenda = Agenda(problem, options._replace(keep=keep), budget)
        self.plans: list[Plan] = []
        self.preprocessing = budget.elapsed() - started
        if not self.dropped():  # then it is planned as any complete circuit is
            agenda.options = options
            for planner in agenda.planners:
                planner.job.options = options
        parts = (planner.job.component for planner in agenda.planners)
        self._last_counted = max(
            (v for part in parts for v, role in zip(part.variables, part.roles) if role == COUNTED), default=-1
        )

    def dropped(self) -> set[int]:
        """So far: a long race may preprocess further."""
        return dropped(self.problem, self.agenda.settled, [])

    def plan(self) -> None:
        with Applying(self.options.method):
            self.plans = self.agenda.plans()

    def emit(self) -> FlatCircuit:
        with self.budget.stage("emitting the circuit"):
            return assemble(self.problem, self.agenda.settled, self.plans, self.budget, self._deferred())

    def _deferred(self) -> Deferred | None:
        """A helper that still counts may be what defines a dropped variable, and the circuit hides its value."""
        variables, problem, settled = self.dropped(), self.problem, self.agenda.settled
        if not variables or settled is None:
            return None
        from ..circuits.core.deferred import Deferred
        from .model.stored import to_formula

        hides_helpers = max([self._last_counted, *settled.free]) >= len(problem.variables.owners)
        encodable = sum(map(encoded_size, problem.constraints)) <= tuning.LARGEST_ENCODING
        determined = encodable and not hides_helpers
        shown = range(problem.variables.count) if problem.shown is None else sorted(problem.shown)
        places = frozenset(place for place, variable in enumerate(shown) if variable in variables)
        return Deferred(places, to_formula(problem), determined=determined, monotone=self.options.monotone)


def compile_for(problem: Problem, options: Options, named: Iterable[int], budget: Budget) -> FlatCircuit:
    """For questions that name these variables and no others."""
    kept = list(named)

    def as_formula(budget: Budget) -> FlatCircuit:
        support = Support(problem, options, kept, budget)
        support.plan()
        return support.emit()

    if not problem.tree or problem.shown is not None:
        return as_formula(budget)
    from .netlists import compile_tree

    return compile_tree(problem, kept, as_formula, budget)


def compile_to_save(problem: Problem, options: Options, budget: Budget) -> FlatCircuit:
    """The complete circuit if a glance shows that its tables are cheap. Someone waits, so search gets no try."""
    if problem.tree and problem.shown is None:
        return _compile_tree(problem, problem.tree.tops(), options, budget)
    support = Support(problem, options, (), budget)
    if support.preprocessing < tuning.COMPLETING and support.dropped():
        seconds, hasty = tuning.COMPLETING_SLACK * tuning.COMPLETING, options._replace(patience=0)
        if complete := try_completely(problem, hasty, seconds, seconds, budget, if_narrow=True):
            return complete
    support.plan()
    return support.emit()


def compile_to_query(problem: Problem, options: Options, budget: Budget) -> FlatCircuit:
    """The complete circuit if that takes at most a few seconds, and a share of the support's time."""
    if problem.tree and problem.shown is None:
        return _compile_tree(problem, problem.tree.tops(), options, budget)
    started = budget.elapsed()
    options = options._replace(patience=tuning.SEEKING_SMALL_TO_QUERY, to_query=True)
    support = Support(problem, options, (), budget)
    support.plan()
    evaluation = sum(plan.seconds for plan in support.plans)
    allowed = tuning.COMPLETING_TO_QUERY + tuning.COMPLETING_SHARE * (budget.elapsed() - started + evaluation)
    if support.preprocessing < allowed and support.dropped():
        return try_completely(problem, options, allowed, allowed + evaluation, budget) or support.emit()
    return support.emit()


def _compile_tree(problem: Problem, tops: list[int], options: Options, budget: Budget) -> FlatCircuit:
    """With every gate if tables for that are easy, and otherwise with the top ones."""
    is_easy = _native.greedy_entries(problem.count, problem.literals, budget) * tuning.SECONDS_PER_TERM < tuning.TRIVIAL
    return compile_problem(problem, options, budget) if is_easy else compile_for(problem, options, tops, budget)


def try_completely(
    problem: Problem, options: Options, seconds: float, dearest: float, budget: Budget, *, if_narrow: bool = False
) -> FlatCircuit | None:
    """None if it takes longer, or if one evaluation would take more than `dearest` seconds."""

    def complete(trial: Budget) -> FlatCircuit | None:
        with Applying(options.method):
            agenda = Agenda(problem, options, trial)
            reduced = (planner for planner in agenda.planners if planner.job.preprocessed)
            if if_narrow and sum(planner.rough_seconds() for planner in reduced) > tuning.COMPLETING:
                return None
            plans = agenda.plans()
        if sum(plan.evaluation for plan in plans) > dearest:
            return None
        with trial.stage("emitting the circuit"):
            return assemble(problem, agenda.settled, plans, trial)

    try:
        return within(min(seconds, tuning.OPTIONAL_SHARE * budget.remaining()), budget, complete)
    except LimitError:
        return None


class Remainder:
    """The circuits that have been compiled from the formula that a circuit carries. Threads may share it."""

    def __init__(self, circuit: FlatCircuit) -> None:
        assert circuit.deferred is not None
        self._circuit, self._deferred = circuit, circuit.deferred
        self._made: tuple[tuple[FlatCircuit, bool], ...] = ()  # oldest first, each with whether it had to be monotone
        self._lock = threading.Lock()
        self._cones, self._spent = 0, 0.0  # how many have been attached, and in how many seconds
        self._next_try = tuning.FIRST_RETRY
        self._clauses: tuple[int, array[int]] | None = None
        self._selecting: tuple[object, tuple[FlatCircuit, list[int]]] | None = None

    def attached(self, named: Set[int] | None, monotone: bool, budget: Budget) -> FlatCircuit:
        """One that does not defer these variables, or with None any. The oldest serves, so a seed keeps its samples."""
        if found := self._known(named, monotone):
            return found
        while not self._lock.acquire(timeout=_POLL):
            budget.stage("waiting for another thread to compile").check()
        try:
            return self._known(named, monotone) or self._compile(named, monotone or self._deferred.monotone, budget)
        finally:
            self._lock.release()

    def _known(self, named: Set[int] | None, monotone: bool) -> FlatCircuit | None:
        for circuit, is_monotone in self._made:
            deferred = circuit.deferred
            has_them = deferred is None or (named is not None and deferred.variables.isdisjoint(named))
            if has_them and (is_monotone or not monotone):
                return circuit
        return None

    def _compile(self, named: Set[int] | None, monotone: bool, budget: Budget) -> FlatCircuit:
        problem, options, found = self._problem(budget), Options(monotone=monotone, folds=True), None
        if named is None or self._deferred.variables <= named:
            found = compile_problem(problem, options, budget)
        elif self._cones and self._spent >= self._next_try:
            self._next_try = 2 * self._spent
            found = try_completely(problem, options, self._spent, self._spent / self._cones, budget)
        if found is None:
            started = budget.elapsed()
            found = compile_for(problem, options, named or (), budget)
            self._cones, self._spent = self._cones + 1, self._spent + budget.elapsed() - started
        made = [*self._made, (found, monotone or (found.ties is None and not found.program.signed))]
        cones = [own for own in made if own[0].deferred]
        if len(cones) > tuning.STORED_CIRCUITS:
            made.remove(cones[0])
        self._made = tuple(made)
        return found

    def _problem(self, budget: Budget) -> Problem:
        from .model.stored import to_problem

        with budget.stage("reading the deferred formula"):
            return to_problem(self._deferred.formula, self._circuit)

    def selecting(self, literals: Sequence[int], given: Sequence[int], budget: Budget) -> tuple[FlatCircuit, list[int]]:
        """Of a fault tree. The last is kept, for the same question under other weights."""
        from .netlists import compile_queries

        assert self._circuit.tree is not None
        key, last = ([*literals], [*given]), self._selecting
        if last is None or last[0] != key:
            last = self._selecting = key, compile_queries(self._circuit.tree, literals, given, budget)
        return last[1]

    def extend(self, states: States, wanted: Set[int], budget: Budget) -> None:
        """Fills in the `wanted` variables of each model, which the others must determine."""
        variables = self._circuit.variables
        booleans, clauses = self._clauses = self._clauses or _as_clauses(self._problem(budget), budget)
        with budget.stage("extending models"):
            firsts = [variables.booleans_of(variable).start for variable in paced(range(variables.count))]
            kinds = bytes(
                _native.WANTED
                if variable in wanted
                else _native.BOOLEAN
                if variables.size(variable) == 2
                else _native.ONE_HOT
                for variable in paced(range(variables.count))
            )
            if not _native.extend_models(booleans, clauses, firsts, kinds, states, budget):
                raise InputError("the circuit is damaged: it has a model that its deferred formula lacks")


def _as_clauses(problem: Problem, budget: Budget) -> tuple[int, array[int]]:
    """The number of Booleans, and the clauses."""
    helpers, literals = count(problem.count + 1), problem.literals[:]
    for constraint in problem.constraints:
        budget.check()
        plain = constraint.assigned({})
        short = as_clauses(plain, SHORT)
        literals += flatten(encode(plain, helpers.__next__) if short is None else short)
    return next(helpers) - 1, literals
