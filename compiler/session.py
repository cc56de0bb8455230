"""The one path from a question to its answer.

A question says what it needs as a demand. The session looks for a circuit whose scope covers that, among its main
circuit and those in its store, and otherwise has its model compile one. The command line, `Circuit` and the host
libraries all ask this way. The session knows no kind of model: all that differs between them is behind kinds/base.py.

One rule decides between compiling for a question and compiling the whole, as one rents skis before buying them (Karlin,
Manasse, Rudolph and Sleator 1988). Once partial circuits have taken some time, the complete one gets a try of the same
length, and it gets another whenever that time has doubled.

Samples, and the choice among ties, depend on the circuit that gives them. So once there is a main circuit, such a
question gets one that depends only on that and on the question: it is compiled by counted work, and no circuit of an
earlier question stands in for it.
"""

from __future__ import annotations

import math
import os

from ..circuits.base.errors import InputError, LimitError, QueryError, Unsupported, warn
from ..circuits.base.hints import TYPE_CHECKING, Any, Generic, TypeVar
from ..circuits.core.properties import MONOTONE, UNTIED
from ..circuits.logic.conditions import combine, conjuncts, is_long_sum
from ..circuits.queries.demand import STRICT, Demand, is_same_condition
from ..circuits.queries.queries import Queries
from .kinds import model_of
from .options import Options
from .outlook import Outlook
from .store import Store
from .tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping, Sequence, Set

    from ..circuits.base.estimates import Estimate
    from ..circuits.base.limits import Budget
    from ..circuits.base.numbers import Number
    from ..circuits.core.circuit import FlatCircuit
    from ..circuits.core.weights import Weights
    from ..circuits.evaluation.tracing import States
    from .kinds.base import Model
    from .store import Entry

T = TypeVar("T")

PROMISED = 1e-9  # An answer that may be off by a larger share of itself says so.
_DEFAULTS = Options()
_AGAIN = "compiling again for this question: "


class Answer(Generic[T]):
    """It is a value with its guarantee. Beside the rounding of floats, it is off by at most `error` times itself."""

    def __init__(self, value: T, error: float) -> None:
        self.value, self.error = value, error

    @property
    def is_as_promised(self) -> bool:
        return self.error <= PROMISED


class Session:
    """It holds a model, the user's options, and the circuits that have been compiled. Threads may share it."""

    _without_noise: Session | None = None

    def __init__(self, model: Model, options: Options = _DEFAULTS, store: Store | None = None) -> None:
        self.model = self.model_as_written = model  # These differ once `keep` has dropped some variables.
        self.options = model.adjusted(options)
        self.main = model.circuit  # This is the circuit for any question, if one has been loaded or compiled.
        self.store = store or Store()
        self._partial_circuits, self._partial_seconds = 0, 0.0
        self._tried_whole_for = 0.0  # The last try at the complete circuit had so many seconds.

    @property
    def can_compile(self) -> bool:
        return self.model.can_compile

    # Asking.

    def ask(
        self,
        question: Callable[..., T],
        args: Sequence[Any],
        budget: Budget,
        weights: Weights | None = None,
        likelihoods: Mapping[int, float] | None = None,
        exact: bool = False,
    ) -> Answer[T]:
        """Calls question(queries, *args) on a circuit that meets its demand. The weights replace the model's."""
        demand = self._demand(question, args, weights, likelihoods, exact)
        with Outlook(self.model, demand, budget):
            if vars(question)["by_solver"] and self._may_solve(demand, budget):
                return self._solved_or_evaluated(question, args, demand, budget)
            return self._evaluated(question, args, demand, budget)

    def estimate(
        self,
        question: Callable[..., Number],
        args: Sequence[Any],
        budget: Budget,
        seed: int | None = None,
        weights: Weights | None = None,
        likelihoods: Mapping[int, float] | None = None,
    ) -> Estimate:
        """Returns the answer to a count or a probability if it comes in time, and otherwise an estimate."""
        if budget.reproducible:
            raise InputError("an estimate goes by the clock, so it cannot be reproducible; a seed repeats it roughly")
        if budget.timeout is None:
            budget.timeout = tuning.ESTIMATING_SECONDS
        demand = self._demand(question, args, weights, likelihoods, False)._replace(tolerance=STRICT)
        seed = int.from_bytes(os.urandom(6), "little") if seed is None else seed
        with Outlook(self.model, demand, budget, seed) as outlook:
            return outlook.race(lambda task: self._evaluated(question, args, demand, task).value)

    def _demand(
        self,
        question: Callable[..., Any],
        args: Sequence[Any],
        weights: Weights | None,
        likelihoods: Mapping[int, float] | None,
        exact: bool,
    ) -> Demand:
        weights = weights or self.model.weights
        demand: Demand = vars(question)["demand_for"](*args)
        if demand.nonnegative and ((weights and weights.has_negative) or self.model.multiplier < 0):
            raise QueryError(f"{demand.nonnegative} needs weights that are not negative")
        demand = demand._replace(weights=weights, likelihoods=likelihoods, exact=exact)
        self.model.admit(demand)
        return demand

    def _may_solve(self, demand: Demand, budget: Budget) -> bool:
        """A SAT solver races for a question that would have to compile, unless the user has said how to compile."""
        options = self.options
        if options.method != "auto" or options.complete or options.decomposition or "solver" in tuning.SWITCHED_OFF:
            return False
        whole = demand._replace(piecewise=False)
        circuits = (self.main, *(entry.circuit for entry in self._entries(demand)))
        return self.can_compile and not any(circuit and self._meets(circuit, whole, budget) for circuit in circuits)

    def _solved_or_evaluated(
        self, question: Callable[..., T], args: Sequence[Any], demand: Demand, budget: Budget
    ) -> Answer[T]:
        from .solving import race

        answer = race(
            vars(question)["by_solver"],
            args,
            self.model.solver,
            lambda trial: self._evaluated(question, args, demand, trial),
            self._budget_for(demand, budget),
        )
        return answer if isinstance(answer, Answer) else Answer(answer, 0.0)

    def _evaluated(self, question: Callable[..., T], args: Sequence[Any], demand: Demand, budget: Budget) -> Answer[T]:
        weights, exact, likelihoods = demand.weights, demand.exact, demand.likelihoods
        circuit = self.circuit_for(demand, budget)
        if circuit.scope.total_only:
            weights = circuit.weights
        value = question(Queries(circuit, weights, budget, exact, likelihoods, self, demand), *args)
        answer = Answer(value, circuit.scope.error + circuit.model_error if demand.weighted else 0.0)
        if not answer.is_as_promised:
            warn(
                "barren nodes were left out although their rows do not sum to 1 alike; "
                f"that may change the answer by {answer.error:.2g} of itself"
            )
        return answer

    def circuit_for(self, demand: Demand, budget: Budget) -> FlatCircuit:
        """Returns the circuit that should answer, and compiles it if need be."""
        main = self.main if self.main and self._meets(self.main, demand, budget) else None
        if main and not self.model.is_worth_reducing(main, demand, self.options):
            return main
        budget = self._budget_for(demand, budget)
        circuit = self._known(main, demand, budget)
        if circuit is None:
            with self.store.compiling(budget):
                circuit = self._known(None, demand, budget) or self._compile(demand, budget)
        return self._with_defaults(circuit)

    def circuit_within(self, seconds: float, demand: Demand, budget: Budget) -> FlatCircuit | None:
        """Returns a circuit that meets the demand, or None if compiling it or a pass over it takes longer."""
        with self.store.compiling(budget):
            circuit, started = (
                self._known(None, demand, budget) or self._whole_if_earned(demand, budget),
                budget.elapsed(),
            )
            if circuit is None:
                circuit = self._try(demand, seconds, seconds, budget)
                self._note_partial(demand, budget.elapsed() - started)
        return self._with_defaults(circuit) if circuit and self._meets(circuit, demand, budget) else None

    def bearing(self, evidence: Sequence[int], demand: Demand, budget: Budget) -> Mapping[int, tuple[int, ...]] | None:
        netlist = self.model.selectable(demand, budget)
        return netlist and netlist.bearing(evidence)

    def monotone_instead(self, circuit: FlatCircuit, passes: float, demand: Demand, budget: Budget) -> FlatCircuit:
        """Returns a monotone circuit if one is had sooner than so many passes over this one, and otherwise this one."""
        seconds = passes * circuit.program.work * tuning.SECONDS_PER_TERM
        if seconds < tuning.WORTH_WALKING or not self.can_compile or self.options.method != "auto":
            return circuit
        seconds = 2.0 ** round(math.log2(tuning.WALKING_SHARE * seconds))  # Like questions then share their try.
        demand = demand._replace(properties=demand.properties | MONOTONE | UNTIED, patience=seconds)
        budget = self._budget_for(demand, budget)
        with self.store.compiling(budget):
            monotone = self._known(None, demand, budget)
            if monotone is None and not any(entry.chosen_for.patience == seconds for entry in self._entries(demand)):
                monotone = self._try(demand, seconds, seconds, budget) or self._stored(circuit, demand, budget)
        return self._with_defaults(monotone) if monotone else circuit

    def extend(self, states: States, wanted: Set[int], budget: Budget) -> None:
        self.model.extend(states, wanted, budget)

    # Compiling ahead.

    def expect(self, demand: Demand, budget: Budget) -> bool:
        """Compiles one circuit for many questions within this demand, if that pays. Says whether there is one."""
        if self.main is not None:
            return True
        demand = demand._replace(weights=self.model.weights, tolerance=STRICT)
        dearest = self.model.seconds_worth_sharing(demand)
        circuit = self.model.compile(demand, self._options_for(demand), budget, dearest) if dearest else None
        return circuit is not None and bool(self._stored(circuit, demand, budget))

    def main_circuit(self, budget: Budget) -> FlatCircuit:
        """Returns the circuit for questions that are not known yet, which suits the options and the default weights."""
        if self.main is None:
            with Outlook(self.model, Demand(weights=self.model.weights), budget), self.store.compiling(budget):
                self.main = self.main or self._first(budget)
        elif self.main is self.model.circuit:
            self.main = self.circuit_for(self._demand_of_options(), budget)
        return self.main

    def circuit_to_save(self, budget: Budget, *, folded: bool = True) -> FlatCircuit:
        """Returns the main circuit, carrying its model."""
        circuit = self.main_circuit(budget)
        if circuit.renamings and not folded:
            circuit = self.circuit_for(self._demand_of_options()._replace(folded=False), budget)
        return circuit.replaced(formula=self.model.formula(self.options), tree=circuit.tree and self.model.tree)

    def with_tables(self, weights: Weights, budget: Budget) -> Session:
        """Returns a session of the same network with other tables. It shares this one's store."""
        model = self.model.with_tables(weights, self.main)
        session = Session(model, self.options, self.store)
        if session.main:
            session.main_circuit(budget)
        return session

    def without_noise(self) -> Session:
        """Returns a session of the same network with ordinary tables for any noisy nodes."""
        if self._without_noise is None and any(factor.noisy for factor in self.model.factors):
            from .networks.editing import without_noise

            self._without_noise = Session(model_of(without_noise(self.model.source)), self.options.automatic())
        return self._without_noise or self

    def _first(self, budget: Budget) -> FlatCircuit:
        circuit = self.model.compile_for_later(self.options, budget)
        if self.options.keep is None:
            return self._with_defaults(circuit)
        circuit = circuit.replaced(formula=self.model.formula(self.options, circuit))
        self.model, self.options = model_of(circuit), self.options._replace(keep=None)
        return circuit

    def _demand_of_options(self) -> Demand:
        complete, can_compile = self.options.complete, self.can_compile
        return Demand(
            piecewise=not complete,
            repeats=math.inf,
            properties=MONOTONE if self.options.monotone else 0,
            folded=not complete,
            evaluations=None if can_compile else lambda _: (),
            weights=self.model.weights,
        )

    # Choosing among the circuits that there are.

    def _meets(self, circuit: FlatCircuit, demand: Demand, budget: Budget) -> bool:
        if demand.beyond(circuit) or (circuit.renamings and not demand.folded):
            return False
        return not self._refusal(circuit, demand, budget)

    def _refusal(self, circuit: FlatCircuit, demand: Demand, budget: Budget) -> str:
        if not (circuit.ties or demand.properties & ~circuit.properties):
            return ""
        weights = demand.weights if circuit.scope.has_model_inputs else circuit.weights
        return Queries(circuit, weights, budget, demand.exact, demand.likelihoods, self, demand).refusal() or (
            "no circuit of this model can answer" if demand.properties & ~circuit.properties else ""
        )

    def _recipe(self, demand: Demand) -> object:
        """Returns what the circuit for a question that chooses among models may depend on, and None for any other."""
        if self.main is None or not (demand.assigns or demand.maximised):
            return None
        return demand.named(self.model.variables), demand.jointly, demand.properties, demand.folded, demand.patience

    def _entries(self, demand: Demand) -> Sequence[Entry]:
        """Returns the stored circuits that may answer. A cone serves for any condition on its variables."""
        if (recipe := self._recipe(demand)) is None:
            return self.store.entries
        alike = (entry for entry in self.store.entries if entry.recipe == recipe)
        return [
            entry
            for entry in alike
            if (entry.circuit.scope.can_be_saved and entry.circuit.scope.deferred)
            or _is_alike(entry.chosen_for, demand)
        ]

    def _budget_for(self, demand: Demand, budget: Budget) -> Budget:
        return budget if self._recipe(demand) is None else budget.reproducibly()

    def _known(self, main: FlatCircuit | None, demand: Demand, budget: Budget) -> FlatCircuit | None:
        """Returns the quickest circuit that meets the demand, or a reduced one if that is much quicker still."""
        entries = [entry for entry in self._entries(demand) if self._meets(entry.circuit, demand, budget)]
        if demand.assigns:  # The oldest serves, so that a seed keeps its samples.
            entries = entries[:1]
        for entry in entries:
            if _is_alike(entry.chosen_for, demand):
                return self.store.use(entry)
        best = min(entries, key=lambda entry: self.model.seconds_to_ask(entry.circuit, demand), default=None)
        circuits = [circuit for circuit in (main, best and self.store.use(best)) if circuit]
        circuit = min(circuits, key=lambda circuit: self.model.seconds_to_ask(circuit, demand), default=None)
        if circuit is None or not self.model.is_worth_reducing(circuit, demand, self.options):
            return circuit
        dearest = self.model.seconds_to_ask(circuit, demand) / 2
        return self._try(demand, math.inf, dearest, budget, reducing=True) or self._stored(circuit, demand, budget)

    def _with_defaults(self, circuit: FlatCircuit) -> FlatCircuit:
        if not circuit.scope.has_model_inputs:
            return circuit
        return circuit.with_defaults(self.model.weights, self.model.multiplier)

    def _stored(self, circuit: FlatCircuit, demand: Demand, budget: Budget) -> FlatCircuit:
        """An inexact circuit is not kept, since another question may have an exact answer at little cost."""
        circuit = self._with_defaults(circuit)
        if circuit.scope.error <= STRICT:
            self.store.add(circuit, demand, budget, self._recipe(demand))
        return circuit

    # Compiling for a question.

    def _compile(self, demand: Demand, budget: Budget) -> FlatCircuit:
        """Returns a circuit that meets the demand, where none does as it is."""
        if any(map(is_long_sum, conjuncts(demand.conjoined))):
            return self._within_sums(demand, budget)
        circuits = (self.main, *(entry.circuit for entry in self._entries(demand)))
        in_scope = [circuit for circuit in circuits if circuit and not demand.beyond(circuit)]
        in_scope = in_scope or [self._whole_if_earned(demand, budget) or self._timed(demand, None, budget)]
        circuit = next((circuit for circuit in in_scope if not self._refusal(circuit, demand, budget)), None)
        if circuit is None:
            circuit = self._timed(demand, self.options.for_monotone(), budget) if self.can_compile else in_scope[0]
            if reason := self._refusal(circuit, demand, budget):
                raise Unsupported(reason)
        if circuit.renamings and not demand.folded:
            from ..circuits.evaluation.renamed import unfolded

            return self._stored(unfolded(circuit, budget), demand, budget)
        return circuit

    def _within_sums(self, demand: Demand, budget: Budget) -> FlatCircuit:
        """The long sums of a condition are built into the circuit of the rest."""
        from ..circuits.evaluation.windows import within_sums

        parts = conjuncts(demand.conjoined)
        rest = combine("and", (part for part in parts if not is_long_sum(part)))
        plain = demand._replace(
            conjoined=rest, about=None, properties=demand.properties | MONOTONE | UNTIED, folded=False
        )
        circuit = self._known(self.main if self.main and self._meets(self.main, plain, budget) else None, plain, budget)
        circuit = within_sums(circuit or self._compile(plain, budget), filter(is_long_sum, parts), budget)
        return self._stored(circuit.replaced(scope=circuit.scope._replace(conjoined=demand.conjoined)), demand, budget)

    def _options_for(self, demand: Demand) -> Options:
        """The user's method makes the first circuit of the model, and `auto` makes any other."""
        is_first = self.main is None and demand.conjoined is True and demand.selection is None
        options = self.options if is_first else self.options.automatic()
        return options.for_monotone() if options.method == "auto" and demand.properties & MONOTONE else options

    def _timed(self, demand: Demand, options: Options | None, budget: Budget) -> FlatCircuit:
        started = budget.elapsed()
        try:
            with budget.saying(_AGAIN if self.main else ""):
                circuit = self.model.compile(demand, options or self._options_for(demand), budget)
        except LimitError as error:
            if self.main is None:
                raise
            reason = demand.beyond(self.main) or "it is signed, or ties some weights"
            raise type(error)(
                f"this question needs another circuit than the one at hand, since {reason}; {error}"
            ) from None
        assert circuit is not None
        if circuit.scope.deferred or not circuit.scope.can_be_saved:
            self._note_partial(demand, budget.elapsed() - started)
        return self._stored(circuit, demand, budget)

    def _note_partial(self, demand: Demand, seconds: float) -> None:
        if _whole_serves(demand):
            self._partial_circuits += 1
            self._partial_seconds += seconds

    def _whole_if_earned(self, demand: Demand, budget: Budget) -> FlatCircuit | None:
        seconds = self._partial_seconds
        first = tuning.FAIR_TRY if self.main and self.main.scope.deferred else 0  # That much has been tried in vain.
        is_earned = self._partial_circuits and seconds >= max(tuning.FIRST_RETRY, first, 2 * self._tried_whole_for)
        if (
            self._recipe(demand)
            or not (is_earned and _whole_serves(demand))
            or (demand.about is None and demand.given is True)
        ):
            return None
        self._tried_whole_for = seconds
        repeats = 1 + self._partial_circuits
        whole = Demand(repeats=repeats, properties=demand.properties, entries=demand.entries, weights=demand.weights)
        return self._try(whole, seconds, seconds / self._partial_circuits, budget)

    def _try(
        self, demand: Demand, seconds: float, dearest: float, budget: Budget, *, reducing: bool = False
    ) -> FlatCircuit | None:
        """Compiles a circuit that could be done without. It gives up after `seconds`, or if a pass would be dearer."""
        from .tasks import if_quick

        demand, options = demand._replace(tolerance=STRICT), self._options_for(demand)
        make = self.model.reduced if reducing else self.model.compile
        with budget.saying(_AGAIN if self.main else ""):
            circuit = if_quick(seconds, budget, lambda trial: make(demand, options, trial, dearest))
        return circuit and self._stored(circuit, demand, budget)


def _whole_serves(demand: Demand) -> bool:
    """Says whether the complete circuit of the model would cover the demand."""
    return demand.conjoined is True and demand.selection is None


def _is_alike(first: Demand, second: Demand) -> bool:
    """Says whether a model would be reduced in the same way for both."""
    is_about_same = (first.about, first.jointly, first.maximised) == (second.about, second.jointly, second.maximised)
    return is_about_same and is_same_condition(first.given, second.given)
