"""Bayesian networks in Hugin's NET language."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

from ...circuits.language import unquote
from ...circuits.limits import Budget
from ..network import NetworkBuilder
from ..problem import Problem
from .parsing import parse_file


def read_hugin(text: str, source: str, budget: Budget) -> Problem:
    blocks, network = parse_file("hugin", "start", text, source, budget).children, NetworkBuilder(source)
    for block in blocks:
        if block.data == "wrapper":
            blocks += block.children[1:]
        elif block.data == "instance":
            name = block.children[0]
            raise network.error(f"node {name} is an instance of a class, which is not supported", name.line)
        elif block.data == "node":
            _node(block.children, network)
        elif block.data == "potential":
            _potential(block.children, network)
    return network.problem(bayesian=True)


def _parts(children: list[Any], kind: str) -> list[Any]:
    return [child for child in children if getattr(child, "data", None) == kind or getattr(child, "type", None) == kind]


def _node(children: list[Any], network: NetworkBuilder) -> None:
    (name,) = _parts(children, "NAME")
    for (kind,) in (part.children for part in _parts(children, "kind")):
        if kind not in ("discrete", "node"):
            raise network.error(f"node {name} is a {kind} node; only discrete chance nodes are supported", name.line)
    attributes = {
        str(part.children[0]): list(map(unquote, part.children[1:])) for part in _parts(children, "attribute")
    }
    states, values = attributes.get("states", []), attributes.get("state_values", [])
    if len(values) == len(states) + 1:  # intervals
        values = [f"{low}-{high}" for low, high in pairwise(values)]
    if len(values) != len(states):
        values = list(map(str, range(len(states))))
    network.variable(str(name), [state or value for state, value in zip(states, values)], name.line)


def _potential(children: list[Any], network: NetworkBuilder) -> None:
    own, data = children[0].children, _parts(children, "DATA")
    if len(own) != 1:
        raise network.error(f"a potential must be of one node, not {len(own)}", own[0].line if own else None)
    child = str(own[0])
    if not data:
        raise network.error(f"the potential of {child} has no data; expressions are not supported", own[0].line)
    text = re.sub(r"%[^\n]*|[();]", " ", data[-1].partition("=")[2])
    network.conditional(
        child, list(map(str, _parts(children, "NAME"))), network.numbers(text, child, data[-1].line), own[0].line
    )
