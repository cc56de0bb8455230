"""The race for one component, between contenders whose cost is unknown and the best plan whose cost is known.

The contenders run until they have used a fair share of that plan's estimate. Beside them, a share of the time goes on
better decompositions, which help both, and on more preprocessing. A contender keeps its work from one turn to the next.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from ...circuits.base.errors import LimitError, OutOfMemory, TooWide
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import format_seconds, format_size
from ..methods.plan import Contender
from ..preprocess.reduction import reduce
from ..tuning import tuning
from .advice import next_steps
from .measuring import quicker_to_ask
from .narrowing import Narrowed, may_be_narrowed, narrowed
from .race import Race
from .slicing import fitted

if TYPE_CHECKING:
    from collections.abc import Callable

    from ...circuits.base.limits import Budget
    from ..methods.plan import Job, Plan
    from ..model.problem import Component
    from ..preprocess.propagation import Simplified
    from ..tasks import Task, Tasks


def _looks_aside(tasks: Tasks) -> bool:
    """A task's label is its contender, so one without is preprocessing or seeking another plan."""
    return any(task.label is None for task in tasks.running)


class ComponentRace(Race[Contender]):
    def __init__(
        self,
        job: Job,
        contenders: list[Contender],
        alternative: Callable[[bool, Budget], Plan | None],
        improve: Callable[[Plan, float, Budget], bool],
        budget: Budget,
    ) -> None:
        """`alternative(thorough)` gives the best plan of known cost so far, and `improve` tries to better that."""
        super().__init__(contenders, budget)
        self.job, self.alternative, self.improve = job, alternative, improve
        self.winner: Contender | None = None
        self.other: Plan | None = None
        self.is_reduced = False  # Further preprocessing has left much less.
        self.reduced: Simplified | None = None  # It has left this, where None is no model.
        self.narrowed: Narrowed | None = None
        self._has_narrowed = False  # It has sought the narrow form.
        self.effort = job.component.effort * tuning.MORE_EFFORT  # The next round of preprocessing gets this.
        self.estimates = 0  # `other` has been sought so often.
        self.aside = 0.0  # So many seconds have gone on that, and on improving it.
        self.next_aside = tuning.HEAD_START if job.options.once or budget.threads == 1 else 0
        self._overruns: list[tuple[Contender, float]] = []  # Tasks add to it, and the thread that waits empties it.

    def run(self) -> Plan | Simplified | Narrowed | None:
        """Returns the plan, or what further preprocessing has left if that is much less, or a narrower form."""
        with self.budget.stage("searching"):
            try:
                self.take_turns()
            except OutOfMemory:
                if not self.other:
                    raise
        plans = [self.winner.plan(self.budget)] if self.winner else []
        for contender in self.contenders:
            contender.abandon()
        if not self.winner and (self.narrowed or self.is_reduced):
            return self.reduced if self.is_reduced else self.narrowed
        if plans and plans[0].settled:
            return plans[0]
        if (
            plans
            and self.job.options.uses > 1
            and plans[0].evaluation > tuning.DEAR
            and not any(self.job.component.projected)
        ):
            self._improve_tables(plans[0].evaluation)
        if self.other and not self.winner:
            self.other = fitted(self.other, self.job.problem, self.budget)
        plans += [self.other] if self.other and self.other.memory <= self.budget.memory else []
        if not plans:
            raise self._out_of_memory()
        plans.sort(key=lambda plan: plan.evaluation * (1 if plan.monotone else 2 * self.job.signed_factor))
        return plans[0] if len(plans) == 1 else quicker_to_ask(plans[0], plans[1], self.job, self.budget)

    def _improve_tables(self, to_beat: float) -> None:
        """A search that hands much over to tables is soon done, but its circuit may be dearer to ask than they are."""
        other = self.other = self.alternative(False, self.budget)
        while (
            other
            and other.evaluation < tuning.RIVAL_ENTRIES * to_beat
            and self.improve(other, tuning.SEEKING, self.budget)
        ):
            other = self.other = self.alternative(False, self.budget)

    def _is_over(self, tasks: Tasks) -> bool:
        if self.winner or self.is_reduced or self._is_narrowed_due():
            return True
        if not self._has_contenders() and self.estimates > 1 and not tasks:
            return True
        other = self.other
        if other is None or not self._had_its_share(other) or _looks_aside(tasks):
            return False
        if other.memory > self.budget.memory and other.has_tables:
            other = self.other = fitted(other, self.job.problem, self.budget)._replace(has_tables=False)
        return other.memory <= self.budget.memory and self._had_its_share(other)

    def _is_narrowed_due(self) -> bool:
        return self.narrowed is not None and self._spent() > tuning.BEFORE_NARROWED * self.narrowed.seconds

    def _spent(self) -> float:
        """Returns the seconds of all cores that have earned other work, which are fewer beside a favourite."""
        return self.elapsed * min(self.budget.threads, tuning.TABLE_THREADS) / self._favourite()

    def _progress(self) -> float:
        """Tables that fit put an end to the wait, however little the contenders have done."""
        other, share = self.other, super()._progress()
        if other is None or other.memory > self.budget.memory:
            return share
        return max(
            share, self.elapsed / (self._share(other) + other.seconds / min(self.budget.threads, tuning.TABLE_THREADS))
        )

    def _has_contenders(self) -> bool:
        return any(contender.share for contender in self.contenders)

    def _favourite(self) -> float:
        """Returns the largest share. A contender whose end is in sight has a large one, and then little else pays."""
        return max([1, *(contender.share for contender in self.contenders)])

    def _had_its_share(self, other: Plan) -> bool:
        return self.elapsed > self._share(other)

    def _share(self, other: Plan) -> float:
        """Returns the seconds that the contenders get against this plan."""
        once = other.seconds * (tuning.SIGNED_FACTOR if self.job.problem.weights and not other.monotone else 1)
        once /= min(self.budget.threads, tuning.TABLE_THREADS)
        has_had_time = self.job.component.stays_narrow  # Then they have lost a race on the other form.
        for_one_use = max(tuning.SHARE * once, 0 if has_had_time else once - tuning.LONG_TABLES)
        return max(for_one_use, self.job.seeking(other.evaluation))

    def _start(self, tasks: Tasks) -> bool:
        may_look_aside = self.elapsed >= self.next_aside if self._has_contenders() else self.estimates < 2
        spent = self._spent()
        is_aside_free = not _looks_aside(tasks)
        if is_aside_free and 0 < self.effort < tuning.EFFORT_SHARE * tuning.TICKS_PER_SECOND * spent:
            tasks.start(self._preprocess)
        elif is_aside_free and spent > tuning.BEFORE_NARROWING and self._may_narrow():
            self._has_narrowed = True
            tasks.start(self._narrow)
        elif is_aside_free and may_look_aside:
            tasks.start(self._look_aside)
        elif contender := self._next_in_turn(tasks):
            seconds = max(tuning.SLICE, tuning.SLICE_SHARE * self.elapsed) if self.estimates else tuning.HEAD_START
            self.turns[contender] = self.turns.get(contender, 0) + seconds
            tasks.start(partial(self._take_turn, contender, seconds), contender)
        else:
            return False
        return True

    def _take_turn(self, contender: Contender, seconds: float, budget: Budget) -> bool:
        """Some steps cannot pause, so a contender is also charged for the time by which it runs over."""
        started = budget.elapsed()
        is_done = contender.advance(seconds, budget)
        self._overruns.append((contender, budget.elapsed() - started - seconds))
        return is_done

    def _next_in_turn(self, tasks: Tasks) -> Contender | None:
        """Before the first estimate, one thread is enough: most races are over by then."""
        while self._overruns:
            contender, seconds = self._overruns.pop()
            self.turns[contender] += max(seconds, 0)
        if not self.estimates and any(task.label for task in tasks.running):
            return None
        return super()._next_in_turn(tasks)

    def _preprocess(self, budget: Budget) -> Plan | None:
        component, effort, self.effort = self.job.component, self.effort, 0
        try:
            reduced = reduce(component, component.roles, effort, budget)
        except MemoryError:
            return self.other
        parts = reduced.components if reduced else []
        left = sum(len(part.variables) for part in parts) / len(component.variables)
        most = tuning.WORTH_RESTARTING_EARLY if self.elapsed < tuning.EARLY else tuning.WORTH_RESTARTING
        most = most if self._favourite() < tuning.CLEAR_FAVOURITE else tuning.ALWAYS_RESTARTING
        is_smaller = reduced is None or min(left, reduced.size / len(component.literals)) < most
        if is_smaller and (left < tuning.ALWAYS_RESTARTING or not self._is_as_wide(parts, budget)):
            self.reduced, self.is_reduced = reduced, True
        elif any(part.effort for part in parts):
            self.effort = effort * tuning.MORE_EFFORT
        return self.other

    def _may_narrow(self) -> bool:
        return not self._has_narrowed and self.other is not None and may_be_narrowed(self.job, self.other)

    def _narrow(self, budget: Budget) -> Plan | None:
        assert self.other is not None
        with suppress(MemoryError):
            self.narrowed = narrowed(self.job, self.other, budget)
        return self.other

    def _is_as_wide(self, parts: list[Component], budget: Budget) -> bool:
        """Says whether these are no easier than the component, where a narrow decomposition decides what that costs."""
        from ..methods.treewidth import Orders

        def entries(part: Component) -> float:
            return Orders(part).for_search(budget).entries

        component, width = self.job.component, self.other and self.other.width
        if not width or tuning.NARROW * width > len(component.variables):
            return False
        return tuning.BETTER_GUIDE * sum(map(entries, parts)) > entries(component)

    def _look_aside(self, budget: Budget) -> Plan | None:
        """Takes one step towards a cheaper plan, or else towards a better guide for the contenders."""
        started, other = self.elapsed, self.other
        allowed = tuning.SIDE_SECONDS + 2 * tuning.SIDE_SHARE * self.budget.threads * started
        improved = self.estimates == 0
        if other and (other.width or 0) < tuning.WIDEST_SLICED:
            improved = self.improve(other, allowed, budget)
            if other.memory <= self.budget.memory:  # a guide that comes as the race ends only makes it wait
                allowed = min(allowed, self._share(other) - started)
        for contender in self.contenders[:]:
            improved = contender.improve(0 if improved else allowed, budget) or improved
        other = self.alternative(not improved or not self.contenders or self.aside > tuning.SIDE_SECONDS, budget)
        self.aside += self.elapsed - started
        earned = (self.aside * self._favourite() - tuning.SIDE_SECONDS) / tuning.SIDE_SHARE / self.budget.threads
        fair = 2 * self.aside if self.budget.threads == 1 else 0
        self.next_aside = max(earned, fair, 0 if improved else 1.5 * self.elapsed)
        return other

    def _finish(self, task: Task) -> None:
        contender = next((rival for rival in self.contenders if rival is task.label), None)
        try:
            if task.label is None:
                self.estimates += 1
                self.other = task.result()
            elif contender and task.result():
                self.winner = contender
            if contender and self._is_outclassed(contender):
                self.winner = None if contender is self.winner else self.winner
                self._dismiss(contender)
        except OutOfMemory:
            if contender and contender is not self.winner:
                self._dismiss(contender)
            elif task.label is None:
                self.next_aside = float("inf")

    def _is_outclassed(self, contender: Contender) -> bool:
        """Handing a component over to tables costs a search next to nothing, but every question pays for them."""
        other = self.other
        if other is None or other.memory > self.budget.memory:
            return False
        to_beat = other.seconds * (1 if other.monotone else self.job.signed_factor)
        return contender.evaluation() > tuning.DEAR + tuning.UNSURE * to_beat

    def _dismiss(self, contender: Contender) -> None:
        self.contenders.remove(contender)
        contender.abandon()

    def _out_of_memory(self) -> LimitError:
        message, other = f"the memory limit of {format_size(self.budget.memory)} ran out while searching", self.other
        if other and other.memory < 2**64:
            cost = f"{format_size(other.memory)} and {format_seconds(other.seconds)}"
            message += f", and tables of width {other.width} would need about {cost}"
        elif other:
            message += f", and a width of {other.width} is far too much for tables"
        return TooWide(f"{message}; {next_steps(self.job.problem, self.job.options, other, self.budget)}")
