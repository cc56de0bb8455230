"""Finds the logical gates in a formula, so that it can be compiled as a netlist.

A variable is an *output* if its clauses say just that it equals some function of other variables. It can then be taken
off with those clauses, which may make outputs of its inputs (Ostrowski, Grégoire, Mazure and Saïs 2002). Unlike there,
we take only outputs, so the gates need no test for cycles. A constraint on a gate would hide it, so once no output is
left, the clauses that look like part of no gate are set aside. All clauses that define nothing are required to hold.
"""

from __future__ import annotations

from functools import cache

from ...circuits.base.hints import TYPE_CHECKING, NamedTuple
from ...circuits.base.limits import paced
from ...circuits.core.fault_trees import FaultTree, Gate
from ...circuits.core.nodes import unflatten

if TYPE_CHECKING:
    from collections.abc import Sequence, Set

    from .problem import Problem

_MOST_INPUTS = 6  # Any function of so many variables is recognised, by its truth table.
_MOST_CLAUSES = 64

Clause = frozenset[int]
Definition = tuple[int, set[Clause], set[Clause]]  # It is a variable from 1, its negative and its positive clauses.


class Netlist(NamedTuple):
    tree: FaultTree
    variables: Sequence[int]  # The first nodes are these variables of the problem: the events, and then gates.
    required: Sequence[int] = ()  # These literals over the nodes hold in every model.
    cycles: Sequence[Sequence[int]] = ()  # Only a ground program has them.

    def nodes(self, literals: Sequence[int]) -> Sequence[int]:
        """Returns literals over the nodes for literals over the problem's variables."""
        if isinstance(self.variables, range):
            return literals
        places = {variable + 1: node for node, variable in enumerate(self.variables, 1)}
        return [places[literal] if literal > 0 else -places[-literal] for literal in literals]

    def bearing(self, evidence: Sequence[int]) -> dict[int, tuple[int, ...]]:
        """Returns, for each gate's variable, those literals of the evidence that the gate is not independent of.

        Literals whose cones share an event belong together, and the required ones tie events together too.
        """
        order = self.tree.inputs_first(range(self.tree.events + len(self.tree.gates)))
        below = [() if (gate := self.tree.gate(node)) is None else gate.inputs for node in range(len(order))]
        marks, rest = [0] * len(order), 1 << len(evidence)
        for literal in self.required:
            marks[abs(literal) - 1] |= rest
        for position, literal in enumerate(self.nodes(evidence)):
            marks[abs(literal) - 1] |= 1 << position
        for node in paced(reversed(order)):
            for literal in below[node]:
                marks[abs(literal) - 1] |= marks[node]
        groups: list[int] = []
        for mark in {*marks} - {0}:
            groups = [group for group in groups if not group & mark] + [sum(g for g in groups if g & mark) | mark]
        for node in paced(order):
            for literal in below[node]:
                marks[node] |= marks[abs(literal) - 1]
        literals = {}
        for mark in {*marks}:
            joined = sum(group for group in groups if group & mark)
            literals[mark] = tuple(literal for position, literal in enumerate(evidence) if joined >> position & 1)
        return {gate: literals[mark] for gate, mark in zip(self.gates, marks[self.tree.events :])}

    @property
    def events(self) -> Sequence[int]:
        return self.variables[: self.tree.events]

    @property
    def gates(self) -> Sequence[int]:
        return self.variables[self.tree.events :]


def netlist_of(problem: Problem) -> Netlist:
    """Returns a netlist with the same models as a formula of clauses."""
    clauses = {clause for clause in map(frozenset, paced(unflatten(problem.literals))) if not _is_tautology(clause)}
    units = {clause for clause in clauses if len(clause) < 2}
    definitions = _outputs_first(clauses - units, problem.count)
    definitions += _outputs_first(_like_gates(clauses - units - _defining(definitions)), problem.count)
    gate_variables = [variable - 1 for variable, _, _ in reversed(definitions)]
    variables = [*sorted({*range(problem.count)}.difference(gate_variables)), *gate_variables]
    nodes = {sign * (variable + 1): sign * node for node, variable in enumerate(variables, 1) for sign in (1, -1)}
    disjunctions: list[Gate] = []

    def any_of(literals: Set[int]) -> int:
        if len(literals) == 1:
            return nodes[min(literals)]
        disjunctions.append(Gate("or", tuple(nodes[literal] for literal in sorted(literals, key=abs))))
        return len(variables) + len(disjunctions)

    gates = [
        Gate("and", tuple(any_of(clause - {-variable}) for clause in _in_order(negative)))
        for variable, negative, _ in paced(definitions[::-1])
    ]
    required = [*map(any_of, paced(_in_order(clauses - _defining(definitions))))]
    return Netlist(FaultTree(len(variables) - len(gates), (*gates, *disjunctions)), variables, required)


def _defining(definitions: list[Definition]) -> set[Clause]:
    return {clause for _, negative, positive in definitions for clause in (*negative, *positive)}


def _like_gates(clauses: Set[Clause]) -> set[Clause]:
    """Returns the clauses that have the shape of an AND, of an OR, or of a parity of three variables."""
    chosen: set[Clause] = set()
    by_variables: dict[Clause, list[Clause]] = {}
    for clause in paced(clauses):
        if len(clause) == 3:
            by_variables.setdefault(frozenset(map(abs, clause)), []).append(clause)
        for output in clause if len(clause) > 2 else ():
            if all(frozenset((-output, -literal)) in clauses for literal in clause if literal != output):
                chosen.update([clause], (frozenset((-output, -literal)) for literal in clause if literal != output))
    return chosen.union(*(group for group in by_variables.values() if len(group) == 4))


def _in_order(clauses: Set[Clause]) -> list[Clause]:
    return sorted(clauses, key=lambda clause: sorted(clause, key=abs))


def _is_tautology(clause: Clause) -> bool:
    return any(-literal in clause for literal in clause)


def _outputs_first(clauses: Set[Clause], count: int) -> list[Definition]:
    """Returns the definitions of the variables that can be taken off these clauses, in that order."""
    occurrences: list[set[Clause]] = [set() for _ in range(2 * count + 1)]
    for clause in paced(clauses):
        for literal in clause:
            occurrences[literal].add(clause)
    definitions: list[Definition] = []
    pending = {*range(1, count + 1)}
    while pending:
        candidates, pending = sorted(pending, reverse=True), set()  # Encoders number a gate after its inputs.
        for variable in paced(candidates):
            negative, positive = occurrences[-variable], occurrences[variable]
            if not (negative and positive and _defines(variable, negative, positive)):
                continue
            definitions.append((variable, {*negative}, {*positive}))
            for clause in negative | positive:
                for literal in clause:
                    occurrences[literal].discard(clause)
                    pending.add(abs(literal))
    return definitions


def _defines(variable: int, negative: Set[Clause], positive: Set[Clause]) -> bool:
    """Says whether these clauses leave the variable exactly one value, whatever those of the others are."""
    for output, implied, implying in ((variable, negative, positive), (-variable, positive, negative)):
        clause = next(iter(implying))
        has_shape = len(implying) == 1 and len(implied) + 1 == len(clause)
        if has_shape and all(frozenset((-output, -literal)) in implied for literal in clause - {output}):
            return True
    if len(negative) + len(positive) > _MOST_CLAUSES:
        return False
    inputs = {abs(literal) for clause in (*negative, *positive) for literal in clause} - {variable}
    if len(inputs) > _MOST_INPUTS:
        return False
    everywhere, columns = (1 << (1 << _MOST_INPUTS)) - 1, {variable: 0, -variable: 0}
    for other, column in zip(inputs, _columns()):
        columns[other], columns[-other] = column, everywhere ^ column
    allowed = [everywhere, everywhere]  # These are the rows in which the variable may be true, and may be false.
    for side, side_clauses in enumerate((negative, positive)):
        for clause in side_clauses:
            satisfied = 0
            for literal in clause:
                satisfied |= columns[literal]
            allowed[side] &= satisfied
    return allowed[0] ^ allowed[1] == everywhere


@cache
def _columns() -> list[int]:
    """Returns, for each input, the rows of the truth table in which it is true, as the bits of a number."""
    return [sum(1 << row for row in range(1 << _MOST_INPUTS) if row >> bit & 1) for bit in range(_MOST_INPUTS)]
