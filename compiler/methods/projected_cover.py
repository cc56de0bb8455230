"""`projected-cover`: the projection of a colouring, or of another choice among options. The loops are in native/cover/.

The clauses must be items, each of which needs one of its options at least, and conflicts between two options. A model
of the projection is a set of shown options, and those sets are listed as Eclat lists frequent ones (Zaki 2000): each
set is tried with one more option, and an option that fails there is not offered to its supersets. Unlike there, the
test is a search for one solution, which starts from the smaller set's and keeps all items in a few vector registers.
It is spared where that solution can simply take the option.

It has no components and no cache, so it suits a tangled formula with up to some millions of projected models. It reads
the largest component before preprocessing, which would resolve its options away.
"""

from __future__ import annotations

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import current_budget
from ..preprocess.reduction import PROJECTED
from ..tuning import tuning
from .plan import Job, Method, NotApplicable
from .pooled import Pooled

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from .. import _native
    from ..model.problem import Component
    from ..preprocess.propagation import Simplified
    from .plan import Plan, WholeFormula


class ProjectedCover(Method):
    projects = True

    def plan(self, job: Job, budget: Budget) -> None:
        if not self.contend(job, budget):
            raise NotApplicable("its clauses are not just items of up to 32 options, and conflicts between two options")

    def recognise(self, job: Job, budget: Budget) -> Plan | None:
        extensions = self.contend(job, budget)
        if extensions and extensions.advance(tuning.COVER_ALONE * len(extensions.component.literals), budget):
            return extensions.plan(budget)
        return None

    def contend(self, job: Job, budget: Budget) -> _Extensions | None:
        if job.formula is None or not (job.problem.projected or job.options.method == self.name):
            return None
        extensions: _Extensions | None = job.formula.shared(_extensions_of)
        return extensions


def _extensions_of(formula: WholeFormula) -> _Extensions | None:
    largest, rest = formula.largest_component()
    if len(largest.variables) > tuning.MOST_PACKED_OPTIONS:
        return None
    extensions = _Extensions(formula, largest, rest)
    try:
        extensions.jobs(current_budget())
    except NotApplicable:
        return None
    return extensions


class _Extensions(Pooled):
    """It takes its turns in the race of any component, and goes on from one race to the next."""

    method = "projected-cover"

    def __init__(self, formula: WholeFormula, component: Component, rest: Simplified) -> None:
        super().__init__(Job(component, formula.problem, formula.options))
        self.projected = bytes(role == PROJECTED for role in formula.roles_of(component))
        self.share, self._rest = tuning.PROJECTED_COVER_SHARE, rest

    def start(self, jobs: _native.Jobs, budget: Budget) -> None:
        if not jobs.project_cover():
            raise NotApplicable

    def adapt(self, statistics: dict[str, float]) -> None:
        """Its progress says little, so its share stays as it is."""

    def plan(self, budget: Budget) -> Plan:
        return super().plan(budget)._replace(settled=self._rest)

    def abandon(self) -> None:
        """It keeps its work for the next race."""
