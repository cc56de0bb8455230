"""A back end for ProbLog, in place of its DDNNF and SDD: `Circuit.create_from(program).evaluate()`."""

from __future__ import annotations

import math
import sys
from array import array
from copy import copy
from itertools import accumulate
from operator import mul

from ._hosts import needing
from .circuits.base import numbers
from .circuits.base.hints import TYPE_CHECKING, Any
from .circuits.base.limits import Budget
from .circuits.core.fault_trees import FaultTree, Gate
from .circuits.core.scope import Selection
from .circuits.core.weights import Weights
from .circuits.evaluation import semirings
from .circuits.evaluation.evaluate import Goal, floats
from .circuits.evaluation.expansion import expanded
from .circuits.queries.demand import Demand
from .compiler import netlists  # noqa: F401 (a model imports this on first use, which would delay the first answer)
from .compiler.kinds.netlist import GroundProgram
from .compiler.model.programs import NegativeCycle
from .compiler.session import Session

with needing("problog"):
    from problog.constraint import ConstraintAD
    from problog.core import transform
    from problog.errors import InconsistentEvidenceError
    from problog.evaluator import Evaluatable, Evaluator, SemiringLogProbability, SemiringProbability, SemiringSymbolic
    from problog.formula import LogicDAG, LogicFormula

if TYPE_CHECKING:
    from collections.abc import Sequence

    from .circuits.core.circuit import FlatCircuit

__all__ = ["Circuit"]

_LARGEST_LOG = 700  # the exponential of this, and of its negative, is an ordinary double
_SLACK = 1e-9  # by which ProbLog lets a probability be negative
_ARITHMETIC = ("zero", "one", "plus", "times", "normalize", "is_zero", "to_evidence")  # the methods of a semiring


class Circuit(LogicFormula, Evaluatable):  # type: ignore[misc]
    """A ground program. It is compiled when it is first evaluated, and again only for other evidence.

    `create_from` also takes `timeout`, `memory` and `threads`, as `treetally.compile` does. As in ProbLog, a timeout
    of 0 is none.
    """

    def __init__(
        self, timeout: float | None = None, memory: int | str | None = None, threads: int | None = None, **options: Any
    ) -> None:
        LogicFormula.__init__(self, **options)
        self._limits = timeout or None, memory, threads
        self._netlists: dict[bool, _Netlist] = {}

    def _create_evaluator(self, semiring: Any, weights: Any, **_: Any) -> _Evaluator:
        if type(semiring) is SemiringLogProbability:
            semiring = _Logarithms()
        elif type(semiring) is SemiringSymbolic:
            semiring = _Expressions()
        return _Evaluator(self, semiring, weights)

    def _netlist(self, in_probabilities: bool) -> _Netlist:
        known = self._netlists.get(in_probabilities)
        if known is None or known.size != (len(self), len(self.constraints())):
            known = self._netlists[in_probabilities] = _Netlist(self, in_probabilities)
        return known


def _from_ground(source: Any, target: Circuit, **options: Any) -> Circuit:
    """Cycles are left for us to go round, unless one has a negation, whose meaning is ProbLog's to give."""
    for key, value in vars(source).items():
        setattr(target, key, copy(value) if isinstance(value, list | dict) else value)
    target._names.update({label: dict(names) for label, names in source._names.items()})
    try:
        target._netlist(True)
    except NegativeCycle:
        return _from_ground(LogicDAG.create_from(source, **options), target, **options)
    return target


transform(LogicFormula, Circuit, _from_ground)


class _Netlist:
    """The program as gates over independent events.

    `in_probabilities`, an annotated disjunction is a row of coins, of which the first to come up chooses. That needs
    division. Otherwise its choices are events, and exactly one is required.
    """

    def __init__(self, program: Circuit, in_probabilities: bool) -> None:
        constraints = [
            rule for rule in program.constraints() if not isinstance(rule, ConstraintAD) or rule.is_nontrivial()
        ]
        choices = [[*sorted(rule.nodes), rule.extra_node] for rule in constraints if isinstance(rule, ConstraintAD)]
        self.size, self.rows = (len(program), len(program.constraints())), choices if in_probabilities else []
        self.choices = choices  # of each annotated disjunction; the last is that no head is chosen
        chosen, nodes = {key for row in self.rows for key in row}, list(program)
        self.facts = [key for key, _, kind in nodes if kind == "atom" and key not in chosen]
        events = len(self.facts) + len(chosen) - len(self.rows)
        derived = [(key, node, kind) for key, node, kind in nodes if kind != "atom"]
        self.literals: dict[int | None, int] = {key: event for event, key in enumerate(self.facts, 1)}
        gates, coin = [Gate("and", ())], len(self.facts)
        for row in self.rows:
            none_yet = events + 1
            for key in row[:-1]:
                coin += 1
                gates += Gate("and", (none_yet, coin)), Gate("and", (none_yet, -coin))
                self.literals[key], none_yet = events + len(gates) - 1, events + len(gates)
            self.literals[row[-1]] = none_yet
        self.literals |= {key: node for node, (key, _, _) in enumerate(derived, events + len(gates) + 1)}
        self.literals |= {-key: -node for key, node in self.literals.items() if key} | {
            0: events + 1,
            None: -events - 1,
        }
        gates += (Gate("and" if kind == "conj" else "or", self.of(node.children)) for _, node, kind in derived)
        required = [Gate("between", self.of(row), low=1, high=1) for row in choices if not in_probabilities]
        others = [rule for rule in constraints if not isinstance(rule, ConstraintAD)]
        required += (Gate("or", self.of(clause)) for rule in others for clause in rule.as_clauses())
        self.required = range(events + len(gates) + 1, events + len(gates) + len(required) + 1)
        self.is_constrained = bool(others)
        self.session = Session(GroundProgram(FaultTree(events, (*gates, *required))))

    def of(self, keys: Sequence[int | None]) -> tuple[int, ...]:
        return tuple(map(self.literals.__getitem__, keys))

    def circuit_for(self, queries: Sequence[int], evidence: Sequence[int], budget: Budget) -> FlatCircuit:
        selection = Selection(self.of(queries), (*self.of(evidence), *self.required))
        return self.session.circuit_for(Demand(selection=selection), budget)


class _Logarithms(SemiringLogProbability):  # type: ignore[misc]
    """ProbLog's default semiring, except that it does not round a probability near 0 or 1 to that."""

    def value(self, a: Any) -> float:
        return math.log(chance) if 0 < (chance := float(a)) < 1 else float(super().value(a))

    def neg_value(self, a: Any, key: Any = None) -> float:
        if 0 < (chance := float(a)) < 1:
            return math.log(numbers.complement(chance))
        return float(super().neg_value(a, key))

    def negate(self, a: float) -> float:
        return math.log(-math.expm1(a)) if a < 0 else float(super().negate(a))


class _Expressions(SemiringSymbolic):  # type: ignore[misc]
    """ProbLog's symbolic semiring, with the brackets that it leaves out around a compound probability or a divisor."""

    def value(self, a: Any) -> str:
        return f"({a})" if getattr(a, "arity", 0) else str(a)

    def normalize(self, a: str, z: str) -> str:
        return a if z == "1" else f"{a} / ({z})"


def _inherits(ring: Any, base: type, *methods: str) -> bool:
    return all(getattr(getattr(ring, name, None), "__func__", None) is getattr(base, name) for name in methods)


class _Evaluator(Evaluator):  # type: ignore[misc]
    """All queries come from one reverse pass. One about another node has every named node added to them.

    The kernel evaluates if the semiring has the arithmetic of probabilities, and its numbers do not underflow. It
    leaves out `to_evidence`, which there scales a query and the evidence alike.
    """

    def __init__(self, formula: Circuit, semiring: Any, weights: Any) -> None:
        Evaluator.__init__(self, formula, semiring, weights)
        self._in_logs = _inherits(semiring, SemiringLogProbability, *_ARITHMETIC)
        self._in_probabilities = self._in_logs or _inherits(semiring, SemiringProbability, *_ARITHMETIC)
        self._queries = [*dict.fromkeys(node for _, node, _ in formula.labeled() if node)]
        self._observed: dict[int, None] = {}
        self._values: dict[int, Any] = {}  # of each query with the evidence; and at 0, of the evidence
        self._uses_kernel = False  # if so, the values are its numbers and not the semiring's

    def propagate(self) -> None:
        self.weights = self.formula.extract_weights(self.semiring, self.given_weights)
        self._observed, self._values = dict.fromkeys(literal for literal in self.evidence() if literal), {}
        if isinstance(self.semiring, SemiringProbability):
            self._drop_rounding_errors()
        for node in self._observed:
            if abs(node) in self.weights and self._is_zero(self.weights[abs(node)][node < 0]):
                raise InconsistentEvidenceError(self.formula.get_node(abs(node)).name)
        evidence = self._value(0)
        if evidence == 0 if self._uses_kernel else self._is_zero(evidence):
            raise InconsistentEvidenceError(context=" during evidence evaluation")

    def set_weight(self, index: int, pos: Any, neg: Any) -> None:
        self.weights[index], self._values = (pos, neg), {}

    def set_evidence(self, index: int, value: bool) -> None:
        self._observed[index if value else -index], self._values = None, {}

    def evaluate_evidence(self, recompute: bool = False) -> Any:
        """Returns the weight of the evidence, with that of the observed facts, as ProbLog's d-DNNF does."""
        value = self._value(0)
        if self._uses_kernel:
            value = self._from_kernel(value)
        elif any(abs(node) in self.weights for node in self._observed):
            value = self._in_semiring(self.weights)[0]
        return self.semiring.result(value, self.formula)

    def evaluate_fact(self, node: int | None) -> Any:
        return self.evaluate(node)

    def evaluate(self, node: int | None) -> Any:
        ring = self.semiring
        if node is None or (node == 0 and not ring.is_nsp()):
            return ring.result(ring.zero() if node is None else ring.one(), self.formula)
        value = self._value(node)
        if self._observed or ring.is_nsp() or self.formula._netlist(self._uses_kernel).is_constrained:
            value = (numbers.divide if self._uses_kernel else ring.normalize)(value, self._value(0))
        return ring.result(self._from_kernel(value) if self._uses_kernel else value, self.formula)

    def _is_zero(self, value: Any) -> bool:
        """ProbLog takes any probability below 1e-12 for 0, but unlikely evidence is not inconsistent."""
        ring = self.semiring
        return bool(value == ring.zero() if _inherits(ring, SemiringProbability, "is_zero") else ring.is_zero(value))

    def _drop_rounding_errors(self) -> None:
        """Where a disjunction's heads sum to 1 but for rounding, it becomes impossible that none is chosen."""
        in_logs = isinstance(self.semiring, SemiringLogProbability)
        for *heads, none in self.formula._netlist(True).choices:
            rest, negated = self.weights[none]
            error = 2 * len(heads) * sys.float_info.epsilon
            if isinstance(rest, float) and (rest < math.log(error) if in_logs else abs(rest) < error):
                self.weights[none] = self.semiring.zero(), negated

    def _value(self, node: int) -> Any:
        if node and node not in self._values and node not in self._queries:
            self._queries = [
                *dict.fromkeys([*self._queries, *(literal for _, literal in self.formula.get_names() if literal), node])
            ]
        if node not in self._values:
            weights = (weight for pair in self.weights.values() for weight in pair)
            self._uses_kernel = self._in_probabilities and all(map(self._suits_kernel, weights))
            values = self._by_kernel() if self._uses_kernel else self._in_semiring(self._weights_under_evidence())
            self._values = dict(zip([0, *self._queries], values))
        return self._values[node]

    def _suits_kernel(self, weight: Any) -> bool:
        """A subclass of ProbLog's semirings may have any weights, such as tensors."""
        if not isinstance(weight, float | int):
            return False
        return (abs(weight) < _LARGEST_LOG or weight == -math.inf) if self._in_logs else -_SLACK <= weight < math.inf

    def _weights_under_evidence(self) -> dict[int, tuple[Any, Any]]:
        weights = dict(self.weights)
        for node in self._observed:
            if abs(node) in weights:
                weights[abs(node)] = self.semiring.to_evidence(*weights[abs(node)], sign=node > 0)
        return weights

    def _from_kernel(self, value: numbers.Real) -> float:
        return numbers.log10(value) * math.log(10) if self._in_logs else float(value)

    def _by_kernel(self) -> list[numbers.Real]:
        netlist, budget = self.formula._netlist(True), Budget(*self.formula._limits)
        circuit = netlist.circuit_for(self._queries, [*self._observed], budget)
        plain, one = math.exp if self._in_logs else lambda weight: max(weight, 0.0), (self.semiring.one(),) * 2
        doubles = array("d", [plain(weight) for key in netlist.facts for weight in self.weights.get(key, one)[::-1]])
        scale = plain(self.weights.get(0, one)[0])
        for row in netlist.rows:
            chances = _chances_of_choices([(plain(self.weights[key][0]), plain(self.weights[key][1])) for key in row])
            tails = [*accumulate(reversed(chances))][::-1]
            scale = numbers.multiply(scale, tails[0])
            for chance, tail, rest in zip(chances, tails, tails[1:]):
                doubles.extend((rest / tail, chance / tail) if tail else (1, 0))
        doubles.extend([1] * (circuit.inputs - len(doubles)))
        derivatives = floats(circuit, Weights(doubles), Goal.GRADIENT, budget)
        return [numbers.multiply(derivatives[1 + position], scale) for position in circuit.scope.selectors]

    def _in_semiring(self, weights: dict[int, tuple[Any, Any]]) -> list[Any]:
        netlist, budget = self.formula._netlist(False), Budget(*self.formula._limits)
        circuit = netlist.circuit_for(self._queries, [*self._observed], budget)
        ring, one = self.semiring, (self.semiring.one(),) * 2
        by_input = [weight for key in netlist.facts for weight in weights.get(key, one)[::-1]]
        by_input += one[:1] * (circuit.inputs - len(by_input))
        values = semirings.derivatives(expanded(circuit, budget), by_input, circuit.scope.selectors, ring)
        return [ring.times(value, weights[0][0]) for value in values] if 0 in weights else values


def _chances_of_choices(weights: Sequence[tuple[float, float]]) -> list[float]:
    """Returns the weight of each choice being true and all others false, from each one's weights as true and false."""
    if_false = [weight for _, weight in weights]
    before = accumulate(if_false, mul, initial=1.0)
    after = [*accumulate(if_false[:0:-1], mul, initial=1.0)][::-1]
    return [earlier * if_true * later for earlier, (if_true, _), later in zip(before, weights, after)]


def _main() -> int | None:
    """It is ProbLog's command line, with this back end as the default and by the name `treetally`."""
    import problog

    def get_evaluatable(name: str | None = None, semiring: Any = None) -> Any:
        return Circuit if name is None and (semiring is None or semiring.is_dsp()) else usual(name, semiring)

    usual, problog.get_evaluatable = problog.get_evaluatable, get_evaluatable
    problog._evaluatables["treetally"] = Circuit
    status: int | None = problog.tasks.main(sys.argv[1:])
    return status


if __name__ == "__main__":
    sys.exit(_main())
