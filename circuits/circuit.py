"""A compiled circuit with all that is saved beside it."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

from . import _kernel
from .nodes import Nodes
from .variables import Variables
from .weights import Weights


class FlatCircuit:
    """Never changed once made, so threads may share it. Making one validates every index in it.

    The circuit is smooth: each of its terms has exactly one input of each variable.
    """

    def __init__(
        self,
        variables: Variables,
        nodes: Nodes,
        *,
        weights: Weights | None = None,
        multiplier: Fraction = Fraction(1),
        method: str = "",
        width: int | None = None,
    ) -> None:
        self.variables = variables
        self.nodes = nodes
        self.weights = weights
        self.multiplier = multiplier
        self.method = method
        self.width = width
        self.inputs = variables.inputs
        self.program = _kernel.Program(variables.inputs, self.inputs, nodes.ops, nodes.starts, nodes.args)

    @property
    def groups(self) -> Sequence[int]:
        """Where each variable's inputs start, and where the last one's end."""
        return self.variables.offsets

    @property
    def weighted(self) -> bool:
        return self.weights is not None or self.multiplier.denominator != 1

    def with_weights(self, weights: Weights | None) -> FlatCircuit:
        """The same nodes with other default weights."""
        other = object.__new__(FlatCircuit)
        vars(other).update(vars(self), weights=weights)
        return other

    def unweighted(self) -> FlatCircuit:
        """A multiplier that is not a whole number is a weight, and goes with the others."""
        other = self.with_weights(None)
        if other.multiplier.denominator != 1:
            other.multiplier = Fraction(1)
        return other

    @cached_property
    def unit_weights(self) -> Weights:
        return Weights.ones(self.inputs)
