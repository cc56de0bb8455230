"""Keeps the plans that were dear to find, so that a cone compiles only the components that it has changed."""

from __future__ import annotations

from ...circuits.base.hints import TYPE_CHECKING
from ..methods.plan import Plan
from ..tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Callable

    from ...circuits.base.limits import Budget
    from ..methods.plan import Job
    from ..preprocess.propagation import Simplified
    from .narrowing import Narrowed

    Outcome = Plan | Simplified | Narrowed | None


class KnownPlans:
    """It holds the last few that were used. A copy starts empty."""

    def __init__(self) -> None:
        self._plans: dict[object, Plan] = {}

    def __reduce__(self) -> tuple[type[KnownPlans], tuple[()]]:
        return KnownPlans, ()

    def plan(self, job: Job, find: Callable[[], Outcome], budget: Budget) -> Outcome:
        """Returns what `find` does, or a plan for the same clauses. A reproducible run may not depend on others."""
        component, options, started = job.component, job.options, budget.elapsed()
        if not job.preprocessed or options.once or budget.reproducible:
            return find()
        key = tuple(component.variables), component.literals.tobytes(), component.projected, options.monotone
        is_known = key in self._plans
        outcome = self._plans.pop(key, None) or find()
        is_worth_keeping = is_known or budget.elapsed() - started >= tuning.EASY
        if isinstance(outcome, Plan) and outcome.repeats and not (outcome.ties or outcome.settled) and is_worth_keeping:
            self._plans = dict([*self._plans.items(), (key, outcome)][-tuning.KNOWN_PLANS :])
        return outcome
