"""Bayesian networks in the Bayesian Interchange Format."""

from __future__ import annotations

import math
import re
from array import array
from itertools import product

from ...circuits.base.hints import Any
from ...circuits.base.limits import MAX_TABLE, Budget, paced
from ..model.network import NetworkBuilder
from ..model.problem import Problem
from .names import nodes_in, pieces, plain, readings
from .parsing import parse_file

# Two slashes within a word, as in a URL, start no comment if the line goes on as BIF.
_COMMENT = re.compile(
    r""" "[^"\n]*"
       | (?<=[^\s;,{}()])//(?=\S)(?=[^\n;{}]*[;{}]|\S*,[ \t]*\n)/*
       | (//[^\n]*|/\*.*?\*/)""",
    re.DOTALL | re.VERBOSE,
)
_BOUND = r"[-+.\w $£€%]*(?:(?<=\d),\d{2,3}(?!\d)[.\w %]*){0,6}"  # of an interval; commas may group its digits
_BRACKETED = rf"[(\[\]]{_BOUND}[,;]{_BOUND}[)\[\]]|\([^()]*\)|\[[^\[\]]*\]"  # an interval, or a remark
# How a list of states may be meant. The first that gives the declared number counts.
_SPLITTERS = [
    re.compile(pattern)
    for pattern in (
        r'"[^"\n]*"|[^\s,]+',
        rf'(?=[^\s,])(?:"[^"\n]*"|{_BRACKETED}|[^,])+',
        rf'"[^"\n]*"|(?:{_BRACKETED}|[^\s,])+',
        r"(?=[^\s,])(?:[^,]|,(?=\S))+",
        r"(?=[^\s,])[^,]+",
    )
]


def read_bif(text: str, source: str, budget: Budget) -> Problem:
    if "//" in text or "/*" in text:
        text = _COMMENT.sub(lambda found: re.sub(r"[^\n]", " ", found[0]) if found[1] else found[0], text)
    blocks, network = parse_file("bif", "start", text, source, budget).children, NetworkBuilder(source)
    for block in (block for block in paced(blocks) if block.data == "variable"):
        _variable(block.children[0], block.children[1:], network)
    for block in (block for block in paced(blocks) if block.data == "probability"):
        budget.check()
        _probability(block.children, network)
    return network.problem(bayesian=True)


def _variable(token: Any, types: list[Any], network: NetworkBuilder) -> None:
    name = plain(token)
    if len(types) != 1:
        raise network.error(f"node {name} needs one 'type discrete [N] {{ STATES }};'", token.line)
    kind, *rest = types[0].children
    if kind.lower() != "discrete" or not rest:
        raise network.error(f"node {name} is of type {kind}; only discrete nodes with states are supported", kind.line)
    count, listed = int(rest[0]), rest[1][1:-1]
    states = next((own for splitter in _SPLITTERS if len(own := splitter.findall(listed)) == count), None)
    if states is None:
        found = len(_SPLITTERS[1 if "," in listed else 0].findall(listed))
        hint = "; a state with a comma needs quotes" * (found > count)
        raise network.error(f"node {name} declares {count} states but lists {found}{hint}", kind.line)
    network.variable(name, list(map(plain, states)), token.line)


def _nodes(token: Any, network: NetworkBuilder) -> list[str]:
    """The child, then the parents. Commas and the bar are optional."""
    text = token[1:-1]
    names = list(map(plain, re.split("[,|]", text)))
    if not all(name in network.states for name in names):
        names = nodes_in(text, network, names[0], None, token.line)
    if not names:
        raise network.error("a probability block names no node", token.line)
    return names


def _labels(text: str, states: list[frozenset[str]]) -> list[tuple[str, ...]]:
    """The ways to read the head of a row as a state of each parent."""
    for split in (lambda: map(str.strip, text.split(",")), lambda: pieces(text)):
        labels = tuple(split())
        if len(labels) == len(states) and all(map(frozenset.__contains__, states, labels)):
            return [labels]
    found = readings(text, lambda position: states[position] if position < len(states) else ())
    return [labels for labels in found if len(labels) == len(states)]


def _probability(tokens: list[Any], network: NetworkBuilder) -> None:
    (child, *parents), line = _nodes(tokens[0], network), tokens[0].line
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
    default, allowed = None, [*map(frozenset, states)]
    for token in tokens[1:]:
        if token.type == "DEFAULT":
            default = numbers(token, token[7:], size, "the default row")
        elif token.type == "TABLE":  # here the child varies slowest
            entries = numbers(token, token[5:], size * count, "the table")
            for row, labels in enumerate(product(*states)):
                rows.setdefault(labels, entries[row::count])
        else:
            head, _, tail = token[1:].rpartition(")")
            meant = _labels(head, allowed)
            if len(meant) != 1:
                fault = "can be split into states in several ways" if meant else "does not give a state of each parent"
                raise network.error(f"the row ({head[:80]}) of {child} {fault}", token.line)
            (labels,) = meant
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
