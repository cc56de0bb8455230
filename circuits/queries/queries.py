"""What every question works with: a circuit, its weights, and the split of a condition into cases to evaluate."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence, Set

from ..base import numbers
from ..base.errors import QueryError
from ..base.hints import TYPE_CHECKING, Any, NamedTuple, Protocol
from ..base.limits import Budget
from ..core.circuit import FlatCircuit
from ..core.weights import Weights
from ..evaluation import tied
from ..evaluation.evaluate import Floats, Goal
from ..logic.conditions import Condition, Cube, TooManyCases, cubes

if TYPE_CHECKING:
    from fractions import Fraction

    from ..base.numbers import Real
    from ..evaluation.tracing import States
    from ..logic.terms import Term

    Case = Cube | Term

_BATCH_ENTRIES = 1 << 20
_FEW_CUBES = 512
_SECONDS_PER_TERM, _WORTH_COMPILING = 2e-9, 0.2


class Model(Protocol):
    """What a circuit came from. It supplies other circuits, with the same inputs."""

    def monotone_circuit(self, budget: Budget) -> FlatCircuit | None:
        """One that neither subtracts nor ties weights. None if there is nothing to compile."""

    def monotone_within(self, seconds: float, budget: Budget) -> FlatCircuit | None:
        """The same, unless compiling it or one pass over it takes longer."""

    def can_conjoin(self) -> bool:
        """Whether `conjoined` applies."""

    def conjoined(self, condition: Condition, budget: Budget) -> FlatCircuit:
        """A monotone one of the model and the condition."""


class Remainder(Protocol):
    """What answers for the variables that a circuit has deferred."""

    def attached(self, named: Set[int] | None, monotone: bool, budget: Budget) -> FlatCircuit:
        """A circuit with the same inputs that does not defer these variables, or with None any."""

    def extend(self, states: States, wanted: Set[int], budget: Budget) -> None:
        """Fills in these variables of each model."""

    def selecting(self, literals: Sequence[int], given: Sequence[int], budget: Budget) -> tuple[FlatCircuit, list[int]]:
        """Of a fault tree: a circuit whose derivatives by those inputs weigh `given`, alone and with each literal."""


class Focus(NamedTuple):
    """What one question leaves of a network. A circuit that is compiled for it need be right for nothing else."""

    given: Condition = True
    about: Set[int] | None = None  # the variables that it tells apart, beside those of the condition; None for all
    relative: bool = False  # whether a positive factor on the whole circuit would change nothing
    once: bool = False  # whether the part that no state bears on may be evaluated as it is compiled
    jointly: Sequence[int] = ()  # variables whose every combination of states is weighed,
    maximised: bool = False  # or only the heaviest sought
    entries: bool = False  # whether it tells the entries of the tables apart, even those that are equal or 0


class Queries:
    """Questions to one circuit, with one set of weights, within one budget."""

    def __init__(
        self,
        circuit: FlatCircuit,
        weights: Weights | None,
        budget: Budget,
        exact: bool = False,
        likelihoods: Mapping[int, float] | None = None,
        model: Model | None = None,
        remainder: Callable[[FlatCircuit], Remainder] | None = None,
        refocus: Callable[[Queries, Focus | None], FlatCircuit] | None = None,
    ) -> None:
        self.circuit = circuit
        self.weights = weights or circuit.unit_weights
        self.budget = budget
        self.exact = exact
        self.likelihoods = likelihoods or {}  # soft evidence: a factor by input
        self.model = model
        self._remainder, self._first = remainder, circuit
        self._refocus = refocus

    def under(self, cube: Cube) -> Queries:
        return self._but(likelihoods={**self.likelihoods, **dict.fromkeys(self.excluded(cube), 0.0)})

    def weighing(self, likelihoods: Mapping[int, float]) -> Queries:
        return self._but(likelihoods=likelihoods)

    def weighed(self) -> set[int]:
        """The variables that have weights or soft evidence."""
        variables = self.circuit.variables
        return variables.scaled_by(self.likelihoods) | variables.scaled_by(self.weights.scaled)

    def logical(self) -> Queries:
        """The same without weights, so that every model counts."""
        return self._but(weights=self.circuit.support, exact=False, likelihoods={})

    def exactly(self) -> Queries:
        return self._but(exact=True)

    def on(self, circuit: FlatCircuit, weights: Weights | None = None) -> Queries:
        """The same for another circuit with the same inputs, or with the same states and these weights."""
        return self._but(circuit=circuit, weights=weights or self.weights)

    def remainder(self) -> Remainder:
        assert self._remainder is not None
        return self._remainder(self._first)

    def focused(self, focus: Focus | None) -> Queries:
        """The same for the network's circuit that serves these weights and this question best."""
        assert self._refocus is not None
        return self.on(self._refocus(self, focus))

    def extended(self, states: States, budget: Budget) -> States:
        """Models of the circuit, with the true states of any variables that it has deferred."""
        if self.circuit.deferred and len(states):
            self.remainder().extend(states, self.circuit.deferred.variables, budget)
        return states

    def for_walking(self, passes: float) -> Queries:
        """The same for a monotone circuit, if that is sooner had than so many passes over this signed one."""
        circuit = self.circuit
        seconds = passes * circuit.program.work * _SECONDS_PER_TERM
        if not circuit.program.signed or circuit.ties or self.model is None or seconds < _WORTH_COMPILING:
            return self
        other = self.model.monotone_within(seconds / 3, self.budget) if circuit is self._first else None
        return self.on(other) if other else self

    def _but(self, **changes: Any) -> Queries:
        other = object.__new__(Queries)
        vars(other).update(vars(self), **changes)
        return other

    def split(self, given: Condition, *, signed: bool) -> Sequence[Case] | None:
        """Cases that add up to the condition: all cubes, or if they may be `signed`, perhaps all terms.

        None if they are so many that the condition is better compiled along with the model.
        """
        try:
            return cubes(given, self.budget, _FEW_CUBES)
        except TooManyCases:
            pass
        if signed:
            from ..logic.terms import TooManyTerms, signed_terms

            try:
                terms = signed_terms(given, self.budget)
                if len(terms) < _FEW_CUBES or not self.model:
                    return terms
            except (TooManyTerms, RecursionError):
                pass
        return None if self.model and self.model.can_conjoin() else cubes(given, self.budget)

    def cases(self, given: Condition, *, signed: bool = True) -> tuple[Queries, Sequence[Case]]:
        """Whom to ask, and the cases of the condition."""
        cases = self.split(given, signed=signed)
        if cases is not None:
            return self, cases
        assert self.model is not None
        return self.on(self.model.conjoined(given, self.budget)), [{}]

    def satisfiable(self, given: Condition) -> bool:
        """Whatever the weights of the variables."""
        return bool(self.logical().weight(given))

    def require_no_negative(self, purpose: str) -> None:
        if self.weights.has_negative or self.circuit.multiplier < 0:
            raise QueryError(f"{purpose} needs weights that are not negative")

    def impossible(self, given: Condition) -> QueryError:
        if self.satisfiable(given):
            return QueryError("the condition is impossible: its models weigh 0 in all")
        if given is True or not (self.circuit.focused or self.satisfiable(True)):
            return QueryError("the formula has no models, so every condition is impossible")
        return QueryError("the condition is impossible: no model satisfies it")

    def weight(self, given: Condition) -> Real | Fraction:
        """Without the multiplier."""
        own, cases = self.cases(given)
        values = own.values(cases)
        return self.total(values, cases)

    def total(self, values: list[Any], cases: Sequence[Case]) -> Real | Fraction:
        """Of the `values` of these cases."""
        return sum(values, numbers.to_fraction(0)) if self.needs_fractions(cases) else numbers.total(values)

    def values(self, cases: Sequence[Case]) -> list[Any]:
        if self.needs_fractions(cases):
            return [self.fractions(case, Goal.VALUE)[0] for case in cases]
        return [results[i] for results in self.floats(cases, Goal.VALUE) for i in range(results.cases)]

    def needs_fractions(self, cases: Sequence[Case]) -> bool:
        """Signed terms cancel one another, and with negative weights so may cubes."""
        signed = bool(cases) and not isinstance(cases[0], dict)
        return self.exact or signed or (len(cases) > 1 and self.weights.has_negative)

    def fractions(self, case: Case, goal: int) -> tuple[Fraction, list[Fraction]]:
        value, others = tied.exact(self.circuit, self.weights, goal, self.budget, self.exact_factors(case))
        if not isinstance(case, dict):
            return value * case.coefficient, [other * case.coefficient for other in others]
        return value, others

    def exact_factors(self, case: Case) -> Sequence[Any]:
        if isinstance(case, dict):
            return self.factors([case])
        factors: list[Any] = self.factors([{}]).tolist()
        for (variable, state), factor in case.factors.items():
            position = self.circuit.variables.offsets[variable] + state
            factors[position] = numbers.to_fraction(factors[position]) * factor
        return factors

    def floats(self, cases: Sequence[Case], goal: int) -> Iterator[Floats]:
        size = max(16, _BATCH_ENTRIES // (self.circuit.variables.inputs + 1))
        for start in range(0, len(cases), size):
            batch = cases[start : start + size]
            yield tied.floats(self.circuit, self.weights, goal, self.budget, self.factors(batch), len(batch))

    def excluded(self, cube: Cube) -> list[int]:
        offsets = self.circuit.variables.offsets
        return [offsets[variable] + state for variable, states in cube.items() for state in states]

    def factors(self, cases: Sequence[Case]) -> array[float]:
        """For cubes."""
        states = self.circuit.variables.inputs
        factors = array("d", [1.0]) * states
        for state, likelihood in self.likelihoods.items():
            factors[state] = likelihood
        factors *= len(cases)
        for case, cube in enumerate(cases):
            assert isinstance(cube, dict)
            for state in self.excluded(cube):
                factors[case * states + state] = 0
        return factors
