"""Answers the questions that need no count with a SAT solver, in a race against compiling a circuit for them.

The two take turns of growing length. Compiling goes on where it was, and the solver keeps what it has learned. So such
a question is answered on a model that nobody can count, and takes at most about twice as long on any other. The loops
are in native/sat/oracle.cpp.
"""

from __future__ import annotations

import math
from array import array
from itertools import chain, pairwise

from ..circuits.base.errors import LimitError, QueryError
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.base.limits import paced
from ..circuits.logic.conditions import combine, negation
from ..circuits.queries.queries import IMPOSSIBLE, WHY
from . import _native
from .tasks import within
from .tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence

    from ..circuits.base.limits import Budget
    from ..circuits.core.variables import Variables
    from ..circuits.evaluation.tracing import States
    from ..circuits.logic.conditions import Condition
    from ..circuits.queries.covering import Coverage

_FALSE, _TRUE = 0, 1  # These are the classes of the literals that have one value in all models.
_ROWS_AT_ONCE = 256


class Solver:
    """It knows the models of some clauses, as states of the user's variables. `firsts` has each one's first Boolean."""

    def __init__(
        self, variables: Variables, firsts: list[int], booleans: int, clauses: array[int], budget: Budget
    ) -> None:
        self.variables, self._oracle = variables, _native.Oracle(booleans, clauses, budget)
        self._literals = array("i")  # There is one for each state.
        for variable, first in enumerate(paced(firsts)):
            size = variables.size(variable)
            self._literals.extend((-first - 1, first + 1) if size == 2 else range(first + 1, first + 1 + size))

    def satisfiable(self, budget: Budget) -> bool:
        return self._oracle.has_model(budget)

    def entails(self, budget: Budget) -> bool:
        """Its clauses must include the claim's negation."""
        return not self.satisfiable(budget)

    def _classes(self, budget: Budget, *, merges: bool) -> Iterator[list[int]]:
        classes = self._oracle.classes(self._literals, merges, budget)
        return (classes[start:end] for start, end in pairwise(self.variables.offsets))

    def forced(self, budget: Budget) -> dict[int, int]:
        by_variable = enumerate(self._classes(budget, merges=False))
        return {variable: classes.index(_TRUE) for variable, classes in by_variable if _TRUE in classes}

    def atomic_sets(self, budget: Budget) -> list[list[int]]:
        groups: dict[object, list[int]] = {}
        for variable, classes in enumerate(self._classes(budget, merges=True)):
            possible = frozenset(pair for pair in zip(self.variables.states(variable), classes) if pair[1] != _FALSE)
            groups.setdefault(possible, []).append(variable)
        return sorted(group for group in groups.values() if len(group) > 1)

    def models(self, budgets: Callable[[], Budget], budget: Budget) -> Iterator[States]:
        """The first model is found now, within the race."""

        def later() -> Iterator[States]:
            size = 4
            while len(
                rows := self._states(*self._oracle.next_models(self._literals, size, budgets().stage("listing models")))
            ):
                yield rows
                size = min(4 * size, _ROWS_AT_ONCE)

        self.satisfiable(budget)
        return later()

    def covering(self, strength: int, seed: int | None, coverage: Coverage, budget: Budget) -> States:
        from random import Random

        variables, bits = self.variables, Random(None if seed is None else int(seed)).getrandbits(62)
        owners = array("i", chain.from_iterable([v] * variables.size(v) for v in paced(range(variables.count))))
        strength = min(int(strength), variables.count)
        coverage.rows_of_solver = lambda: self._states(*self._oracle.unfinished())
        return self._states(*self._oracle.covering(self._literals, owners, strength, bits, budget.stage("covering")))

    def _states(self, count: int, values: bytes) -> States:
        import numpy as np

        inputs = np.frombuffer(values, np.uint8).reshape(count, len(self._literals)).nonzero()[1]
        firsts = np.array(self.variables.offsets[:-1], np.int32)
        states: States = inputs.astype(np.int32).reshape(count, len(firsts)) - firsts
        return states


def race(
    question: str,
    args: Sequence[Any],
    solver_for: Callable[[Condition, Budget], Solver | None],
    by_circuit: Callable[[Budget], Any],
    budget: Budget,
) -> Any:
    """Returns what `by_circuit` does, or what the solver's method of this name does, whichever is done first."""
    given, *rest = args
    if question == "entails":
        given, rest = combine("and", [rest[0], negation(given)]), []
    solvers: list[Solver | None] = []
    answers = []

    def solve(trial: Budget) -> None:
        if question == "covering" and rest[-1].is_under_way:
            return
        with trial.stage("solving"):
            if not solvers:
                solvers.append(solver_for(given, trial))
            if (solver := solvers[0]) is None:
                return
            if question in ("forced", "atomic_sets", "covering") and not solver.satisfiable(trial):
                raise _impossible(
                    given is not True and (whole := solver_for(True, trial)) is not None and whole.satisfiable(trial)
                )
            answers.append(getattr(solver, question)(*rest, trial))

    def extensions(seconds: float) -> Iterator[float]:
        while True:
            stage = budget.doing
            within(seconds, budget, solve)
            if answers:
                return
            budget.stage(stage)
            yield math.inf if solvers == [None] else seconds
            seconds *= 2

    if question in ("models", "covering"):
        first = min(tuning.BEFORE_SOLVING, tuning.OPTIONAL_SHARE * budget.remaining())
    else:
        within(first := tuning.FIRST_SOLVING, budget, solve)
    try:
        if not answers and (evaluated := within(first, budget, by_circuit, extensions(2 * first))) is not None:
            return evaluated
    except LimitError:
        if budget.real_remaining() > 0:
            solve(budget)
        if not answers:
            raise
    return answers[0]


def _impossible(has_other_models: bool) -> QueryError:
    if has_other_models:
        return QueryError(IMPOSSIBLE + WHY)
    return QueryError("the formula has no models, so every condition is impossible" + WHY)
