"""Chooses, for some tables of a network, between dense tables and the methods for formulas."""

from __future__ import annotations

import math
from functools import cached_property

from ...circuits.base.errors import OutOfMemory
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import paced
from ...circuits.core.local import pattern
from ..methods import registry
from ..methods.plan import Job, Plan
from ..methods.treewidth import orders_of
from ..planning.planner import Planner, require_fit
from ..planning.slicing import fitted
from ..tasks import within
from ..tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Collection, Sequence

    from ...circuits.base.limits import Budget
    from ..model.noisy import Table
    from ..options import Options
    from .encoded import Encoded
    from .residual import Residual


def takes_formulas(options: Options) -> bool:
    """Says whether the method that the user has named needs the network encoded."""
    return options.method in registry.names_at("race")


class Part:
    """`last` are variables that had better be summed out last. With `maximised`, a maximum is taken over them."""

    def __init__(
        self,
        residual: Residual,
        tables: Sequence[Table],
        options: Options,
        budget: Budget,
        last: Collection[int] = (),
        maximised: bool = False,
    ) -> None:
        self.residual, self.tables, self.options, self.budget = residual, tables, options, budget
        self.component = residual.component(tables)
        self.last = {position for position, variable in enumerate(self.component.variables) if variable in last}
        self.component.maximised = self.last if maximised else ()
        given = options.decomposition
        ranks = given.ranks(residual.problem) if given is not None and given.kind == "tree" else None
        planning = options._replace(once=residual.named is not None)
        self.planner = Planner(Job(self.component, residual.problem, planning, ranks=ranks), budget)

    @property
    def seconds(self) -> float:
        """Estimates a pass over dense tables along the best order so far."""
        with self.budget.stage("planning"):
            orders = self.planner.job.shared(orders_of)
            seconds: float = orders.seconds(orders.order(0, self.budget))
        return seconds

    def plan(self, slow: float) -> Plan:
        """Local structure is tried if dense tables take more than `slow` seconds."""
        if takes_formulas(self.options):
            return self._relying(self.encoded(self.budget))
        if allowed := self._seconds_for_encoding(slow):
            try:
                if plan := within(allowed, self.budget, self._better_as_formula):
                    return plan
            except OutOfMemory:
                if allowed == math.inf:
                    raise
        return require_fit(self.dense(), self.residual.problem, self.planner.job.options, self.budget)

    def _better_as_formula(self, budget: Budget) -> Plan | None:
        encoded = self.encoded(budget)
        if self._has_few_implicants(encoded) and (plan := encoded.plan()).evaluation < self.seconds:
            return self._relying(encoded, plan)
        return None

    def worth_encoding(self, slow: float) -> Encoded | None:
        """Returns the formula that `plan` would try."""
        if not (takes_formulas(self.options) or self._seconds_for_encoding(slow)):
            return None
        encoded = self.encoded(self.budget)
        return encoded if takes_formulas(self.options) or self._has_few_implicants(encoded) else None

    def _seconds_for_encoding(self, slow: float) -> float:
        """Returns the time that the formula gets, which is 0 if it is not worth a try."""
        if self.seconds <= slow or not self._has_few_values:
            return 0
        if self.seconds > tuning.BEYOND_ANY_ORDER:
            return math.inf
        planner = self.planner
        planner.longest_improvement = tuning.BEFORE_ENCODING
        plan = fitted(self._improved(), self.residual.problem, self.budget)
        planner.longest_improvement = tuning.LONGEST_IMPROVEMENT
        if plan.memory > self.budget.memory:
            return math.inf
        seconds = plan.evaluation / min(self.budget.threads, tuning.TABLE_THREADS)
        return tuning.SHARE * seconds if plan.evaluation > slow else 0

    def encoded(self, budget: Budget) -> Encoded:
        from .encoded import Encoded
        from .encoding import Encoding

        with budget.stage("encoding the tables"):
            encoding = Encoding(self.residual, self.tables)
        once = self.options.once and not any(self.component.inputs)
        return Encoded(encoding, self.residual.weights, self.options._replace(once=once), budget)

    def dense(self) -> Plan:
        plan = self._improved()
        if self.last and self.options.decomposition is None:
            plan = self._constrained(plan)
        return fitted(plan, self.residual.problem, self.budget)

    def _improved(self) -> Plan:
        plan = self.planner.settled()
        assert plan is not None
        return plan

    def _relying(self, encoded: Encoded, plan: Plan | None = None) -> Plan:
        self.residual.relied_on.update(table.gates[0] for table in self.tables)
        return plan or encoded.plan()

    @cached_property
    def _entries(self) -> int:
        return sum(len(table.gates) for table in self.tables if len(table.scope) > 1)

    @cached_property
    def _has_few_values(self) -> bool:
        """This is a bound on `_has_few_implicants` that costs less."""
        counts = (
            max(pattern(self.residual.weights, table.gates)) for table in paced(self.tables) if len(table.scope) > 1
        )
        return sum(counts) < tuning.STRUCTURED * self._entries

    def _has_few_implicants(self, encoded: Encoded) -> bool:
        return encoded.encoding.implicants < tuning.STRUCTURED * self._entries

    def _constrained(self, free: Plan) -> Plan:
        """Returns a plan with the `last` variables last, unless a pass for each combination would be cheaper."""
        from .constrained import promoted, with_last

        orders, budget = self.planner.job.shared(orders_of), self.budget
        with budget.stage("planning"):
            best = orders.order(0, budget)
            combinations = math.prod(self.component.sizes[vertex] for vertex in self.last)
            orders.best[0] = with_last(best, self.last, budget)
            plan: Plan = orders.plan(free.method, budget)
            longest = free.evaluation * min(combinations, tuning.BOUNDS) + tuning.TRIVIAL
            if self.component.maximised and combinations > tuning.BOUNDS:
                longest = max(longest, tuning.CONSTRAINED)
            if plan.evaluation > longest or plan.memory * tuning.KEPT_TABLES > budget.memory:
                orders.best[0] = (
                    promoted(best, self.last, budget)
                    if self.component.maximised and best.width < tuning.WIDEST_SLICED
                    else best
                )
                plan = orders.plan(free.method, budget)
        return plan
