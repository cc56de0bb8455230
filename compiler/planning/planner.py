"""Chooses a method for one component, in stages: recognise special structure, preprocess, estimate, race.

It knows no method by name. methods/registry.py says which take part in each stage.
"""

from __future__ import annotations

from functools import cached_property

from ...circuits.base.errors import InputError, TooWide, suggestion
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import format_seconds, format_size
from .. import _native
from ..methods import registry
from ..methods.plan import NotApplicable, passes, require_monotone
from ..model.constraints import encoded_size
from ..tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Iterable

    from ...circuits.base.limits import Budget
    from ..methods.plan import Job, Method, Plan
    from ..model.problem import Problem
    from ..options import Options
    from ..preprocess.propagation import Simplified
    from .narrowing import Narrowed


def check_options(options: Options, problem: Problem) -> None:
    name, given = options.method, options.decomposition
    if name != "auto" and name not in registry.METHODS:
        hint = suggestion(name, registry.METHODS) or f"; the methods are auto, {', '.join(registry.METHODS)}"
        raise InputError(f"there is no method {name!r}{hint}")
    method = None if name == "auto" else registry.method(name)
    if given is not None and method and method.follows != given.kind:
        raise InputError(f"the method {name} cannot follow {given.source}")
    if problem.shown is not None and ((method and not method.projects) or given is not None):
        able = [other for other in registry.METHODS if registry.method(other).projects]
        raise InputError(f"a projection needs the method auto or {' or '.join(able)}, and no decomposition")


class Planner:
    def __init__(self, job: Job, budget: Budget) -> None:
        self.job = job
        self.budget = budget
        self.asked = None if job.options.method == "auto" else registry.method(job.options.method)
        self.longest_improvement = tuning.LONGEST_IMPROVEMENT
        self._opened: Plan | None = None
        self._as_encoded = False

    def methods(self, stage: str) -> list[Method]:
        """Returns the methods that may take the job in this stage."""
        job, names = self.job, [name for name in registry.names_at(stage) if name not in tuning.SWITCHED_OFF]
        if self.asked:
            return [self.asked] if stage == "estimate" or (stage == "race" and self.asked.name in names) else []
        methods = map(registry.method, names)
        if job.options.decomposition is not None:
            return [method for method in methods if stage == "estimate" and method.follows == "tree"]
        return [method for method in methods if method.projects or not any(job.component.projected)]

    def plan(self, method: Method) -> Plan | None:
        """Returns the plan that the method would have if it were asked for by name. Raises NotApplicable."""
        if any(self.job.component.projected) and not method.projects:
            raise NotApplicable("some variables are projected away")
        plan = method.plan(self.job, self.budget)
        return plan and require_monotone(plan, self.job.options)

    def best(self) -> Plan | Simplified | Narrowed | None:
        """Returns the plan to follow, which may not fit, or what other preprocessing has left, where None is no model.

        Raises NotApplicable if the method was the user's.
        """
        if plan := self._opened or self.settled():
            return plan
        from .component_race import ComponentRace

        contenders = [rival for method in self.methods("race") if (rival := method.contend(self.job, self.budget))]
        race = ComponentRace(self.job, contenders, self.alternative, self.improve, self.budget)
        if self.budget.cluster and contenders:
            from ..methods.cubes import Cubes

            with Cubes(self.job, self.budget.cluster, self.budget) as cubes:
                contenders.append(cubes)
                return race.run()
        return race.run()

    def opens(self) -> bool:
        """Runs a short search, and says whether it settles a one-off count before any planning."""
        job = self.job
        if job.options.once and not job.component.constraints and not job.component.factors and not self.asked:
            for method in self.methods("opening") if len(job.component.literals) < tuning.OPENING_SIZE else ():
                contender = method.contend(job, self.budget)
                if contender and contender.advance(tuning.OPENING, self.budget):
                    self._opened = contender.plan(self.budget)
        return self._opened is not None

    # Recognise.

    @cached_property
    def recognised(self) -> tuple[Plan, Method] | None:
        for method in self.methods("recognise"):
            for plan in self._allowed([method.recognise(self.job, self.budget)]):
                return plan, method
        return None

    # Preprocess.

    def choose_effort(self, projected: bool) -> float:
        """Returns how hard to preprocess the component. To tell whether it is easy, it may run the opening search."""
        job, component = self.job, self.job.component
        if component.factors or not job.problem.has_clauses or job.options.decomposition is not None:
            return 0
        encodable = sum(map(encoded_size, component.constraints.values())) <= tuning.LARGEST_ENCODING
        if projected or self.asked:
            if not projected and not (self.asked and self.asked.needs_preprocessing):
                return 0
            if not encodable:
                raise NotApplicable("its cardinality constraints are too long to write as clauses")
            return tuning.FIRST_EFFORT
        with self.budget.stage("planning"):
            if self.opens() or self.recognised:
                return 0
            if component.constraints:
                return tuning.FIRST_EFFORT if encodable and self._is_worth_encoding() else 0
            once = self.rough_seconds()
        seconds = once if job.options.for_gates else once * job.uses
        if seconds < tuning.EASY + tuning.SECONDS_PER_LITERAL * len(component.literals) or (
            once > tuning.SLOW and self._is_best_as_encoded()
        ):
            return 0
        return min(tuning.FIRST_EFFORT, tuning.PREPROCESSING_SHARE * seconds * tuning.TICKS_PER_SECOND)

    def before_preprocessing(self) -> Plan | None:
        """Returns a plan that a short try finds, in less time than preprocessing would take."""
        offers = (method.recognise(self.job, self.budget) for method in self.methods("before preprocessing"))
        return next(filter(None, offers), None)

    def _is_worth_encoding(self) -> bool:
        """Says whether long constraints are better written as clauses, which search can take."""
        job = self.job
        if job.uses > 1:
            size = sum(map(encoded_size, job.component.constraints.values()))
            cheapest = self._cheapest(self._offers("estimate", self.budget), self.budget)
            if job.uses * cheapest.evaluation > tuning.EASY + size * tuning.SECONDS_PER_HELPER:
                return True
        return self._improved().seconds > tuning.WORTH_ENCODING

    def rough_seconds(self) -> float:
        """Estimates the time of tables for the clauses, by one greedy order."""
        component = self.job.component
        entries = _native.greedy_entries(len(component.variables), component.literals, self.budget)
        uses = tuning.EXPANDING if self.job.options.for_gates else passes(component, entries)
        return entries * tuning.SECONDS_PER_TERM * uses

    def _is_best_as_encoded(self) -> bool:
        """Then the race starts at once, since preprocessing would hide what one of its methods reads."""
        self._as_encoded = any(method.reads(self.job, self.budget) for method in self.methods("as encoded"))
        return self._as_encoded

    # Estimate.

    def settled(self) -> Plan | None:
        """Returns the plan, if it can be chosen without a race."""
        job = self.job
        with self.budget.stage("planning"):
            if self.asked:
                return self.plan(self.asked) and self._improved()
            if job.preprocessed and self.opens():
                return self._opened
            if self.recognised:
                plan, method = self.recognised
                if method.rivals == "estimate" and not plan.unrivalled:
                    return self._cheapest([plan, *self._offers("estimate", self.budget)], self.budget)
                races = method.rivals == "race" and plan.evaluation >= tuning.UNBEATABLE
                return None if races and not job.component.constraints else plan
            if not job.preprocessed and not self._as_encoded:
                plan = self._improved()
                may_race = job.options.decomposition is None and not job.component.constraints
                is_worth_it = plan.evaluation > tuning.NEGLIGIBLE and job.seeking(plan.evaluation)
                return None if may_race and is_worth_it else plan
            first = [] if job.component.is_dense() or job.options.once else self.methods("estimate")[:1]
            offers = self._allowed(method.offer(job, self.budget) for method in first)
            return next((plan for plan in offers if plan.evaluation < tuning.NEGLIGIBLE), None)

    def alternative(self, thorough: bool, budget: Budget) -> Plan | None:
        """Returns the best plan whose cost is known, for the contenders to beat."""
        if self.recognised:
            return self.recognised[0]
        plans = self._offers("estimate", budget)
        if thorough and plans and self._cheapest(plans, budget).seconds > tuning.SLOW:
            plans += self._offers("last resort", budget)
        return self._cheapest(plans, budget) if plans else None

    def improve(self, plan: Plan, seconds: float, budget: Budget) -> bool:
        return registry.method(plan.method).improve(self.job, plan, min(seconds, self.longest_improvement), budget)

    def _improved(self) -> Plan:
        while True:
            plan = self._cheapest(self._offers("estimate", self.budget), self.budget)
            if not self.improve(plan, self.longest_improvement, self.budget):
                return plan

    def _offers(self, stage: str, budget: Budget) -> list[Plan]:
        methods = self.methods(stage)
        return self._allowed((method.plan if self.asked else method.offer)(self.job, budget) for method in methods)

    def _allowed(self, plans: Iterable[Plan | None]) -> list[Plan]:
        return [plan for plan in plans if plan and (plan.monotone or not self.job.options.monotone)]

    def _cheapest(self, plans: list[Plan], budget: Budget) -> Plan:
        """A signed circuit answers fewer kinds of query, and a tied one fewer still: it must be clearly cheaper."""

        def cost(plan: Plan) -> tuple[bool, float]:
            margin = tuning.TIED_SECONDS if plan.ties else tuning.SIGNED_SECONDS
            seconds = plan.seconds if plan.monotone else self.job.signed_factor * plan.seconds + margin
            return plan.memory > budget.memory, seconds

        return min(plans, key=cost)


def require_fit(plan: Plan, problem: Problem, options: Options, budget: Budget) -> Plan:
    if plan.memory > budget.memory:
        width = "" if plan.width is None else f"the best width found is {plan.width}, and "
        from .advice import next_steps

        raise TooWide(
            f"the model is too large for {plan.method}: {width}its circuit would need about "
            f"{format_size(plan.memory)} and {format_seconds(plan.seconds)}; "
            f"the memory limit is {format_size(budget.memory)}; {next_steps(problem, options, plan, budget)}"
        )
    return plan
