"""The kinds of node, and the builder through which every method emits them. docs/ttc-format.md defines each."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

from .variables import Variables

MAX_OPERANDS = 4  # tables in one contraction
SUM_OUT = -1  # in place of a rule
NO_VARIABLE = -1  # the label of an axis that stands for a clause or a constraint


class Op(IntEnum):
    CONSTANT = 0
    SUM = 1
    PRODUCT = 2
    SIGNED_SUM = 3
    INPUTS = 4
    ARRAY = 5
    CLAUSE = 6
    RULE = 7
    CONTRACT = 8


class RuleKind(IntEnum):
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

    kind: RuleKind
    sizes: tuple[int, ...]
    terms: tuple[tuple[int, ...], ...]


class Nodes(NamedTuple):
    """Node i after the inputs has the operation ops[i] and the arguments args[starts[i]:starts[i + 1]]."""

    ops: array[int]
    starts: array[int]
    args: array[int]
    axes: array[int]  # for each axis, its variable or NO_VARIABLE


class Builder:
    """Appends nodes in topological order. Each method returns the node that it made."""

    def __init__(self, variables: Variables, parameters: int = 0) -> None:
        self.variables = variables
        self.inputs = variables.inputs + parameters
        self.nodes = Nodes(array("B"), array("I", [0]), array("i"), array("i"))
        self._constants: dict[int, int] = {}
        self._rules: dict[Rule, int] = {}

    def __len__(self) -> int:
        return self.inputs + len(self.nodes.ops)

    def add(self, op: Op, args: Iterable[int]) -> int:
        ops, starts, own, _ = self.nodes
        own.extend(args)
        starts.append(len(own))
        ops.append(op)
        return self.inputs + len(ops) - 1

    def state(self, variable: int, state: int) -> int:
        """The gate for one state of a variable."""
        return self.variables.offsets[variable] + state

    def literal(self, literal: int) -> int:
        return self.state(abs(literal) - 1, literal > 0)

    def any_state(self, variable: int) -> int:
        return self.sum([self.state(variable, state) for state in range(self.variables.size(variable))])

    def constant(self, value: int) -> int:
        if value not in self._constants:
            shifts = reversed(range(0, value.bit_length(), 31))
            self._constants[value] = self.add(Op.CONSTANT, [value >> shift & 0x7FFFFFFF for shift in shifts])
        return self._constants[value]

    def sum(self, children: Sequence[int]) -> int:
        return children[0] if len(children) == 1 else self.add(Op.SUM, children)

    def product(self, children: Sequence[int]) -> int:
        return children[0] if len(children) == 1 else self.add(Op.PRODUCT, children)

    def signed_sum(self, added: Sequence[int], subtracted: Sequence[int]) -> int:
        return self.add(Op.SIGNED_SUM, [len(added), *added, *subtracted]) if subtracted else self.sum(added)

    def new_axes(self, variables: Iterable[int]) -> int:
        """Returns the first of the new axes. In every table, later axes vary faster."""
        first = len(self.nodes.axes)
        self.nodes.axes.extend(variables)
        return first

    def state_table(self, axis: int, variable: int) -> int:
        return self.add(Op.INPUTS, (1, axis, self.variables.size(variable), self.variables.offsets[variable]))

    def array(self, shape: Sequence[tuple[int, int]], gates: Iterable[int]) -> int:
        return self.add(Op.ARRAY, [len(shape), *(number for axis in shape for number in axis), *gates])

    def clause(self, falsified: Iterable[tuple[int, int]]) -> int:
        """A table over two-state axes that is 0 where each has the given state, and 1 elsewhere."""
        args: list[int] = []
        for axis, state in sorted(falsified):
            args += (axis, 2, state)
        return self.add(Op.CLAUSE, args)

    def rule(self, rule: Rule) -> int:
        if rule not in self._rules:
            terms = (number for term in rule.terms for number in term)
            self._rules[rule] = self.add(Op.RULE, [rule.kind, len(rule.sizes) - 1, *rule.sizes, *terms])
        return self._rules[rule]

    def contract(self, children: Sequence[int], steps: Iterable[tuple[int, int]] = ()) -> int:
        """The product of tables and clauses. Each step is an axis with a rule's node, or with SUM_OUT."""
        args = [len(children), *children]
        for step in sorted(steps):
            args += step
        return self.add(Op.CONTRACT, args)

    def finish(self, factors: Sequence[int]) -> Nodes:
        """Ends the circuit with the product of these gates as its root."""
        if list(factors) != [len(self) - 1] or not self.nodes.ops:
            self.add(Op.PRODUCT, factors)
        return self.nodes
