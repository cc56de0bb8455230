"""A fault tree with the probability of each gate and event, from its top or from one gate, as far as fits."""

from __future__ import annotations

from collections import deque

from ..base import numbers
from ..base.errors import InputError
from ..base.hints import TYPE_CHECKING
from ..queries.probabilities import marginals
from .picture import BLUE, GREEN, GREY, ORANGE, YELLOW, Picture, plain

if TYPE_CHECKING:
    from ..core.fault_trees import FaultTree, Gate
    from ..logic.conditions import Condition
    from ..queries.queries import Queries

MOST_ROWS, MOST_INPUTS, MOST_LEVELS = 26, 7, 7
_COLOURS = {"and": GREEN, "or": BLUE, "xor": ORANGE, "between": ORANGE}


def draw_tree(queries: Queries, given: Condition | None, focus: int | None, depth: int | None) -> Picture:
    tree, variables, condition = queries.circuit.tree, queries.circuit.variables, True if given is None else given
    if tree is None:
        raise InputError("the view 'tree' needs a fault tree")
    shown = _shown(
        tree, tree.tops()[:MOST_INPUTS] if focus is None else [focus], MOST_LEVELS if depth is None else depth
    )
    shares = marginals(queries, condition, {node for node in shown if node < variables.count})
    picture = Picture("fault tree" + ", under the condition" * (condition is not True), rankdir="LR", nodesep="0.12")
    for node, inputs in shown.items():
        gate, names = tree.gate(node), [variables.name(node)] if node < variables.count else []
        lines = [*names, *([_connective(gate)] if gate else [])]
        lines += [f"{numbers.multiply(shares[2 * node + 1], 1):.4g}"] if names else []
        style = {"shape": "box", "style": "rounded,filled", "fillcolor": YELLOW}
        if gate:
            style = {"shape": "box" if gate.inputs else "house", "fillcolor": _COLOURS[gate.connective]}
        picture._node(node, plain([lines[0], ": ".join(lines[1:])] if lines[1:] else lines), names, **style)
        for literal in inputs:
            picture._edge(
                node, abs(literal) - 1, dir="back", arrowtail="odot" if literal < 0 else "none", arrowsize="1"
            )
        if gate and (rest := len(gate.inputs) - len(inputs)):
            label = f"{rest} {'more' if inputs else 'inputs' if rest > 1 else 'input'}"
            picture._node(f"{node}more", label, shape="box", style="dashed,filled", fillcolor=GREY)
            picture._edge(node, f"{node}more", dir="none", style="dashed")
    return picture


def _shown(tree: FaultTree, tops: list[int], depth: int) -> dict[int, tuple[int, ...]]:
    """Breadth first: each node, with those of its inputs that are drawn."""
    shown: dict[int, tuple[int, ...]] = dict.fromkeys(tops, ())
    queue, rows = deque((top, 0) for top in tops), len(tops)
    while queue:
        node, level = queue.popleft()
        inputs = gate.inputs if (gate := tree.gate(node)) else ()
        kept = inputs if len(inputs) <= MOST_INPUTS else tuple(sorted(inputs, key=abs)[1 - MOST_INPUTS :])
        new = dict.fromkeys(abs(own) - 1 for own in kept if abs(own) - 1 not in shown)
        more = max(len(new) + (len(kept) < len(inputs)) - 1, 0)
        if level < depth and rows + more <= MOST_ROWS:
            rows, shown[node] = rows + more, kept
            shown |= dict.fromkeys(new, ())
            queue += ((own, level + 1) for own in new)
    return shown


def _connective(gate: Gate) -> str:
    size = len(gate.inputs)
    if gate.connective == "between":
        return f"at least {gate.low} of {size}" if gate.high == size else f"{gate.low} to {gate.high} of {size}"
    if size < 2:
        return "house event" if not size else "not" if gate.negated else "same as"
    return {"and": "nand", "or": "nor", "xor": "even"}[gate.connective] if gate.negated else gate.connective
