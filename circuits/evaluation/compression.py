"""Finds the symmetry, if any, by which a circuit is compressed."""

from __future__ import annotations

from ..core.circuit import FlatCircuit
from .symmetry import Symmetry


def symmetry_of(circuit: FlatCircuit) -> Symmetry:
    if circuit.ties:
        from .tied import Tied

        return Tied(circuit)
    if circuit.renamings:
        from .renamed import Folded

        return Folded(circuit)
    return Symmetry(circuit)
