"""What a question needs of a circuit.

A question is a function of a `Queries` and its own arguments. It is declared with `@needs`, which takes a function from
those arguments to a `Demand`. A session then finds a circuit that meets the demand, before anything is evaluated.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence, Set

from ..base.hints import TYPE_CHECKING, Any, NamedTuple, TypeVar
from ..core.scope import COMPLETE
from ..logic.conditions import Condition, mentioned

if TYPE_CHECKING:
    from collections.abc import Mapping

    from ..core.circuit import FlatCircuit
    from ..core.scope import Family, Scope, Selection
    from ..core.variables import Variables
    from ..core.weights import Weights

F = TypeVar("F", bound=Callable[..., Any])

NO_VARIABLES: Set[int] = frozenset()
STRICT = 1e-10  # A relative error up to this leaves room for rounding within the promised 1e-9.


class Demand(NamedTuple):
    """The defaults ask for a complete circuit, and each other value lets the compiler leave something out."""

    # What is asked.
    given: Condition = True  # Every evaluation is under this condition.
    about: Set[int] | None = None  # It tells apart the states of these variables too. None stands for all.
    weighted: bool = True  # The weights of states, and soft evidence, play a part.
    relative: bool = False  # A positive factor on the whole circuit would change nothing.
    once: bool = False  # The parts that no state bears on may be evaluated as they are compiled.
    jointly: Sequence[int] = ()  # Every combination of these variables' states is weighed.
    maximised: bool = False  # Only the heaviest of those combinations is sought.
    entries: bool = False  # It tells the entries of a network's tables apart, even those that are equal or 0.
    assigns: bool = False  # It answers with models, which it extends to any deferred variables.
    piecewise: bool = False  # It asks further circuits about any deferred variables.
    wanted: Set[int] | None = None  # Of the deferred variables, it asks only about these.
    conjoined: Condition = True  # The circuit is to be that of the model and this condition together.
    selection: Selection | Family | None = None  # The circuit is to be of these outputs of a netlist.
    repeats: float = 1  # So many such questions are coming.
    patience: float = math.inf  # It would do without the circuit rather than wait longer, in seconds.
    tolerance: float = math.inf  # It accepts this relative error, where a smaller one would be slow.

    # How it is evaluated.
    properties: int = 0  # The circuit must have these of core/properties.py.
    refusal: str = ""  # This is what to say if no circuit has them.
    nonnegative: str = ""  # This names the question, if it cannot take negative weights.
    folded: bool = False  # It can be put to a folded circuit.
    gates: bool = False  # The tables will be expanded into gates.
    # For a tied circuit's `Queries`, this yields the variables that each evaluation singles out. Without it, there is
    # one evaluation for each case of the condition.
    evaluations: Callable[[Any], Iterable[Set[int]]] | None = None
    # This returns the event, or None for a count, and the condition. Without it, bounds are about the model's count.
    subject: Callable[[], tuple[Condition | None, Condition]] | None = None

    # The session fills these in.
    weights: Weights | None = None
    likelihoods: Mapping[int, float] | None = None  # Soft evidence is a factor by input.
    exact: bool = False

    def weighed(self, variables: Variables) -> set[int]:
        """Returns the variables whose states weigh differently, or have soft evidence, if that matters."""
        if not self.weighted:
            return set()
        return variables.scaled_by(self.likelihoods or {}).union(self.weights.uneven(variables) if self.weights else ())

    def named(self, variables: Variables) -> set[int] | None:
        """Returns every variable whose states the circuit must tell apart, or None for all."""
        return None if self.about is None else self.weighed(variables).union(self.about, mentioned(self.given))

    @property
    def is_total(self) -> bool:
        """Says whether it wants nothing but the model's count, or its weighted count."""
        is_plain = self.given is True and self.conjoined is True and not (self.weighted and self.likelihoods)
        return self.once and is_plain and self.about is not None and not self.about

    def negligible(self, inputs: frozenset[int]) -> frozenset[int]:
        """Returns those inputs of Booleans whose terms would change nothing, since they weigh 0 and are not named."""
        weights, about = self.weights, self.about or NO_VARIABLES
        if not (weights and self.weighted) or self.assigns or (self.about is None and not self.piecewise):
            return frozenset()
        return frozenset(state for state in inputs if not weights.doubles[state] and state // 2 not in about)

    def beyond(self, circuit: FlatCircuit) -> str:
        """Returns why the circuit's scope does not cover this demand, or nothing if it does."""
        scope = circuit.scope
        if scope.selection != self.selection or not is_same_condition(scope.conjoined, self.conjoined):
            return "it does not have the condition built in"
        if scope.flags and self.negligible(scope.flags) != scope.flags:
            return "it takes for a constant an event whose other state matters now"
        if scope is COMPLETE or scope.selection:
            return ""
        if scope.error > self.tolerance or (self.exact and scope.error):
            return "it is not exact enough"
        if scope.total_only:
            is_same = self.is_total and scope.weights is (self.weights if self.weighted else None)
            return "" if is_same else "it has only the model's total"
        if (scope.relative or (scope.factor != 1 and not self.once)) and not self.relative:
            return "it is right only up to a factor"
        if scope.given is not True and not is_same_condition(scope.given, self.given):
            return "it has absorbed other evidence"
        return self._beyond_tables(circuit) or self._beyond_variables(scope, circuit.variables)

    def _beyond_tables(self, circuit: FlatCircuit) -> str:
        scope = circuit.scope
        if scope.weights is None and scope.local is None:
            return ""
        from ..core.local import have_same_tables

        assert self.weights is not None
        if self.entries:
            return "it does not have every entry of the tables apart"
        if scope.weights and not have_same_tables(scope.weights, self.weights, circuit.variables.inputs):
            return "it was pruned under other tables"
        if scope.local and not scope.local.holds_for(self.weights, circuit.factor_offsets):
            return "it relies on zeros or equal entries that the tables do not have"
        return ""

    def _beyond_variables(self, scope: Scope, variables: Variables) -> str:
        if not scope.deferred:
            return ""
        about = self.about
        if self.piecewise:  # A network that was pruned has no pieces to ask.
            about = None if scope.weights else about or NO_VARIABLES
        if about is None or (self.assigns and not scope.determined):
            return "it has deferred some variables"
        named = self.weighed(variables).union(about, mentioned(self.given) if scope.given is True else ())
        return "" if scope.deferred.isdisjoint(named) else "it has deferred a variable that is named or weighed"


def is_same_condition(first: Condition, second: Condition) -> bool:
    """Compares them as stored, since `==` would visit their shared parts again and again. It may miss an equality."""
    if first is second or type(first) is bool or type(second) is bool:
        return first is second
    import pickle

    return pickle.dumps(first) == pickle.dumps(second)


def needs(demand_for: Callable[..., Demand], by_solver: str = "") -> Callable[[F], F]:
    """Declares a question. `demand_for` takes its arguments, and raises for those that no circuit could answer.

    `by_solver` names the function of compiler/solving.py that can answer without a circuit.
    """

    def declare(question: F) -> F:
        vars(question).update(demand_for=demand_for, by_solver=by_solver)
        return question

    return declare
