"""From a formula to a circuit: propagate, plan each component, emit."""

from __future__ import annotations

from itertools import count

from ..circuits.base.errors import InputError
from ..circuits.base.hints import TYPE_CHECKING
from ..circuits.base.limits import paced
from .assembly import assemble
from .methods.plan import Job, NotApplicable, Plan, require_monotone
from .model.constraints import SHORT
from .planning.planner import Planner, check_options, require_fit
from .planning.slicing import fitted
from .preprocess.propagation import SMALL, Simplified, simplify
from .preprocess.reduction import PROJECTED, reduce, roles_of, with_clauses_only
from .tuning import tuning

if TYPE_CHECKING:
    from ..circuits.base.limits import Budget
    from ..circuits.core.circuit import FlatCircuit
    from .methods.plan import Options
    from .model.problem import Component, Problem


def compile_problem(problem: Problem, options: Options, budget: Budget) -> FlatCircuit:
    check_options(options, problem)
    settled: Simplified | None
    with Applying(options.method):
        if whole := plan_as_written(problem, options):
            settled, plans = whole[0], [require_fit(whole[1], budget)]
        else:
            agenda = Agenda(problem, options, budget)
            plans = agenda.plans()
            settled = agenda.settled
    with budget.stage("emitting the circuit"):
        return assemble(problem, settled, plans, budget)


class Applying:
    """Turns a method's refusal into the user's error."""

    def __init__(self, method: str) -> None:
        self.method = method

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, reason: object, _: object) -> None:
        if isinstance(reason, NotApplicable):
            raise InputError(f"the method {self.method} does not apply: {reason}") from None


class Agenda:
    """What preprocessing has `settled`, or None if there is no model; and a planner for each component that is left."""

    def __init__(self, problem: Problem, options: Options, budget: Budget) -> None:
        self.problem, self.options, self.budget = problem, options, budget
        self.planners: list[Planner] = []
        self._helpers = count(problem.count)
        given = options.decomposition
        ranks = given.ranks(problem) if given is not None and given.kind == "tree" else None
        first = simplify(problem, budget, 0 if options.method == "edge-cover" else SMALL, SHORT if ranks is None else 0)
        self.settled = first and first._replace(components=[], free=[*filter(problem.shows, paced(first.free))])
        for component in paced(first.components if first else ()):
            if self.settled is not None:
                self._prepare(Job(component, problem, options, ranks=ranks))

    def plans(self) -> list[Plan]:
        """A race may end in a component that preprocesses further, whose parts then take its place."""
        plans = []
        self.planners.reverse()
        with self.budget.stage("planning"):
            while self.planners:
                planner = self.planners.pop()
                found = planner.best()
                if isinstance(found, Plan):
                    plans.append(require_fit(fitted(found, self.problem, self.budget), self.budget))
                else:
                    self._replace(planner.job, planner.job.component, found)
        return plans if self.settled else []

    def _prepare(self, job: Job) -> None:
        planner, problem, keep = Planner(job, self.budget), self.problem, self.options.keep
        projected = problem.shown is not None and PROJECTED in roles_of(job.component, problem, keep)
        if effort := planner.effort_to_preprocess(projected):
            plain = with_clauses_only(job.component, self._helpers.__next__)
            with self.budget.stage("simplifying"):
                self._replace(job, plain, reduce(plain, roles_of(plain, problem, keep), effort, self.budget))
        else:
            self.planners.append(planner)

    def _replace(self, job: Job, component: Component, reduced: Simplified | None) -> None:
        if reduced is None or self.settled is None:
            self.settled = None
            return self.planners.clear()
        self.settled.absorb(reduced)
        merged = reduced.classes(job.merged)
        shrank = job.shrank or reduced.size < tuning.SHRANK * len(component.literals)
        for part in reduced.components:
            own = Job(part, self.problem, self.options, merged=merged, shrank=shrank)
            self.planners.append(Planner(own, self.budget))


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
