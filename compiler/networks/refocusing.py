"""Compiles a network again from its circuit, which carries it: smaller for one question, or for other tables."""

from __future__ import annotations

import math
from array import array

from ...circuits.base.errors import LimitError
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.local import have_same_tables
from ..methods.plan import Options
from ..model.problem import Problem
from ..tuning import tuning
from .compilation import SLIGHT, Compilation, question_of
from .relevance import Barren

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from ...circuits.core.circuit import FlatCircuit
    from ...circuits.core.weights import Weights
    from ...circuits.queries.queries import Focus, Queries
    from .compilation import Question


class Refocusing:
    """What is kept between the questions to a network, whatever its tables. Threads may share it."""

    def __init__(self, circuit: FlatCircuit) -> None:
        self._problem = Problem(circuit.variables, array("i"), factors=circuit.factors)
        self._wholes: tuple[FlatCircuit, ...] = ()  # that have been compiled for other tables, the newest first
        self._barren: Barren | None = None
        self._last: tuple[Question, Weights, FlatCircuit | None] | None = None

    def whole(self, circuit: FlatCircuit, weights: Weights, entries: bool, budget: Budget) -> FlatCircuit:
        """One that is right for any question under these weights, and with `entries` under any."""
        for known in (circuit, *self._wholes):
            if not known.local or (not entries and known.local.holds_for(weights, known.factor_offsets)):
                return known
        try:
            found = Compilation(self._with(weights), Options(for_gates=entries), None, budget).circuit()
        except LimitError as error:
            why = "this needs every entry apart" if entries else "the new tables break them"
            raise type(error)(f"the circuit relies on zeros or equal entries, and {why}, but {error}") from None
        self._wholes = (found, *self._wholes[:1])
        return found

    def serving(self, queries: Queries, focus: Focus | None) -> FlatCircuit:
        circuit, weights, budget = queries.circuit, queries.weights, queries.budget
        found = self.whole(circuit, weights, False, budget) if focus is None else self._for_question(queries, focus)
        return found if found is circuit else found.with_defaults(weights, circuit.multiplier)

    def _for_question(self, queries: Queries, focus: Focus) -> FlatCircuit:
        circuit, weights, budget = queries.circuit, queries.weights, queries.budget
        local = circuit.local
        is_right = not local or (not focus.entries and local.holds_for(weights, circuit.factor_offsets))
        if not is_right and focus.about is None:
            circuit, is_right = self.whole(circuit, weights, focus.entries, budget), True
        seconds = _seconds(circuit, focus) if is_right else math.inf
        overhead = tuning.SECONDS_PER_PRUNED * len(circuit.factors)
        if focus.about is None:  # little goes, and everything else is emitted again
            overhead = (
                tuning.ABSORBING * (overhead + tuning.SECONDS_PER_GATE * circuit.inputs)
                if focus.given is not True
                else math.inf
            )
        if seconds < overhead + tuning.TRIVIAL:
            return circuit
        problem = self._with(weights)
        question, last = question_of(focus, problem, queries.likelihoods, queries.exact), self._last
        if last is None or last[1] is not weights or not _is_same(last[0], question):
            last = self._last = question, weights, self._pruned(problem, question, seconds, budget)
        return last[2] or circuit

    def _with(self, weights: Weights) -> Problem:
        return self._problem.with_defaults(weights, 1)

    def _pruned(self, problem: Problem, question: Question, seconds: float, budget: Budget) -> FlatCircuit | None:
        """None unless it is quicker than so many seconds."""
        barren, weights = self._barren, problem.weights
        assert weights is not None
        if barren is None or not have_same_tables(barren.weights, weights, problem.variables.inputs):
            barren = self._barren = Barren(problem, weights)
        compilation = Compilation(problem, Options(), question, budget, barren)
        entries = sum(len(table.gates) for table in compilation.residual.tables)
        if compilation.seconds + entries * tuning.SECONDS_PER_ENTRY > seconds / 2 or (
            compilation.error > SLIGHT and seconds < tuning.PRUNING_FREELY
        ):
            return None
        try:
            return compilation.circuit()
        except LimitError:
            if seconds == math.inf or budget.remaining() < 0:
                raise
            return None


def _seconds(circuit: FlatCircuit, focus: Focus) -> float:
    """About how long the circuit would take, as a compilation estimates it."""
    combinations = min(math.prod(map(circuit.variables.size, focus.jointly)), tuning.BOUNDS)
    passes = tuning.MARGINAL_PASSES if focus.about is None else combinations
    return (
        circuit.program.work * tuning.SECONDS_PER_TERM * passes
        + focus.maximised * combinations * tuning.SECONDS_PER_BOUND
    )


def _is_same(a: Question, b: Question) -> bool:
    """Comparing conditions would visit their shared parts again and again."""
    import pickle

    return pickle.dumps(a) == pickle.dumps(b)
