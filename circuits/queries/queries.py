"""What every question works with: a circuit, its weights, and the split of a condition into cases to evaluate."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Mapping, Sequence, Set

from ..base import numbers
from ..base.errors import QueryError
from ..base.hints import TYPE_CHECKING, Any, Protocol
from ..base.limits import Budget
from ..core.circuit import FlatCircuit
from ..core.properties import MONOTONE, UNTIED
from ..core.weights import Weights
from ..evaluation.compression import symmetry_of
from ..evaluation.evaluate import Floats, Goal
from ..logic.conditions import Condition, Cube, TooManyCases, combine, conjuncts, cubes, is_long_sum
from .demand import STRICT, Demand

if TYPE_CHECKING:
    from fractions import Fraction

    from ..base.numbers import Real
    from ..evaluation.tracing import States
    from ..logic.terms import Term

    Case = Cube | Term

IMPOSSIBLE, WHY = "the condition is impossible: no model satisfies it", "; `why` gives the reason"
_BATCH_ENTRIES = 1 << 20
_FEW_CUBES = 512
_ANYTHING = Demand()


class Supplier(Protocol):
    """It supplies the further circuits of the same model that a question turns out to need. A session is one."""

    @property
    def can_compile(self) -> bool:
        """Says whether there is a model to compile them from."""

    def circuit_for(self, demand: Demand, budget: Budget) -> FlatCircuit:
        """Returns a circuit that meets the demand."""

    def circuit_within(self, seconds: float, demand: Demand, budget: Budget) -> FlatCircuit | None:
        """Returns a circuit that meets the demand, or None if compiling it or a pass over it takes longer."""

    def bearing(self, evidence: Sequence[int], demand: Demand, budget: Budget) -> Mapping[int, tuple[int, ...]] | None:
        """Returns the literals of the evidence that bear on each logical gate, or None if no selection serves."""

    def monotone_instead(self, circuit: FlatCircuit, passes: float, demand: Demand, budget: Budget) -> FlatCircuit:
        """Returns a monotone circuit if one is had sooner than so many passes over this one, and otherwise this one."""

    def extend(self, states: States, wanted: Set[int], budget: Budget) -> None:
        """Fills in these variables of each model, which the others must determine."""


class Queries:
    """It puts questions to one circuit, with one set of weights, within one budget."""

    def __init__(
        self,
        circuit: FlatCircuit,
        weights: Weights | None,
        budget: Budget,
        exact: bool = False,
        likelihoods: Mapping[int, float] | None = None,
        supplier: Supplier | None = None,
        demand: Demand = _ANYTHING,
    ) -> None:
        self.circuit = circuit
        self.weights = weights or circuit.unit_weights
        self.budget = budget
        self.exact = exact
        self.likelihoods = likelihoods or {}  # Soft evidence is a factor by input.
        self.supplier = supplier
        self.demand = demand

    # Each of these returns the same queries but for one thing.

    def under(self, cube: Cube) -> Queries:
        return self._but(likelihoods={**self.likelihoods, **dict.fromkeys(self.excluded(cube), 0.0)})

    def weighing(self, likelihoods: Mapping[int, float]) -> Queries:
        return self._but(likelihoods=likelihoods)

    def logical(self) -> Queries:
        """Drops the weights, so that every model counts."""
        return self._but(weights=self.circuit.support, exact=False, likelihoods={})

    def exactly(self) -> Queries:
        return self._but(exact=True)

    def on(self, circuit: FlatCircuit, weights: Weights | None = None) -> Queries:
        """Turns to another circuit, which has the same inputs, or the same states and these weights."""
        return self._but(circuit=circuit, weights=weights or self.weights)

    def serving(self, **changes: Any) -> Queries:
        """Turns to a circuit that meets the demand with these changes."""
        assert self.supplier is not None
        demand = self.demand._replace(**changes)
        return self._but(circuit=self.supplier.circuit_for(demand, self.budget), demand=demand)

    def serving_within(self, seconds: float, **changes: Any) -> Queries | None:
        """Does as `serving` does, or returns None if that takes longer."""
        assert self.supplier is not None
        demand = self.demand._replace(**changes)
        circuit = self.supplier.circuit_within(seconds, demand, self.budget)
        return self._but(circuit=circuit, demand=demand) if circuit else None

    def for_walking(self, passes: float) -> Queries:
        """Turns to a monotone circuit, if that is had sooner than so many passes over this signed one."""
        if not self.circuit.program.signed or self.circuit.ties or self.supplier is None:
            return self
        return self.on(self.supplier.monotone_instead(self.circuit, passes, self.demand, self.budget))

    def _but(self, **changes: Any) -> Queries:
        other = object.__new__(Queries)
        vars(other).update(vars(self), **changes)
        return other

    # Whether the circuit can be evaluated as the demand says.

    def refusal(self) -> str:
        """Returns why the circuit's properties or its ties do not allow the evaluations, or nothing if they do."""
        circuit, demand = self.circuit, self.demand
        if demand.properties & ~circuit.properties:
            return demand.refusal
        if not circuit.ties:
            return ""
        asked, symmetry = self if demand.weighted else self.logical(), symmetry_of(circuit)
        for singled_out in demand.evaluations(asked) if demand.evaluations else asked.singled_out(demand.given):
            self.budget.check()
            if reason := symmetry.refusal(asked.weights, singled_out):
                return reason
        return ""

    def singled_out(self, given: Condition, *, signed: bool = True) -> Iterator[set[int]]:
        """Yields the variables that each case of the condition has evidence on. A conjoined condition has no cases."""
        soft = self.circuit.variables.scaled_by(self.likelihoods)
        for case in self.split(given, signed=signed) or ():
            if isinstance(case, dict):
                yield soft.union(variable for variable, states in case.items() if states)
            else:
                yield soft.union(variable for (variable, _), factor in case.factors.items() if factor != 1)

    # Conditions.

    def split(self, given: Condition, *, signed: bool) -> Sequence[Case] | None:
        """Returns cases that add up to the condition. They are all cubes, or if they may be `signed` perhaps all terms.

        It returns None if they are so many that the condition is better compiled along with the model.
        """
        if self.supplier is not None and self.circuit.variables.features and any(map(is_long_sum, conjuncts(given))):
            return None
        try:
            return cubes(given, self.budget, _FEW_CUBES)
        except TooManyCases:
            can_conjoin = self.supplier is not None and self.supplier.can_compile
        if signed:
            from ..logic.terms import TooManyTerms, signed_terms

            try:
                terms = signed_terms(given, self.budget)
                if len(terms) < _FEW_CUBES or not can_conjoin:
                    return terms
            except (TooManyTerms, RecursionError):
                pass
        return None if can_conjoin else cubes(given, self.budget)

    def cases(self, given: Condition, *, signed: bool = True) -> tuple[Queries, Sequence[Case]]:
        """Returns whom to ask, and the cases of the condition."""
        cases = self.split(given, signed=signed)
        if cases is not None:
            return self, cases
        demand, sums = self.demand, [*filter(is_long_sum, conjuncts(given))]
        rest = combine("and", (part for part in conjuncts(given) if not is_long_sum(part)))
        cases = self.split(rest, signed=False) if sums else None  # Other choices under one budget share its circuit.
        asked = self.serving(
            conjoined=given if cases is None else combine("and", sums),
            given=True if cases is None else rest,
            about=None if demand.assigns or demand.piecewise else demand.about,
            properties=demand.properties | MONOTONE | UNTIED,
            relative=False,
            once=False,
            piecewise=False,
            tolerance=STRICT,
        )
        return asked, [{}] if cases is None else cases

    def extended(self, states: States, budget: Budget) -> States:
        """Returns the circuit's models with the true states of any variables that it has deferred."""
        if self.circuit.scope.deferred and len(states):
            assert self.supplier is not None
            self.supplier.extend(states, self.circuit.scope.deferred, budget)
        return states

    def satisfiable(self, given: Condition) -> bool:
        """Says whether the condition has a model, whatever the weights of the variables."""
        return bool(self.logical().weight(given))

    def impossible(self, given: Condition) -> QueryError:
        if self.satisfiable(given):
            return QueryError("the condition is impossible: its models weigh 0 in all")
        advice = WHY * bool(self.supplier and self.supplier.can_compile and not self.circuit.variables.in_tables)
        if given is True or not (self.circuit.scope.given is not True or self.satisfiable(True)):
            return QueryError("the formula has no models, so every condition is impossible" + advice)
        return QueryError(IMPOSSIBLE + advice)

    # Evaluation.

    def weight(self, given: Condition) -> Real | Fraction:
        """Returns the weight of the condition's models, without the multiplier."""
        asked, cases = self.cases(given)
        total, factor = self.total(asked.values(cases), cases), asked.circuit.scope.factor
        return total if factor == 1 else numbers.multiply(total, factor)

    def total(self, values: list[Any], cases: Sequence[Case]) -> Real | Fraction:
        """Adds up the values of these cases."""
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
        value, others = symmetry_of(self.circuit).exact(self.weights, goal, self.budget, self.exact_factors(case))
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
        size, symmetry = max(16, _BATCH_ENTRIES // (self.circuit.variables.inputs + 1)), symmetry_of(self.circuit)
        for start in range(0, len(cases), size):
            batch = cases[start : start + size]
            yield symmetry.floats(self.weights, goal, self.budget, self.factors(batch), len(batch))

    def excluded(self, cube: Cube) -> list[int]:
        offsets = self.circuit.variables.offsets
        return [offsets[variable] + state for variable, states in cube.items() for state in states]

    def factors(self, cases: Sequence[Case]) -> array[float]:
        """Returns a factor for each state in each of these cubes."""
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
