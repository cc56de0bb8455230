"""`simulation`: all models at once, with a bit for each. The loops are in native/simulation/.

The variables are taken in the order in which the clauses need them. A table has a column for each variable that is
still needed, and a row for each assignment so far. A new variable's clauses are evaluated on whole columns, 256 rows to
an instruction: a row that they force gets the bit, one that they contradict goes, and one that they leave free is
copied. For a gate that is plain simulation, but nothing has to look like a gate, and a constraint prunes at once.

Now and then, rows that agree on the needed variables are merged, as in frontier-based search (Kawahara and others
2017), and the others are summed out. Unlike there, projected variables are allowed. A table that outgrows the cache is
split into two that go on apart, so the memory stays small and threads can share the work. It suits a deep circuit over
a few dozen inputs, or a chain of such circuits, if each gate is numbered after its inputs as encoders do.
"""

from __future__ import annotations

from ...circuits.base.hints import TYPE_CHECKING
from ..preprocess.reduction import DEFINED
from ..tuning import tuning
from .pooled import Pooled
from .search import Search

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from .. import _native
    from .plan import Job


class Simulation(Search):
    def contend(self, job: Job, budget: Budget) -> Pooled:
        return _Rows(job)


class _Rows(Pooled):
    method = "simulation"
    threads = 1

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        if any(self.projected):  # A variable that the others define is as good as quantified, and then needs no gate.
            self.projected = bytes(role >= DEFINED for role in self.component.roles)
        self.delay = tuning.SIMULATION_DELAY if self.evaluates else tuning.DELAY_TO_QUERY

    def start(self, jobs: _native.Jobs, budget: Budget) -> None:
        """In a race it gives up long before it must."""
        bits, splits = min(int(4 * tuning.JOBS_MEMORY * budget.memory), 1 << 36), len(self.component.variables)
        if self.job.options.method != self.method:
            bits, splits = min(bits, tuning.MOST_SIMULATED_BITS), tuning.MOST_SPLITS
        jobs.simulate(self.component.variables, tuning.SIMULATED_BITS, bits, splits, budget)

    def adapt(self, statistics: dict[str, float]) -> None:
        super().adapt(statistics)
        self.threads = 1 + int(statistics.get("splits", 0))
