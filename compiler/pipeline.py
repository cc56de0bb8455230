"""From a formula to a circuit: propagate, preprocess, plan each component, and emit."""

from __future__ import annotations

import math
from functools import partial
from itertools import count

from ..circuits.base.errors import InputError
from ..circuits.base.hints import TYPE_CHECKING
from ..circuits.base.limits import paced
from ..circuits.core.scope import COMPLETE
from .assembly import assemble_formula, dropped
from .methods.plan import Job, NotApplicable, Plan, WholeFormula, require_monotone
from .model.constraints import SHORT, encoded_size
from .planning.known_plans import KnownPlans
from .planning.narrowing import Narrowed
from .planning.planner import Planner, check_options, require_fit
from .planning.slicing import fitted
from .preprocess.propagation import SMALL, Simplified, simplify
from .preprocess.reduction import COUNTED, PROJECTED, reduce, roles_of, with_clauses_only
from .tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence

    from ..circuits.base.limits import Budget
    from ..circuits.core.circuit import FlatCircuit
    from ..circuits.core.scope import Scope
    from .model.problem import Component, Problem
    from .options import Options


class Applying:
    """Turns a method's refusal into the user's error."""

    def __init__(self, method: str) -> None:
        self.method = method

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, reason: object, _: object) -> None:
        if isinstance(reason, NotApplicable):
            raise InputError(f"the method {self.method} does not apply: {reason}") from None


class FormulaReduction:
    """It is what preprocessing has `settled` of a formula, and a planner for each component that is left.

    `settled` is None if there is no model. A defined variable is deferred unless it is `named`, where None names all.
    The reductions of one problem may share their `known` plans, so that a component is compiled only once.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        named: Iterable[int] | None,
        budget: Budget,
        scope: Scope = COMPLETE,
        known: KnownPlans | None = None,
    ) -> None:
        check_options(options, problem)
        self.problem, self.options, self.budget, self._scope = problem, options, budget, scope
        self.settled: Simplified | None = None
        self.planners: list[Planner] = []
        self._plans: list[Plan] = []
        self._origins: list[Job | None] = []  # Each plan has that of its job.
        self._steps: list[tuple[Job | None, Simplified]] = []  # They make up `settled`, and each has its origin.
        self._known = KnownPlans() if known is None else known
        self._helpers, self._defers = count(problem.count), named is not None
        self._propagates = False  # Some component was thought to leave most entries of its tables unused.
        if named is not None:  # Were only some Booleans of a larger domain to go, the others would be hidden.
            variables = problem.variables
            domains = (variable for variable in variables.labels if variables.size(variable) != 2)
            self.options = options._replace(keep={*named, *domains})
        self._formula: WholeFormula | None = None
        self._last_counted, self._has_tried_whole = -1, False
        with Applying(options.method):
            self.as_written = plan_as_written(problem, options)
            if self.as_written:
                self.settled = self.as_written[0]
            else:
                self._simplify()
        self.largest = max((len(planner.job.component.variables) for planner in self.planners), default=0)
        if self._defers and not self.dropped():  # Then it is planned as any complete circuit is.
            self._defer_nothing(options)
        self._note_counted()

    def _defer_nothing(self, options: Options) -> None:
        """Takes these options. The roles change with them, or a later round would drop variables after all."""
        self.options = options
        self._formula = self._formula and self._whole_formula(self._formula.propagated)
        for job in {job for planner in self.planners for job in (planner.job, planner.job.origin) if job}:
            part, job.options, job.formula = job.component, options, self._formula
            part.roles = part.roles and bytes(map(min, part.roles, self._roles(part)))

    def _note_counted(self) -> None:
        parts = (planner.job.component for planner in self.planners if self.options.keep is not None)
        counted = (variable for part in parts for variable, role in zip(part.variables, part.roles) if role == COUNTED)
        self._last_counted = max([self._last_counted, *counted])

    def dropped(self) -> set[int]:
        """Returns the variables that have gone so far. A long race may preprocess further."""
        return dropped(self.problem, self.settled, [])

    def plans(self, budget: Budget | None = None) -> list[Plan]:
        """Plans what is left. A race may end in a component that preprocesses further, whose parts take its place."""
        if self.as_written:
            return [require_fit(self.as_written[1], self.problem, self.options, self.budget)]
        budget = budget or self.budget
        self.planners.reverse()
        with budget.stage("planning"), Applying(self.options.method):
            while self.planners:
                planner = self.planners.pop()
                planner.budget = budget
                outcome = self._known.plan(planner.job, planner.best, budget)
                if isinstance(outcome, Plan) and outcome.settled:
                    self._take_whole(outcome)
                elif isinstance(outcome, Plan):
                    self._propagates |= planner.job.uses > 1
                    self._plans.append(
                        require_fit(fitted(outcome, self.problem, budget), self.problem, self.options, budget)
                    )
                    self._origins.append(planner.job.origin)
                elif isinstance(outcome, Narrowed):
                    self._take_narrowed(planner.job, outcome.reduced)
                else:
                    self._replace(planner.job, planner.job.component, outcome)
        self._formula = None  # Its contenders may hold much memory.
        return self._plans if self.settled else []

    @property
    def evaluation(self) -> float:
        """Estimates one pass over the circuit, once it is planned."""
        return sum(plan.evaluation for plan in self._plans)

    def circuit(self, dearest: float = math.inf) -> FlatCircuit | None:
        """Returns the circuit, or None if one pass over it would take more than `dearest` seconds."""
        return None if sum(plan.evaluation for plan in self.plans()) > dearest else self.emit()

    def emit(self) -> FlatCircuit:
        plans = self.plans()
        with self.budget.stage("emitting the circuit"):
            circuit = assemble_formula(self.problem, self.settled, plans, self.budget, self.scope())
        if self.options.uses < tuning.USES:
            return circuit
        from ..circuits.evaluation.compaction import compacted

        is_left_to_us = self.options.method == "auto" and self.options.decomposition is None
        most = (tuning.COMPACTING_SPARSE if self._propagates else tuning.COMPACTING) if is_left_to_us else 0
        return compacted(circuit, most, tuning.TERMS_PER_ARGUMENT, self.budget)

    def scope(self) -> Scope:
        """A helper that still counts may be what defines a deferred variable, and the circuit hides its value."""
        problem, gone = self.problem, self.dropped() if self.options.keep is not None else set()
        if not gone or self.settled is None:
            return self._scope
        hides_helpers = max([self._last_counted, *self.settled.free]) >= len(problem.variables.owners)
        if not self._defers:
            return self._scope._replace(determined=not hides_helpers)
        is_encodable = sum(map(encoded_size, problem.constraints)) <= tuning.LARGEST_ENCODING
        shown = range(problem.variables.count) if problem.shown is None else sorted(problem.shown)
        deferred = frozenset(place for place, variable in enumerate(shown) if variable in gone)
        return self._scope._replace(deferred=deferred, determined=is_encodable and not hides_helpers)

    def _simplify(self) -> None:
        problem, options, given = self.problem, self.options, self.options.decomposition
        ranks = given.ranks(problem) if given is not None and given.kind == "tree" else None
        small, short = 0 if options.method == "edge-cover" else SMALL, SHORT if ranks is None else 0
        first = simplify(problem, self.budget, small, short)
        if first is None:
            return
        first = first._replace(free=[*filter(problem.shows, paced(first.free))])
        self._formula = self._whole_formula(first)
        self._start_from(first, ranks)

    def _start_from(self, start: Simplified, ranks: Sequence[int] | None = None) -> None:
        self._steps = [(None, start)]
        self.settled = settled = self._sum_of_steps()
        self.planners.clear()
        for component in paced(start.components):
            if self.settled is settled:
                self._prepare(Job(component, self.problem, self.options, ranks=ranks, formula=self._formula))

    def _sum_of_steps(self) -> Simplified:
        settled = Simplified([], [], [], {}, [])
        for _, step in self._steps:
            settled.absorb(step)
        return settled

    def _whole_formula(self, propagated: Simplified) -> WholeFormula | None:
        problem, options = self.problem, self.options
        is_plain = problem.has_clauses and not problem.constraints and options.decomposition is None
        return WholeFormula(problem, options, propagated, self._roles) if is_plain else None

    @property
    def _roles(self) -> Callable[[Component], bytes]:
        """Gives the roles of a component's variables. It holds no reference to this, which would keep memory alive."""
        problem = self.problem
        if self.options.defers_weighted:
            problem = problem.with_defaults(None, problem.multiplier)
        return partial(roles_of, problem=problem, keep=self.options.keep, defers=self._defers)

    def _prepare(self, job: Job) -> None:
        planner = Planner(job, self.budget)
        effort = planner.choose_effort(self.problem.shown is not None and PROJECTED in self._roles(job.component))
        if not effort:
            return self.planners.append(planner)
        with self.budget.stage("simplifying"):
            if effort >= tuning.FIRST_EFFORT and not self._has_tried_whole:
                self._has_tried_whole = True
                if plan := planner.before_preprocessing():
                    return self._take_whole(plan)
            plain = with_clauses_only(job.component, self._helpers.__next__)
            plain.roles = self._roles(plain)
            self._replace(job, plain, reduce(plain, plain.roles, effort, self.budget))

    def _take_whole(self, plan: Plan) -> None:
        """Drops all that was settled or planned, and starts again from what this plan leaves."""
        assert self._formula is not None
        assert plan.settled is not None
        roles, gone = self._formula.roles(), {*plan.settled.eliminated}
        helpers = range(len(self.problem.variables.owners), len(roles))
        self._last_counted = max((v for v in helpers if roles[v] == COUNTED and v not in gone), default=-1)
        self._formula, self._plans, self._origins = None, [plan], [None]
        self._start_from(plan.settled)
        if not plan.settled.components:
            self.as_written = plan.settled, plan

    def _take_narrowed(self, job: Job, reduced: Simplified | None) -> None:
        """Drops all that has become of the job's origin, and goes on from this form of that."""
        origin = job.origin
        assert origin is not None
        self._plans = [plan for plan, other in zip(self._plans, self._origins) if other is not origin]
        self._origins = [other for other in self._origins if other is not origin]
        self._steps = [step for step in self._steps if step[0] is not origin]
        self.planners = [planner for planner in self.planners if planner.job.origin is not origin]
        self.settled = self._sum_of_steps()
        self._replace(origin, origin.component, reduced)
        self._note_counted()

    def _replace(self, job: Job, component: Component, reduced: Simplified | None) -> None:
        if reduced is None or self.settled is None:
            self.settled = None
            return self.planners.clear()
        origin = job.origin or (None if job.preprocessed or job.component.constraints else job)
        self.settled.absorb(reduced)
        self._steps.append((origin, reduced._replace(components=[])))
        merged = reduced.classes(job.merged)
        shrank = job.shrank or reduced.size < tuning.SHRANK * len(component.literals)
        for part in reduced.components:
            smaller = Job(
                part, self.problem, self.options, merged=merged, shrank=shrank, formula=self._formula, origin=origin
            )
            self.planners.append(Planner(smaller, self.budget))


def plan_as_written(problem: Problem, options: Options) -> tuple[Simplified, Plan] | None:
    """Where the model or the user says how the whole formula is built, nothing is simplified."""
    given, sentence = options.decomposition, problem.sentence
    if given is not None and given.kind == "expression":
        from .methods.clique_width import plan_given

        with Applying("clique-width"):
            plan, free = plan_given(given, problem)
            return Simplified([], free, [], {}, []), require_monotone(plan, options)
    if sentence is None or options.monotone or given is not None or problem.shown is not None:
        return None
    if options.method == "edge-cover" or (options.method == "auto" and sentence.individuals > tuning.FEW_INDIVIDUALS):
        from .methods.edge_cover import plan_sentence

        if lifted := plan_sentence(sentence, problem.weights):
            return Simplified([], [], [], {}, []), lifted
    return None
