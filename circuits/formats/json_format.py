"""A circuit as JSON: all that a .ttc file holds, in text. docs/exchange.md describes it."""

from __future__ import annotations

import json
import zlib
from array import array
from itertools import pairwise

from ..base.errors import bad_input
from ..base.files import Path, writing
from ..base.hints import Any
from ..base.limits import Budget
from ..core.circuit import FlatCircuit
from ..core.nodes import Nodes, Op
from ..core.properties import ONE_TERM_PER_MODEL
from . import ttc


def write(circuit: FlatCircuit, path: Path, budget: Budget) -> None:
    ops, starts, args, axes = circuit.nodes
    header, covers = ttc.describe(circuit)
    head = {"format": "treetally", "version": ttc.VERSION} | header
    head |= {
        "axes": axes.tolist(),
        "weights": circuit.weights.doubles.tolist() if circuit.weights else [],
        "covers": covers.tolist(),
        "checksum": _checksum(circuit.nodes),
    }
    if circuit.scope.local:
        head["local_checksum"] = _local_checksum(circuit)
    if circuit.formula:
        head["formula"] = circuit.formula.literals.tolist()
    with budget.stage("exporting"), writing(path) as file:
        file.write(f'{json.dumps(head)[:-1]}, "nodes": ['.encode())
        for position, (op, (start, end)) in enumerate(zip(ops, pairwise(starts))):
            if position % 16384 == 16383:
                budget.check(position / len(ops))
            file.write(f'{"," * (position > 0)}\n["{Op.NAMES[op]}", {args[start:end].tolist()}]'.encode())
        file.write(b"\n]}\n")


def read(data: bytes, source: str, budget: Budget) -> FlatCircuit:
    """The indices are validated, but not the structure."""
    with budget.stage(f"reading {source}"):
        try:
            whole = json.loads(data)
            if isinstance(whole, dict) and "GumJsonVersion" in whole:
                message = "the file is a network in aGrUM's JSON format, which is not supported"
                raise bad_input(f"{message}; save it as BIF, Hugin NET, XMLBIF, XDSL or UAI", source)
            if not isinstance(whole, dict) or whole.get("format") != "treetally":
                raise bad_input('the JSON is not a circuit: it lacks "format": "treetally"', source)
            if whole["version"] > ttc.VERSION:
                raise bad_input(f"the circuit has format {whole['version']}, from a newer treetally", source)
            if "renamings" in whole:
                raise bad_input("the circuit is folded, which only a .ttc file can be", source)
            nodes, weights, covers = _nodes(whole), array("d", whole["weights"]), array("i", whole["covers"])
            formula = array("i", whole["formula"]) if "formula" in whole else None
            circuit = ttc.restore(whole["version"], whole, nodes, weights, covers, formula)
            circuit.trusted = False
            if circuit.formula:
                circuit.formula.check_literals()
            if circuit.scope.local and whole.get("local_checksum") != _local_checksum(circuit):
                message = "the circuit relies on zeros and equal entries that its tables no longer have"
                raise bad_input(f"{message}; give other tables with --weights or with_tables", source)
            if whole.get("checksum") != _checksum(nodes):  # they were edited, and no check proves this property
                circuit.properties &= ~ONE_TERM_PER_MODEL
                if not circuit.scope.deferred:
                    circuit.formula = None  # The nodes may no longer be those of this formula.
            return circuit
        except json.JSONDecodeError as error:
            raise bad_input(f"bad JSON: {error.msg}", source, error.lineno) from None
        except (*ttc.DAMAGE, KeyError, TypeError) as error:
            raise bad_input(
                f"the circuit is damaged: {'it lacks ' * isinstance(error, KeyError)}{error}", source
            ) from None


def _checksum(nodes: Nodes) -> int:
    return zlib.crc32(nodes.args, zlib.crc32(nodes.starts, zlib.crc32(nodes.ops)))


def _local_checksum(circuit: FlatCircuit) -> int:
    assert circuit.weights is not None and circuit.scope.local is not None
    local = circuit.scope.local._replace(weights=circuit.weights)
    return zlib.crc32(str([numbers for _, numbers in local.patterns(circuit.factor_offsets)]).encode())


def _nodes(whole: dict[str, Any]) -> Nodes:
    nodes = Nodes(array("B"), array("I", [0]), array("i"), array("i", whole["axes"]))
    for name, args in whole["nodes"]:
        nodes.ops.append(Op.NAMES.index(name))
        nodes.args.extend(args)
        nodes.starts.append(len(nodes.args))
    return nodes
