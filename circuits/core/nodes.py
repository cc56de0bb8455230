"""The kinds of node, and the builder through which every method emits them. docs/ttc-format.md defines each."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Mapping, Sequence

from ..base.hints import NamedTuple
from ..base.limits import paced
from .variables import Variables

ZERO, ONE = -1, -2  # in place of a gate; the builder folds them away
SUM_OUT = -1  # in place of a rule
NO_VARIABLE = -1  # the label of an axis that stands for a clause, a constraint or a helper variable


class Op:
    CONSTANT = 0
    SUM = 1
    PRODUCT = 2
    SIGNED_SUM = 3
    INPUTS = 4
    ARRAY = 5
    CLAUSE = 6
    RULE = 7
    CONTRACT = 8
    NAMES = ("constant", "sum", "product", "signed_sum", "inputs", "array", "clause", "rule", "contract")


class RuleKind:
    """What a rule is called. Its terms alone decide what it computes."""

    SELECT = 0
    FOLD = 1
    ZETA = 2
    MOBIUS = 3
    INCLUSION_EXCLUSION = 4
    COUNTER = 5


class Rule(NamedTuple):
    """How a contraction treats one axis.

    `sizes` has the axis's size in each operand, then in the result, where 0 removes it. A term has a state for each
    of those, then a sign.
    """

    kind: int  # a RuleKind
    sizes: tuple[int, ...]
    terms: tuple[tuple[int, ...], ...]

    def arguments(self) -> list[int]:
        """Of its node."""
        return [self.kind, len(self.sizes) - 1, *self.sizes, *(number for term in self.terms for number in term)]


class Nodes(NamedTuple):
    """Node i after the inputs has the operation ops[i] and the arguments args[starts[i]:starts[i + 1]]."""

    ops: array[int]
    starts: array[int]
    args: array[int]
    axes: array[int]  # for each axis, its variable or NO_VARIABLE


def flatten(clauses: Iterable[Iterable[int]]) -> array[int]:
    """The clauses' literals in one array, each clause ended by 0."""
    literals = array("i")
    for clause in paced(clauses):
        literals.extend(clause)
        literals.append(0)
    return literals


def unflatten(literals: array[int]) -> list[list[int]]:
    clauses: list[list[int]] = []
    clause: list[int] = []
    for literal in paced(literals):
        if literal:
            clause.append(literal)
        else:
            clauses.append(clause)
            clause = []
    return clauses


class Builder:
    """Appends nodes in topological order. Each method returns a node, or for a gate perhaps ZERO or ONE."""

    def __init__(self, variables: Variables, parameters: int = 0, visible: Sequence[int] | None = None) -> None:
        """Emitters name variables as the problem does. `visible` lists those with inputs, if not the first ones."""
        self.variables = variables
        self._positions = None if visible is None else {variable: position for position, variable in enumerate(visible)}
        self._merged: dict[int, tuple[int, int]] = {}
        self.inputs = variables.inputs + variables.absent + parameters
        self._owners = variables.owners
        self._booleans = variables.booleans if variables.absent else None
        self.nodes = Nodes(array("B"), array("I", [0]), array("i"), array("i"))
        self._constants: dict[int, int] = {}
        self._powers: dict[tuple[int, int], int] = {}
        self._rules: dict[Rule, int] = {}

    @classmethod
    def resuming(cls, variables: Variables, nodes: Nodes, last: int) -> Builder:
        """Goes on from a copy of the nodes up to `last`."""
        builder = cls(variables)
        kept = last + 1 - builder.inputs
        builder.nodes = Nodes(nodes.ops[:kept], nodes.starts[: kept + 1], nodes.args[: nodes.starts[kept]], nodes.axes)
        return builder

    def for_encoding(self, gates: Sequence[tuple[int, int]], owners: Mapping[int, int]) -> Builder:
        """Emits into the same nodes, over Booleans with these for false and true. `owners` labels their axes."""
        other = object.__new__(Builder)
        vars(other).update(vars(self), variables=Variables(len(gates)), _merged=dict(enumerate(gates)))
        other._positions = dict(owners)
        return other

    def __len__(self) -> int:
        return self.inputs + len(self.nodes.ops)

    def add(self, op: int, args: Iterable[int]) -> int:
        ops, starts, own, _ = self.nodes
        own.extend(args)
        starts.append(len(own))
        ops.append(op)
        return self.inputs + len(ops) - 1

    def extend(self, ops: memoryview, ends: memoryview, args: memoryview) -> None:
        """Takes nodes that native code has made."""
        for own, more in zip(self.nodes, (ops, ends, args)):
            own.frombytes(more)

    def states(self, variables: Iterable[int]) -> array[int]:
        """The gates for false and true of each variable in turn, for native code."""
        if self._positions is None and not (self._merged or self._booleans or self.variables.labels):
            count = self.variables.count
            return array("i", [2 * own + value if own < count else ONE for own in paced(variables) for value in (0, 1)])
        state = self.state
        return array("i", [state(variable, value) for variable in paced(variables) for value in (0, 1)])

    def position(self, variable: int) -> int:
        """Among the variables that have inputs. A helper or a projected variable has NO_VARIABLE, and no inputs."""
        if self._positions is not None:
            return self._positions.get(variable, NO_VARIABLE)
        return variable if variable < len(self._owners) else NO_VARIABLE

    def withhold(self, variables: Iterable[int]) -> list[int]:
        """From now on these variables have no inputs. Returns those for their first states."""
        inputs = []
        for variable in paced(variables):
            inputs.append(self.state(variable, 0))
            if self._positions is None:
                self._positions = {own: own for own in range(len(self._owners))}
            del self._positions[variable]
        return inputs

    def merge(self, equivalents: Mapping[int, int]) -> None:
        """From now on, the gate of each literal includes the inputs of the variables that it has replaced."""
        classes: dict[int, list[int]] = {}
        for variable, literal in equivalents.items():
            classes.setdefault(abs(literal), [abs(literal)]).append(variable + 1 if literal > 0 else -variable - 1)
        for leader, members in classes.items():
            low, high = (self.product([self.literal(sign * member) for member in members]) for sign in (-1, 1))
            self._merged[leader - 1] = low, high

    def state(self, variable: int, state: int) -> int:
        """The gate for one state of a variable."""
        if variable in self._merged:
            return self._merged[variable][state]
        position = self.position(variable)
        if position == NO_VARIABLE:
            return ONE
        return self._booleans[position][state] if self._booleans else self.variables.offsets[position] + state

    def size(self, variable: int) -> int:
        return self.variables.compiled_size(variable)

    def literal(self, literal: int) -> int:
        return self.state(abs(literal) - 1, literal > 0)

    def any_state(self, variable: int) -> int:
        return self.sum([self.state(variable, state) for state in range(self.size(variable))])

    def one_hot(self, literals: Sequence[int]) -> list[int]:
        """For each literal: it is true, those before it are false, and those after it are false."""
        before, after = [ONE], [ONE]
        for first, last in zip(literals[:-1], reversed(literals)):
            before.append(self.product((before[-1], self.literal(-first))))
            after.append(self.product((after[-1], self.literal(-last))))
        return [self.product((a, self.literal(own), b)) for own, a, b in zip(literals, before, reversed(after))]

    def constant(self, value: int) -> int:
        return (ZERO, ONE)[value] if value < 2 else self._constant_node(value)

    def node(self, gate: int) -> int:
        """A true node, also for ZERO and ONE."""
        return gate if gate >= 0 else self._constant_node(int(gate == ONE))

    def _constant_node(self, value: int) -> int:
        if value not in self._constants:
            shifts = reversed(range(0, value.bit_length(), 31))
            self._constants[value] = self.add(Op.CONSTANT, [value >> shift & 0x7FFFFFFF for shift in shifts])
        return self._constants[value]

    def sum(self, children: Sequence[int]) -> int:
        if len(children) > 1 and min(children) >= 0:
            return self.add(Op.SUM, children)
        kept = [child for child in children if child != ZERO]
        return self.add(Op.SUM, [*map(self.node, kept)]) if len(kept) > 1 else kept[0] if kept else ZERO

    def product(self, children: Sequence[int]) -> int:
        if len(children) > 1 and min(children) >= 0:
            return self.add(Op.PRODUCT, children)
        if ZERO in children:
            return ZERO
        kept = [child for child in children if child != ONE]
        return self.add(Op.PRODUCT, kept) if len(kept) > 1 else kept[0] if kept else ONE

    def signed_sum(self, added: Sequence[int], subtracted: Sequence[int]) -> int:
        plus, minus = [child for child in added if child != ZERO], []
        for child in subtracted:
            if child in plus:
                plus.remove(child)
            elif child != ZERO:
                minus.append(child)
        return self.add(Op.SIGNED_SUM, [len(plus), *map(self.node, plus + minus)]) if minus else self.sum(plus)

    def power(self, gate: int, exponent: int) -> int:
        """By repeated squaring. Only tied weights may be raised to a power."""
        if exponent < 2:
            return gate if exponent else ONE
        if (gate, exponent) not in self._powers:
            half = self.power(gate, exponent // 2)
            self._powers[gate, exponent] = self.product([half, half, gate][: 2 + exponent % 2])
        return self._powers[gate, exponent]

    def new_axes(self, variables: Iterable[int]) -> int:
        """Returns the first of the new axes. In every table, later axes vary faster."""
        first, owners = len(self.nodes.axes), self._owners
        self.nodes.axes.extend([own if own < 0 else owners[own] for own in map(self.position, paced(variables))])
        return first

    def state_table(self, axis: int, variable: int) -> int:
        position = self.position(variable)
        if position == NO_VARIABLE or variable in self._merged or self._booleans:
            return self.array([(axis, 2)], self.states([variable]))
        return self.add(Op.INPUTS, (1, axis, self.variables.size(position), self.variables.offsets[position]))

    def array(self, shape: Sequence[tuple[int, int]], gates: Sequence[int]) -> int:
        if isinstance(gates, range) and gates.step == 1:
            return self.add(Op.INPUTS, [len(shape), *(number for axis in shape for number in axis), gates.start])
        entries = gates if min(gates) >= 0 else map(self.node, gates)
        return self.add(Op.ARRAY, [len(shape), *(number for axis in shape for number in axis), *entries])

    def clause(self, falsified: Iterable[tuple[int, int]]) -> int:
        """A table over two-state axes that is 0 where each has the given state, and 1 elsewhere."""
        args: list[int] = []
        for axis, state in sorted(falsified):
            args += (axis, 2, state)
        return self.add(Op.CLAUSE, args)

    def rule(self, rule: Rule) -> int:
        if rule not in self._rules:
            self._rules[rule] = self.add(Op.RULE, rule.arguments())
        return self._rules[rule]

    def contract(self, children: Sequence[int], steps: Iterable[tuple[int, int]] = ()) -> int:
        """The product of tables and clauses. Each step is an axis with a rule's node, or with SUM_OUT."""
        args = [len(children), *children]
        for step in sorted(steps):
            args += step
        return self.add(Op.CONTRACT, args)

    def finish(self, factors: Sequence[int]) -> Nodes:
        """Ends the circuit with the product of these gates as its root."""
        root = self.node(self.product(factors))
        if root != len(self) - 1 or not self.nodes.ops:
            self.add(Op.PRODUCT, [root])
        return self.nodes
