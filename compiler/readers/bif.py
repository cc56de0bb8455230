"""Bayesian networks in the Bayesian Interchange Format."""

from __future__ import annotations

import math
import re
from array import array
from itertools import product
from typing import Any

from ...circuits.limits import MAX_TABLE, Budget, paced
from ..network import NetworkBuilder
from ..problem import Problem
from .parsing import parse_file

_COMMENT = re.compile(r'"[^"\n]*"|(?<![^\s;,{}()])//[^\n]*|/\*.*?\*/', re.DOTALL)
_LABEL = re.compile(r'"([^"]*)"|([^\s,]+)')


def read_bif(text: str, source: str, budget: Budget) -> Problem:
    if "//" in text or "/*" in text:
        text = _COMMENT.sub(lambda found: found[0] if found[0][0] == '"' else re.sub(r"[^\n]", " ", found[0]), text)
    blocks, network = parse_file("bif", "start", text, source, budget).children, NetworkBuilder(source)
    for block in (block for block in paced(blocks) if block.data == "variable"):
        _variable(block.children[0], block.children[1:], network)
    for block in (block for block in paced(blocks) if block.data == "probability"):
        budget.check()
        _probability(block.children, network)
    return network.problem(bayesian=True)


def _variable(token: Any, types: list[Any], network: NetworkBuilder) -> None:
    name = token.strip('"')
    if len(types) != 1:
        raise network.error(f"node {name} needs one 'type discrete [N] {{ STATES }};'", token.line)
    kind, *rest = types[0].children
    if kind.lower() != "discrete" or not rest:
        raise network.error(f"node {name} is of type {kind}; only discrete nodes with states are supported", kind.line)
    if rest[0].lstrip("0") != str(len(rest) - 1).lstrip("0"):
        raise network.error(f"node {name} declares {rest[0][:40]} states but lists {len(rest) - 1}", kind.line)
    network.variable(name, [state.strip('"') for state in rest[1:]], token.line)


def _probability(tokens: list[Any], network: NetworkBuilder) -> None:
    names = [token.strip('"') for token in tokens if token.type in ("WORD", "QUOTED_NAME")]
    if not names:
        raise network.error("a probability block names no node", tokens[0].line if tokens else None)
    (child, *parents), line = names, tokens[0].line
    size = len(network.states_of(child, child, line))
    states = [network.states_of(parent, child, line) for parent in parents]
    count = math.prod(map(len, states))
    if count * size > MAX_TABLE:
        raise network.error(f"the table of {child} would have {count * size} entries; the limit is {MAX_TABLE}", line)

    def numbers(token: Any, text: str, wanted: int, part: str) -> array[float]:
        found = network.numbers(text[:-1].replace(",", " "), child, token.line)
        if len(found) != wanted:
            raise network.error(f"{part} of {child} needs {wanted} numbers but has {len(found)}", token.line)
        return found

    rows: dict[tuple[str, ...], array[float]] = {}
    default = None
    for token in tokens[len(names) :]:
        if token.type == "DEFAULT":
            default = numbers(token, token[7:], size, "the default row")
        elif token.type == "TABLE":  # here the child varies slowest
            entries = numbers(token, token[5:], size * count, "the table")
            for row, labels in enumerate(product(*states)):
                rows.setdefault(labels, entries[row::count])
        else:
            head, _, tail = token[1:].rpartition(")")
            labels = tuple(quoted or plain for quoted, plain in _LABEL.findall(head))
            if len(labels) != len(states) or not all(label in own for label, own in zip(labels, states)):
                raise network.error(
                    f"the row ({head[:80]}) of {child} does not give a state of each parent", token.line
                )
            if labels in rows:
                raise network.error(f"the row ({head[:80]}) of {child} is given twice", token.line)
            rows[labels] = numbers(token, tail, size, f"the row ({head[:80]})")
    table = array("d")
    for labels in product(*states):
        found = rows.get(labels, default)
        if found is None:
            raise network.error(f"the table of {child} lacks the row ({', '.join(labels)})", line)
        table += found
    network.conditional(child, parents, table, line)
