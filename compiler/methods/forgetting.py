"""`forgetting`: a projection of an exact cover, by compiling all its models first. The loop is in native/gates/.

A search that must branch on the shown variables first cannot branch where it would like to, and on a tight colouring
that costs orders of magnitude. So the cover is compiled as if nothing were hidden, by `exact-cover`. Forgetting
variables is trivial in a decomposable circuit (Darwiche 2001), but its sums then overlap. Unlike there we want to
count, so the circuit is evaluated in the semiring of ordered decision diagrams, and the root's diagram is the result.

A colouring is compiled for one renaming of its colours, and evaluated once for each.
"""

from __future__ import annotations

import math
import threading
from array import array
from itertools import permutations

from ...circuits.base.errors import OutOfMemory
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import current_budget
from .. import _native
from ..preprocess.reduction import PROJECTED
from ..tuning import tuning
from .emitting import stored_plan
from .plan import Contender, Method, NotApplicable, Pace

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...circuits.base.limits import Budget
    from .plan import Job, Plan, WholeFormula


class Forgetting(Method):
    projects = True

    def plan(self, job: Job, budget: Budget) -> None:
        if not self.contend(job, budget):
            raise NotApplicable("its largest component is no exact cover")

    def contend(self, job: Job, budget: Budget) -> Contender | None:
        if job.formula is None or not (job.problem.projected or job.options.method == self.name):
            return None
        projection: _Projection | None = job.formula.shared(_projection_of)
        return projection if projection and projection.share else None


def _projection_of(formula: WholeFormula) -> _Projection | None:
    """Its plan would undo the work on all other components, so under `auto` they must be the smaller part."""
    largest, rest = formula.largest_component()
    if rest.size > len(largest.literals) and formula.options.method == "auto":
        return None
    count = len(largest.variables)
    cover = count <= _native.MOST_OPTIONS and _native.recover_cover(count, largest.literals, current_budget())
    return _Projection(formula, cover) if cover else None


class _Projection(Contender):
    """It takes its turns in the race of any component, and goes on from one race to the next."""

    method = "forgetting"

    def __init__(self, formula: WholeFormula, cover: _native.Cover) -> None:
        from .representatives import Representatives

        component, self._rest = formula.largest_component()
        shown = [place for place, role in enumerate(formula.roles_of(component)) if role != PROJECTED]
        self._shown = [component.variables[place] for place in shown]
        self._levels = {place: level for level, place in enumerate(shown)}
        self._whole: _native.Trace | None = None
        self._projection: _native.Trace | None = None
        self._lock, self._pace, self._steps = threading.Lock(), Pace(), 0.0
        self._searching = 0  # So many threads are in the search.
        representatives = None if "colours" in tuning.SWITCHED_OFF else Representatives.of(cover)
        if representatives and math.factorial(representatives.colours) <= tuning.MOST_READINGS:
            cover, count = representatives.cover, representatives.options
            self._meanings = [*map(representatives.meanings, permutations(range(representatives.colours)))]
        else:
            count = len(component.variables)
            self._meanings = [[[literal] for literal in range(2 * count)]]
        memory = int(tuning.JOBS_MEMORY * current_budget().memory)
        self._search: _native.CoverSearch | None = _native.CoverSearch(
            array("i"), bytes(count), False, [], cover, False, tuning.CACHE_BYTES, memory
        )

    def advance(self, seconds: float, budget: Budget) -> bool:
        try:
            if whole := self._whole:
                self._forget(whole, budget)
            else:
                self._compile(seconds, budget)
        except (MemoryError, OutOfMemory):
            self._search, self._whole, self.share = None, None, 0
            raise
        return self._projection is not None

    def _compile(self, seconds: float, budget: Budget) -> None:
        """The last thread to leave the finished search takes its circuit, since the others still add gates."""
        with self._lock:
            if (search := self._search) is None:
                return
            self._searching += 1
        try:
            is_done = search.run(seconds, budget)
        finally:
            with self._lock:
                self._searching -= 1
        with self._lock:
            if self._search is None:
                return
            self._pace.note(seconds, search.statistics()["progress"])
            self.share = self._pace.share(tuning.FORGETTING_PROMISE * self._pace.seconds, tuning.FORGETTING_SHARES)
            if is_done:
                self.threads, self._steps = 1, self._pace.seconds / tuning.SECONDS_PER_DIAGRAM_STEP
            if is_done and not self._searching:
                self._search = None
                self._whole = search.trace()

    def _forget(self, whole: _native.Trace, budget: Budget) -> None:
        """It cannot pause, so it starts again with more steps."""
        most = tuning.JOBS_MEMORY * budget.memory / tuning.BYTES_PER_FORGETTING_STEP
        self._steps = min(tuning.RESTART_GROWTH * self._steps, most)
        readings = [[*map(self._shown_part, meanings)] for meanings in self._meanings]
        if projection := _native.forget(whole, readings, len(self._shown), int(self._steps), budget):
            self._projection, self._whole = projection, None
        elif self._steps == most:
            raise MemoryError
        self.share = 1

    def _shown_part(self, literals: Sequence[int]) -> list[int]:
        levels = self._levels
        return [2 * levels[literal // 2] + literal % 2 for literal in literals if literal // 2 in levels]

    def progress(self) -> float:
        return self._pace.progress / 2

    def improve(self, seconds: float, budget: Budget) -> bool:
        return False

    def plan(self, budget: Budget) -> Plan:
        assert self._projection is not None
        return stored_plan(self.method, self._projection, self._shown, budget)._replace(settled=self._rest)
