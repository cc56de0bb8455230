"""Search on a cluster, by cube and conquer (Heule, Kullmann, Wieringa and Biere 2011).

A cube gives values to a few variables. The cubes are the leaves of a decision tree, so the component is their sum, and
a worker can search each alone. Where the paper chooses the variables by looking ahead, we take those at the centre of
the decomposition, since a counter gains most when the formula falls apart. They are never quantified ones: two cubes
could then share a projected model.

Cubes share no cache, so they may take longer than one search does. They therefore race the client's own.
"""

from __future__ import annotations

import math
import threading
import time
from array import array
from collections import deque

from ...circuits.base.errors import LimitError, OutOfMemory, warn
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import paced
from ...circuits.base.numbers import real
from ...circuits.core.grafting import graft
from ...circuits.core.nodes import ONE, ZERO, Builder, flatten
from ...circuits.core.variables import Variables
from ...circuits.core.weights import Weights
from ...circuits.evaluation.cluster import task_budget
from .. import _native
from ..model.problem import Component, Problem
from ..options import Options
from ..preprocess.propagation import SMALL, Simplified
from ..tasks import Tasks
from ..tuning import tuning
from .plan import Contender, Job, Plan
from .search import Team
from .treewidth import orders_of

if TYPE_CHECKING:
    from collections.abc import Iterable

    from ...circuits.base.limits import Budget, Workers
    from ...circuits.core.nodes import Nodes

    Cube = tuple[int, ...]  # literals of the component, in the order of the decisions
    Weight = tuple[float, int]  # a mantissa and an exponent


class Cubes(Contender):
    """A contender. As a context manager, it keeps the cluster busy from a task of its own, until the race is over."""

    def __init__(self, job: Job, cluster: Workers, budget: Budget) -> None:
        self.job, self.cluster = job, cluster
        self.team: Team = job.shared(Team)
        self.centre: list[int] = []  # the variables that may be decided, the best first
        self.decisions: dict[Cube, int] = {}  # the variable on which each was split; parents come first
        self.jobs: list[tuple[Cube, float]] = []  # with the seconds that each may take
        self.solved: dict[Cube, Outcome] = {}  # a cube that is neither split nor here has no model
        self._answered = 0
        self._due = time.monotonic() + tuning.CUBES_AFTER
        self._tasks = Tasks(budget)
        self._started = self._done = False
        self._lock = threading.Lock()

    def __enter__(self) -> Cubes:
        return self

    def __exit__(self, *_: object) -> None:
        self._tasks.__exit__()

    def advance(self, seconds: float, budget: Budget) -> bool:
        """It only looks, so that the client's threads are left to the client's search."""
        with self._lock:
            if not self._started and time.monotonic() >= self._due:
                self._started = True
                self._tasks.start(self._conquer)
            for task in self._tasks.finished():
                try:
                    task.result()
                except LimitError as error:
                    if budget.remaining() > 0:
                        warn(f"the search goes on without the cluster: {error}")
                    raise OutOfMemory(str(error)) from None  # which is how a contender leaves the race
                self._done = True
        time.sleep(0.001)
        return self._done

    def improve(self, seconds: float, budget: Budget) -> bool:
        return False

    def _conquer(self, budget: Budget) -> None:
        job, team, component = self.job, self.team, self.job.component
        weights = team.weights()
        projected = component.projected or bytes(len(component.variables))
        formula = Formula(component.literals, projected, team.evaluates, weights, job.options.for_gates, job.shrank)

        def split(cube: Cube, seconds: float) -> None:
            waiting = len(self.jobs) - self._answered
            wanted = tuning.CUBES_PER_THREAD * self.cluster.capacity(budget)[0] - waiting
            self._split(formula, cube, max(wanted, 2), seconds, budget)

        def receive(position: int, outcome: Outcome | None) -> None:
            cube, seconds = self.jobs[position]
            self._answered += 1
            if outcome is not None:
                self.solved[cube] = outcome
            elif seconds == math.inf:
                raise OutOfMemory("a cube that cannot be split needs more memory than a worker has")
            else:
                split(cube, seconds * tuning.CUBE_GROWTH)

        self.centre = [v for v in self._from_centre(budget) if not projected[v] and self._is_shown(v)]
        split((), tuning.CUBE_SECONDS)
        self.cluster.run(search_cube, formula, self.jobs, receive, budget)

    def _from_centre(self, budget: Budget) -> list[int]:
        guide = self.team.guide or self.job.shared(orders_of).for_search(budget)
        try:
            sequence, depths = guide.graph.native.depths(guide.order, budget)
            sequence.sort(key=depths.__getitem__)
        except MemoryError:
            sequence = [*reversed(guide.order)]
        return [vertex for vertex in sequence if vertex < guide.graph.variables]

    def _is_shown(self, variable: int) -> bool:
        """A decision on any other would not be seen in the circuit."""
        problem, outer = self.job.problem, self.job.component.variables[variable]
        return outer < len(problem.variables.owners) and problem.shows(outer)

    def _split(self, formula: Formula, root: Cube, wanted: int, seconds: float, budget: Budget) -> None:
        """Adds jobs for about so many cubes below the root, none of which propagation refutes."""
        frontier: deque[tuple[Cube, int]] = deque()

        def consider(cube: Cube) -> None:
            budget.check()
            if rest := formula.under(cube, budget):
                left = {variable for part in rest.components for variable in part.variables}
                variable = next((own for own in self.centre if own in left), None)
                if variable is None:
                    self.jobs.append((cube, math.inf))
                else:
                    frontier.append((cube, variable))

        full = len(self.jobs) + wanted
        consider(root)
        while frontier and len(self.jobs) + len(frontier) < full:
            cube, variable = frontier.popleft()
            self.decisions[cube] = variable
            consider((*cube, -variable - 1))
            consider((*cube, variable + 1))
        self.jobs += ((cube, seconds) for cube, _ in frontier)

    def plan(self, budget: Budget) -> Plan:
        outcomes, variables = self.solved.values(), self.job.component.variables
        if not self.team.evaluates:
            seconds = sum(outcome.seconds for outcome in outcomes)
            return Plan("search", seconds, 0, True, self._emit, evaluation=seconds)
        if not self.team.weighs:
            count = sum(outcome.count for outcome in outcomes)
            return Plan("search", 0, 0, True, lambda builder, _: [builder.constant(count)], evaluated=variables)
        weights = [outcome.weight for outcome in outcomes if outcome.weight]
        gate, factor = (ONE, real(*_sum(weights))) if weights else (ZERO, 1.0)
        return Plan("search", 0, 0, True, lambda *_: [gate], evaluated=variables, factor=factor)

    def _emit(self, builder: Builder, budget: Budget) -> list[int]:
        variables, gates = self.job.component.variables, {}
        for cube, outcome in self.solved.items():
            budget.check()
            if outcome.nodes is not None:
                gates[cube] = graft(outcome.nodes, variables, builder)
        for cube, variable in reversed(self.decisions.items()):
            low, high = (gates.get((*cube, sign * (variable + 1)), ZERO) for sign in (-1, 1))
            states = builder.states([variables[variable]])
            gates[cube] = builder.sum([builder.product(branch) for branch in zip(states, (low, high))])
        return [gates.get((), ZERO)]


class Outcome:
    """What a worker found for one cube. It fills in one of the three, unless there is no model."""

    def __init__(self) -> None:
        self.count = 0
        self.weight: Weight | None = None  # with that of the cube's own literals
        self.nodes: Nodes | None = None  # over the component's variables, without the cube's own
        self.seconds = 0.0  # to evaluate the nodes


class Formula:
    """A component as a problem of its own, which is all that a worker is told."""

    def __init__(
        self, literals: array[int], projected: bytes, once: bool, weights: list[Weight], for_gates: bool, shrank: bool
    ) -> None:
        self.literals, self.projected, self.weights, self.shrank = literals, projected, weights, shrank
        self.options = Options(once=once, for_gates=for_gates)
        self.problem = Problem(Variables(len(projected)), literals)
        if weights:
            self.problem.weights = Weights(array("d", [mantissa for mantissa, _ in weights]))
            self.problem.weights.exponents = array("q", [exponent for _, exponent in weights])

    def definition(self) -> tuple[object, ...]:
        return self.literals, self.projected, self.options.once, self.weights, self.options.for_gates, self.shrank

    def under(self, cube: Cube, budget: Budget) -> Simplified | None:
        """What propagation leaves, or None if it refutes the cube. No quantified variable is listed as settled."""
        projected, units = self.projected, flatten([literal] for literal in cube)
        split = _native.split(len(projected), self.literals + units, array("i"), SMALL, budget)
        if split is None:
            return None
        fixed = [literal for literal in split[0] if not projected[abs(literal) - 1]]
        free = [variable for variable in split[1] if not projected[variable]]
        parts = [Component(*part) for part in split[2]]
        for part in parts if any(projected) else ():
            part.projected = bytes(map(projected.__getitem__, part.variables))
        return Simplified(fixed, free, parts, {}, [])


def search_cube(formula: Formula, job: tuple[Cube, float], timeout: float | None, memory: int) -> Outcome | None:
    """Runs on a worker. None if the cube takes too long, or too much memory."""
    (cube, seconds), budget = job, task_budget(timeout, memory, "searching")
    try:
        with budget:
            rest = formula.under(cube, budget)
            assert rest is not None
            return _search(formula, cube, rest, seconds, budget)
    except OutOfMemory:
        return None


def _search(formula: Formula, cube: Cube, rest: Simplified, seconds: float, budget: Budget) -> Outcome | None:
    outcome, builder = Outcome(), Builder(formula.problem.variables)
    count, weights, gates = 1 << len(rest.free), [], []
    for part in rest.components:
        team = Team(Job(part, formula.problem, formula.options, merged={}, shrank=formula.shrank))
        if not _finishes(team, seconds, budget):
            return None
        if not team.evaluates:
            plan = team.plan(budget)
            gates += plan.emit(builder, budget)
            outcome.seconds += plan.evaluation
            if ZERO in gates:
                return Outcome()
        elif not team.weighs:
            count *= int.from_bytes(team.native.count(), "little")
            if not count:
                return Outcome()
        elif weight := team.native.weight():
            weights.append(weight)
        else:
            return Outcome()
    if not formula.options.once:
        gates += (builder.literal(literal) for literal in paced(rest.fixed) if literal not in cube)
        outcome.nodes = builder.finish([*gates, *map(builder.any_state, paced(rest.free))])
    elif formula.weights:
        weights += (formula.weights[2 * abs(literal) - 2 + (literal > 0)] for literal in rest.fixed)
        weights += (_sum(formula.weights[2 * variable : 2 * variable + 2]) for variable in rest.free)
        outcome.weight = _product(weights)
    else:
        outcome.count = count
    return outcome


def _finishes(team: Team, seconds: float, budget: Budget) -> bool:
    """Whether the search is done before the budget is so many seconds old."""
    team.prepare(budget)
    stretch = tuning.HEAD_START
    while budget.elapsed() < seconds:
        if team.advance(stretch, budget):
            return True
        budget.check()
        team.improve(tuning.SIDE_SHARE * budget.elapsed(), budget)
        stretch = max(tuning.SLICE, tuning.SLICE_SHARE * budget.elapsed())
    return False


def _sum(weights: list[Weight]) -> Weight:
    """None is negative, so nothing cancels."""
    terms = [_product([weight]) for weight in weights if weight[0]]
    top = max((exponent for _, exponent in terms), default=0)
    return _product([(math.fsum(math.ldexp(mantissa, exponent - top) for mantissa, exponent in terms), top)])


def _product(weights: Iterable[Weight]) -> Weight:
    mantissa, exponent = 1.0, 0
    for own, shift in weights:
        mantissa, more = math.frexp(mantissa * own)
        exponent += shift + more
    return mantissa, exponent if mantissa else 0
