"""`look-ahead`: a search without learning or a cache, 256 nodes at a time. The loops are in native/look_ahead/.

On a tangled formula with few models, components and caches never pay and learned clauses hardly do. What counts is the
choice of each branch (Jeroslow and Wang 1990; Heule and van Maaren 2009). We branch in the clause whose literals would
shorten the most other clauses, also through the binary ones.

Solvers of this kind score one node at a time. Here each node is a bit of every literal's vector, so that one pass over
the formula propagates in all of them, and another scores all their literals. A node that satisfies every clause is a
term of the circuit, so it suits formulas with up to some millions of those.
"""

from __future__ import annotations

import math

from ...circuits.base.hints import TYPE_CHECKING
from .. import _native
from ..tuning import tuning
from .plan import Method, NotApplicable
from .pooled import Pooled

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from .plan import Job


class LookAhead(Method):
    needs_preprocessing = True

    def plan(self, job: Job, budget: Budget) -> None:
        if not self.contend(job, budget):
            raise NotApplicable(f"it takes at most {tuning.MOST_LOOKED_AT:,} variables and long clauses in a component")

    def contend(self, job: Job, budget: Budget) -> Pooled | None:
        lengths = [length for length in _native.clause_lengths(job.component.literals) if length > 2]
        if len(job.component.variables) + len(lengths) > tuning.MOST_LOOKED_AT:
            return None
        return _Nodes(job, sum(lengths) / len(lengths) if lengths else 2)


class _Nodes(Pooled):
    method = "look-ahead"

    def __init__(self, job: Job, usual_length: float) -> None:
        super().__init__(job)
        self._decay = 1 + tuning.SHORTENING / usual_length
        self._is_long = False
        self.delay = tuning.LOOK_AHEAD_DELAY if self.evaluates else tuning.DELAY_TO_QUERY

    def start(self, jobs: _native.Jobs, budget: Budget) -> None:
        jobs.look_ahead(self._decay, budget)

    def adapt(self, statistics: dict[str, float]) -> None:
        """The longer it has run, the more its progress can be trusted, and the further off its end may be."""
        if self._pace.seconds > tuning.LOOK_AHEAD_TRIAL and not self._is_long:
            self.share = self._pace.share(tuning.LOOK_AHEAD_PROMISE * self._pace.seconds, tuning.LOOK_AHEAD_SHARES)
            self.seconds_left = self._pace.seconds_left if self.share > 1 else math.inf

    def improve(self, seconds: float, budget: Budget) -> bool:
        """A long, narrow formula has components, which this method cannot use."""
        from .treewidth import orders_of

        if tuning.LONG * self.job.shared(orders_of).for_search(budget).width < len(self.component.variables):
            self._is_long, self.share, self.seconds_left = True, tuning.LOOK_AHEAD_SHARES[0], math.inf
        return False
