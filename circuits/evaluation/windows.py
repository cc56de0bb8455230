"""Builds a bound on a weighted sum into a circuit. kernel/analyses/window.hpp explains how."""

from __future__ import annotations

from array import array

from .. import _kernel
from ..base.errors import LimitError
from ..base.hints import TYPE_CHECKING
from ..core.nodes import Builder
from ..logic.conditions import In

if TYPE_CHECKING:
    from collections.abc import Iterable

    from ..base.limits import Budget
    from ..core.circuit import FlatCircuit
    from ..logic.conditions import Count


def within_sums(circuit: FlatCircuit, sums: Iterable[Count], budget: Budget) -> FlatCircuit:
    """Returns the circuit of the models that keep to these long sums. It must be monotone, untied and unfolded."""
    for bound in sums:
        costs, ones = array("q", [0]) * circuit.inputs, array("d", [1.0]) * circuit.inputs
        for atom, weight in zip(bound.operands, bound.weights):
            assert isinstance(atom, In)
            for state in atom.states:
                costs[circuit.variables.offsets[atom.variable] + state] += weight
        builder = Builder(circuit.variables)
        try:
            with budget.stage("building a sum into the circuit"):
                root = _kernel.window(
                    circuit.program,
                    costs,
                    bound.low,
                    bound.high,
                    (ones, None, ones[: circuit.variables.inputs]),
                    builder,
                    budget,
                )
        except MemoryError:
            raise LimitError("the circuit of a sum does not fit in memory; rounder numbers have fewer totals") from None
        circuit = circuit.with_nodes(builder.finish([root])).with_defaults(circuit.weights, circuit.multiplier)
    return circuit
