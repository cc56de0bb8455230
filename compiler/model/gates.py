"""Writes a circuit of logical gates as clauses that define each gate, so that no count changes (Tseitin 1968)."""

from __future__ import annotations

from array import array

from ...circuits.base.errors import LimitError
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import MAX_VARIABLES, paced
from ...circuits.core.variables import Variables
from .problem import Problem

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...circuits.core.fault_trees import FaultTree, Gate
    from ...circuits.core.weights import Weights


class Definitions:
    """Literals count from 1, and helpers follow the first `count`."""

    def __init__(self, count: int) -> None:
        self.count, self.literals = count, array("i")

    def add(self, *clause: int) -> None:
        self.literals.extend((*clause, 0))

    def helper(self) -> int:
        self.count += 1
        if self.count > MAX_VARIABLES:
            raise LimitError(f"the gates need more than {MAX_VARIABLES} variables")
        return self.count

    def any(self, own: int, inputs: Sequence[int]) -> int:
        self.add(-own, *inputs)
        for literal in inputs:
            self.literals.extend((own, -literal, 0))
        return own

    def all(self, own: int, inputs: Sequence[int]) -> int:
        return -self.any(-own, [-literal for literal in inputs])

    def define(self, node: int, gate: Gate) -> None:
        own, inputs = -node if gate.negated else node, gate.inputs
        if gate.connective == "between":
            sides = (inputs, gate.low), ([-literal for literal in inputs], len(inputs) - gate.high)
            self.all(own, [self._at_least(least, literals) for literals, least in sides if least > 0])
        elif gate.connective == "xor":
            odd = inputs[0]
            for literal in inputs[1:]:
                odd, before = self.helper(), odd
                for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
                    self.add(a * before, b * literal, -a * b * odd)
            self.any(own, [odd])
        else:
            (self.any if gate.connective == "or" else self.all)(own, inputs)

    def _at_least(self, least: int, inputs: Sequence[int]) -> int:
        """A counter, with a helper for each count that can still matter."""
        if least * (len(inputs) - least) + self.count > MAX_VARIABLES:
            raise LimitError(f"a gate for {least} of {len(inputs)} inputs needs more than {MAX_VARIABLES} variables")
        reached: dict[int, int] = {}
        for seen, literal in enumerate(paced(inputs), 1):
            before, reached = reached, {}
            for count in range(max(1, least - len(inputs) + seen), min(seen, least) + 1):
                same, fewer = [before[count]] if count in before else [], [before[count - 1]] if count > 1 else []
                now = reached[count] = self.helper()
                self.add(now, -literal, *(-own for own in fewer))
                self.add(-now, literal, *same)
                for own in same:
                    self.add(now, -own)
                for own in fewer:
                    self.add(-now, own)
        return reached[least]


def gate_problem(variables: Variables, tree: FaultTree, weights: Weights) -> Problem:
    """Nothing is asserted. Raises Cycle."""
    nodes = tree.events + len(tree.gates)
    tree.inputs_first(range(tree.events, nodes))
    definitions = Definitions(nodes)
    for node, gate in enumerate(paced(tree.gates), tree.events + 1):
        definitions.define(node, gate)
    problem = Problem(variables, definitions.literals, weights=weights)
    problem.count, problem.tree = definitions.count, tree
    return problem


def query_problem(tree: FaultTree, queries: Sequence[int], evidence: Sequence[int]) -> Problem:
    """Its variables are the events, one that is true, and one that is equivalent to each query."""
    events, count = tree.events, tree.events + 1 + len(queries)
    needed = [node for node in tree.inputs_first([abs(own) - 1 for own in (*queries, *evidence)]) if node >= events]
    numbers = {node + 1: number for number, node in enumerate(needed, count + 1)}
    numbers |= {-node: -number for node, number in numbers.items()}
    definitions = Definitions(count + len(needed))
    for node in paced(needed):
        gate = tree.gates[node - events]
        definitions.define(numbers[node + 1], gate._replace(inputs=tuple([numbers.get(x, x) for x in gate.inputs])))
    for number, query in enumerate(queries, events + 2):
        definitions.any(number, [numbers.get(query, query)])
    for literal in (events + 1, *(numbers.get(own, own) for own in evidence)):
        definitions.add(literal)
    problem = Problem(Variables(count), definitions.literals)
    problem.count = definitions.count
    return problem
