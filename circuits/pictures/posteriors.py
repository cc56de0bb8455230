"""A network with its posteriors, whole or around one node."""

from __future__ import annotations

import html
import math
import textwrap
from collections import Counter, deque
from collections.abc import Collection
from graphlib import TopologicalSorter
from itertools import count

from ..base.errors import InputError, LimitError
from ..core.circuit import FlatCircuit
from ..logic.conditions import Condition
from ..queries.probabilities import marginals
from ..queries.queries import Queries
from .picture import BLUE, GREY, ORANGE, Picture, shortened

MOST_IN_NETWORK = 400
MOST_AROUND = 24


def draw_network(queries: Queries, given: Condition | None, focus: int | None, depth: int | None) -> Picture:
    circuit, variables = queries.circuit, queries.circuit.variables
    if not variables.in_tables:
        raise InputError("the view 'network' needs a network")
    arcs = sum(len(factor.scope) for factor in circuit.factors)
    if focus is None and (variables.count > MOST_IN_NETWORK or arcs > 4 * MOST_IN_NETWORK):
        raise LimitError(
            f"a network of {variables.count} nodes and {len(circuit.factors)} tables is too large to draw; "
            "give a node to focus on"
        )
    shown = dict.fromkeys(range(variables.count), 0)
    if focus is not None:
        shown = _around(circuit, focus, 2 if depth is None else depth)
    shares, rows_of = marginals(queries, True if given is None else given), _rows(circuit, shown)
    picture = Picture(rankdir="LR", nodesep="0.08", ranksep="0.3") if rows_of else Picture()
    for variable, hidden in shown.items():
        start, end = variables.offsets[variable], variables.offsets[variable + 1]
        name, states = variables.listing[variable]
        own = list(map(float, shares[start:end]))
        kept = sorted(sorted(range(len(own)), key=lambda state: -own[state])[:8])
        heading = "<br/>".join(map(_markup, textwrap.wrap(shortened(name), 26, break_long_words=False) or [name]))
        certain = given is not None and max(own) > 1 - 1e-12
        rows = [f'<tr><td colspan="3" bgcolor="{ORANGE if certain else BLUE}"><b>{heading}</b></td></tr>']
        rows += (_bar(states[state], own[state]) for state in kept)
        rows += [f'<tr><td colspan="3">{len(own) - len(kept)} more states</td></tr>'] * (len(kept) < len(own))
        rows += [f'<tr><td colspan="3"><i>{hidden} more neighbour{"s" * (hidden > 1)}</i></td></tr>'] * bool(hidden)
        frame = f'border="{4 if variable == focus else 1}" cellborder="0" cellspacing="0" color="#555555"'
        table = f"<<table {frame}>{''.join(rows)}</table>>"
        picture._node(variable, table, [name], shape="plain")
    for position, factor in enumerate(circuit.factors):
        scope = [variable for variable in factor.scope if variable in shown]
        if factor.conditional or len(factor.scope) == 2:
            for parent in scope[:-1] if factor.scope[-1] in shown else ():
                length = {"minlen": str(rows_of[scope[-1]] - rows_of[parent])} if rows_of else {}
                picture._edge(parent, scope[-1], dir="forward" if factor.conditional else "none", **length)
        elif len(scope) > 1:
            picture._node(f"f{position}", "", shape="square", width="0.12", height="0.12", fillcolor="#555555")
            for variable in scope:
                picture._edge(f"f{position}", variable, dir="none")
    return picture


def _rows(circuit: FlatCircuit, shown: Collection[int]) -> dict[int, int]:
    """Returns a row for each node of a Bayesian network, or nothing if Graphviz's own rows are short enough.

    A node takes the first row below its parents that has room. One without parents goes just above its children. These
    rows are drawn as columns, since the nodes are wider than they are tall.
    """
    if not all(factor.conditional for factor in circuit.factors):
        return {}
    parents: dict[int, list[int]] = {node: [] for node in shown}
    for *others, child in (factor.scope for factor in circuit.factors if factor.scope[-1] in shown):
        parents[child] += (parent for parent in others if parent in shown)
    feeding, order = (
        {parent for listed in parents.values() for parent in listed},
        [*TopologicalSorter(parents).static_order()],
    )
    most, rows, lengths, is_crowded = max(8, math.isqrt(3 * len(shown))), dict[int, int](), Counter[int](), False
    for node in sorted(order, key=lambda node: node not in feeding):
        first = 1 + max((rows[parent] for parent in parents[node]), default=-1)
        rows[node] = next(row for row in count(first) if lengths[row] < most)
        lengths[rows[node]] += 1
        is_crowded |= rows[node] > first
    for node in (node for node in order if node in feeding and not parents[node]):
        lengths[rows[node]] -= 1
        last = min(rows[child] for child in order if node in parents[child]) - 1
        rows[node] = next(row for row in count(last, -1) if lengths[row] < most)
        lengths[rows[node]] += 1
    return rows if is_crowded else {}


def _markup(text: str) -> str:
    return html.escape(shortened(text)).replace("\\", "\\\\").replace("[", "&#91;").replace("]", "&#93;") or " "


def _bar(state: str, share: float) -> str:
    filled = min(max(share, 0.001), 0.999)
    bar = f'<td width="60" height="9" fixedsize="true" bgcolor="#0072b2;{filled:.3f}:{GREY}"></td>'
    inner = f'<table border="0" cellspacing="0" cellpadding="0"><tr>{bar}</tr></table>'
    return f'<tr><td align="left">{_markup(state)}</td><td>{inner}</td><td align="right">{share:.1%}</td></tr>'


def _around(circuit: FlatCircuit, focus: int, depth: int) -> dict[int, int]:
    """The nearest nodes, each with the number of its neighbours that are left out."""
    neighbours: list[dict[int, None]] = [{} for _ in range(circuit.variables.count)]
    for factor in circuit.factors:
        for a in factor.scope[-1:] if factor.conditional else factor.scope:
            for b in (own for own in factor.scope if own != a):
                neighbours[a][b] = neighbours[b][a] = None
    levels, queue = {focus: 0}, deque([focus])
    while queue and levels[variable := queue.popleft()] < depth:
        for other in neighbours[variable]:
            if other not in levels and len(levels) < MOST_AROUND:
                levels[other] = levels[variable] + 1
                queue.append(other)
    return {variable: len(neighbours[variable].keys() - levels.keys()) for variable in sorted(levels)}
