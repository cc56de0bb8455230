"""Pictures of a circuit: its gates, or its outline of tables. One that is too large for these is folded."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Sequence

from .. import _kernel
from ..base import numbers
from ..base.errors import QueryError
from ..core.circuit import FlatCircuit
from ..core.nodes import NO_VARIABLE, SUM_OUT, Op, RuleKind
from ..evaluation.expansion import expanded
from ..logic.conditions import Condition, cubes
from ..queries.queries import Queries
from .folding import Folding
from .labels import INPUT, STYLES, input_name
from .picture import GREY, ORANGE, Picture, listed, plain

MOST_NODES = 150
MOST_CHILDREN = 10
MOST_ABREAST = 30  # gates
_TABLE_BREADTH = 4

_SIGNED_TABLE = ("table", "tables that subtract", {"shape": "box3d", "fillcolor": ORANGE})
_LEFT_OUT = ("…", "left out", {"shape": "box", "style": "dashed,filled", "fillcolor": GREY})
_SIGNED_RULES = {RuleKind.MOBIUS: "Möbius", RuleKind.INCLUSION_EXCLUSION: "inclusion–exclusion"}
_RULE_NAMES = {RuleKind.FOLD: "fold", RuleKind.ZETA: "zeta", RuleKind.COUNTER: "counter"} | _SIGNED_RULES


def draw_circuit(
    queries: Queries, view: str, given: Condition | None, depth: int | None, focus: int | None, top: int | None
) -> Picture:
    """The view `auto` is the gates if they fit in one picture, and otherwise the outline."""
    circuit, budget = queries.circuit, queries.budget
    is_small = circuit.program.gates < 40 * MOST_NODES
    if circuit.scope.deferred and (circuit.variables.count < MOST_ABREAST or view == "gates"):
        return draw_circuit(queries.serving(about=None, piecewise=False), view, given, depth, focus, top)
    if circuit.renamings and (given is not None or view == "gates"):  # a folded node has a value for each renaming
        return draw_circuit(queries.serving(folded=False), view, given, depth, focus, top)
    shown = expanded(circuit, budget) if view == "gates" else circuit
    if focus is None and top is None and not (circuit.scope.deferred or circuit.renamings):
        for own in [expanded(circuit, budget), shown] if view == "auto" and is_small else [shown]:
            if len(own.nodes.ops) < 40 * MOST_NODES and not (walk := _Walk(circuit, own, depth, MOST_NODES)).crowded:
                return walk.picture(_values(queries, own, [*walk.children], given))
    folding = Folding(circuit, shown, focus, top, budget)
    nodes = folding.open(depth)
    values = _values(queries, shown, nodes, given)
    return folding.picture(nodes, lambda node: [f"= {values[node]}"] if node in values else [])


def draw_every_gate(queries: Queries, most: int) -> Picture:
    return _Walk(queries.circuit, expanded(queries.circuit, queries.budget), None, most).picture({})


def _values(queries: Queries, shown: FlatCircuit, nodes: list[int], given: Condition | None) -> dict[int, str]:
    if given is None:
        return {}
    if queries.circuit.ties and given is not True:
        raise QueryError("evidence changes the nodes of an edge-cover circuit; draw one compiled with --monotone")
    weights, tables = queries.weights, _kernel.tables(shown.program)
    nodes = [node for node in nodes if node not in tables or not tables[node][1]]
    cases = cubes(given, queries.budget)
    if len(cases) != 1:
        raise QueryError("a node has one value only if the condition is a list of states")
    found = _kernel.values_at(
        shown.program, weights.doubles, weights.exponents, queries.factors(cases), nodes, queries.budget
    )
    return {node: f"{numbers.real(*pair):.6g}" for node, pair in zip(nodes, found)}


class _Walk:
    """The nodes that fit in a picture, breadth first from the root. A chain of tables counts as one."""

    def __init__(self, circuit: FlatCircuit, shown: FlatCircuit, depth: int | None, most: int) -> None:
        self.circuit, self.shown = circuit, shown
        self.tables = _kernel.tables(shown.program)
        self.children: dict[int, list[tuple[int, int]]] = {}  # with signs
        self.left_out: dict[int, int] = {}
        self.chains: dict[int, list[int]] = {}
        self.crowded = False
        root = shown.inputs + len(shown.nodes.ops) - 1
        queue, self.children[root] = deque([(root, 0)]), []
        abreast: Counter[int] = Counter()
        while queue:
            node, level = queue.popleft()
            below = self.below(node)
            room = 0 if depth is not None and level >= depth else MOST_CHILDREN if most == MOST_NODES else most
            for child, sign in below[:room]:
                if child not in self.children and len(self.children) < most:
                    self.children[child] = []
                    queue.append((child, level + 1))
                    abreast[level + 1] += _TABLE_BREADTH if child in self.tables else 1
                if child in self.children:
                    self.children[node].append((child, sign))
            if len(self.children[node]) < len(below):
                self.left_out[node] = len(below) - len(self.children[node])
                self.crowded |= room > 0
        self.crowded |= max(abreast.values(), default=0) > MOST_ABREAST

    def op(self, node: int) -> int | None:
        return None if node < self.shown.inputs else self.shown.nodes.ops[node - self.shown.inputs]

    def args(self, node: int) -> Sequence[int]:
        starts = self.shown.nodes.starts
        return self.shown.nodes.args[starts[node - self.shown.inputs] : starts[node - self.shown.inputs + 1]]

    def below(self, node: int) -> list[tuple[int, int]]:
        op = self.op(node)
        if op in (Op.SUM, Op.PRODUCT):
            args = self.args(node)  # where not all fit, gates matter more than inputs
            return [(child, 0) for child in (args if len(args) <= MOST_CHILDREN else sorted(args, reverse=True))]
        if op == Op.SIGNED_SUM:
            added, *children = self.args(node)
            return [(child, 1 if i < added else -1) for i, child in enumerate(children)]
        if op != Op.CONTRACT:
            return []
        # Small side branches belong to the chain, so that only the joins that matter show.
        chain = self.chains[node] = [node]
        while True:
            operands = self.operands(chain[-1])
            large = [
                own for own in operands if self.operands(own) and 64 * self.tables[own][0] > self.tables[chain[-1]][0]
            ]
            if len(large) != 1:
                return [(own, 0) for own in large]
            chain += large

    def operands(self, table: int) -> list[int]:
        args = self.args(table)
        return [child for child in args[1 : 1 + args[0]] if self.op(child) == Op.CONTRACT]

    def picture(self, values: dict[int, str]) -> Picture:
        cut = ", in part" * bool(self.left_out)
        picture = Picture(f"{'outline of the circuit' if self.tables else 'circuit'} by {self.circuit.method}{cut}")
        used = {}
        for node, children in self.children.items():
            lines, names, entry = self.describe(node)
            used[entry[1]] = entry
            picture._node(node, plain([*lines, *([f"= {values[node]}"] if node in values else [])]), names, **entry[2])
            for child, sign in children:
                signed = {"label": " +"} if sign > 0 else {"label": " −", "color": "#d55e00", "fontcolor": "#d55e00"}
                picture._edge(node, child, dir="back", **(signed if sign else {}))
            if node in self.left_out:
                used[_LEFT_OUT[1]] = _LEFT_OUT
                picture._node(f"{node}more", f"{self.left_out[node]:,} more", **_LEFT_OUT[2])
                picture._edge(node, f"{node}more", dir="back", style="dashed")
        picture._legend(list(used.values()))
        return picture

    def describe(self, node: int) -> tuple[list[str], list[str], tuple[str, str, dict[str, str]]]:
        """Its label, the variables that it mentions, and its entry in the legend."""
        op, variables = self.op(node), self.circuit.variables
        if op is None:
            label, names = input_name(self.circuit, node)
            return [label], names, INPUT
        if op == Op.CONSTANT:
            value = sum(digit << 31 * i for i, digit in enumerate(reversed(self.args(node))))
            return [numbers.format_number(value)], [], INPUT
        if op != Op.CONTRACT:
            entry = STYLES[op]
            return [entry[0] if self.args(node) else str(int(op == Op.PRODUCT))], [], entry
        chain, labels = self.chains[node], self.shown.nodes.axes

        def names_of(axes: Sequence[int]) -> list[str]:
            known = (labels[axis] if axis < len(labels) else NO_VARIABLE for axis in axes)
            return [variables.name(variable) for variable in known if variable != NO_VARIABLE]

        steps = [self.args(table)[1 + self.args(table)[0] :] for table in chain]
        kinds = {self.args(rule)[0] for own in steps for rule in own[1::2] if rule != SUM_OUT} & _RULE_NAMES.keys()
        largest = max(self.tables[table][0] for table in chain)
        lines = [f"{len(chain)} table{'s' * (len(chain) > 1)}, up to {largest:,} terms"]
        lines += listed([_RULE_NAMES[kind] for kind in sorted(kinds)])
        lines += listed(names_of(self.tables[node][1]), 6)
        mentioned = names_of([axis for table, own in zip(chain, steps) for axis in (*self.tables[table][1], *own[::2])])
        return lines, sorted(set(mentioned)), _SIGNED_TABLE if kinds & _SIGNED_RULES.keys() else STYLES[Op.CONTRACT]
