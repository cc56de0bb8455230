"""A compiled circuit with all that is saved beside it."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from functools import cached_property

from .. import _kernel
from ..base.hints import TYPE_CHECKING, Any, NamedTuple
from .factors import Factor, factor_offsets
from .nodes import Nodes
from .properties import ENUMERABLE, MONOTONE, ONE_TERM_PER_MODEL, SAMPLEABLE, UNTIED
from .scope import COMPLETE, Scope
from .variables import Variables
from .weights import Weights

if TYPE_CHECKING:
    from fractions import Fraction

    from .fault_trees import FaultTree
    from .formula import Formula
    from .renamings import Renamings
    from .ties import Ties


class FlatCircuit:
    """It is never changed once it is made, so threads may share it. Making one validates every index in it.

    The circuit is smooth: each of its terms has exactly one input of each variable, or of a variable tied to it.
    """

    def __init__(
        self,
        variables: Variables,
        nodes: Nodes,
        *,
        factors: Sequence[Factor] = (),
        parameters: int = 0,
        weights: Weights | None = None,
        multiplier: int | Fraction = 1,
        method: str = "",
        width: int | None = None,
        ties: Ties | None = None,
        projected: bool = False,
        one_term_per_model: bool = False,
        scope: Scope = COMPLETE,
        formula: Formula | None = None,
        model_error: float = 0.0,
        tree: FaultTree | None = None,
        renamings: Renamings | None = None,
    ) -> None:
        self.variables = variables
        self.nodes = nodes
        self.weights = weights
        self.multiplier = multiplier
        self.method = method
        self.width = width
        self.ties = ties
        self.projected = projected
        self.scope = COMPLETE if scope == COMPLETE else scope
        self.formula = formula  # A circuit has this once it is saved or loaded. A network's model is its `factors`.
        self.model_error = model_error  # Its model may differ from the user's by this share of an answer.
        self.tree = tree
        self.renamings = renamings  # With these it is folded, and `program` is right only if all colours weigh alike.
        self.selecting: FlatCircuit | None = None  # A folded circuit is evaluated as this one, which is made on demand.
        self.trusted = True  # It is known to be decomposable and smooth.
        self.factors = factors
        self.factor_offsets = factor_offsets(factors, variables)
        self.inputs = self.factor_offsets[-1] + variables.absent + parameters  # These last are in no factor.
        self.program = _kernel.Program(variables.inputs, self.inputs, nodes.ops, nodes.starts, nodes.args)
        self.properties = ties.properties if ties else UNTIED | SAMPLEABLE | ENUMERABLE
        if not self.program.signed:
            self.properties |= MONOTONE
        if one_term_per_model:
            self.properties |= ONE_TERM_PER_MODEL

    @cached_property
    def groups(self) -> Sequence[int]:
        """Lists where each variable's inputs start, then each factor's or the absent ones, and where the last end."""
        starts = [*self.variables.offsets, *self.factor_offsets[1:]]
        return [*starts, self.inputs] if self.variables.absent else starts

    @property
    def weighted(self) -> bool:
        return self.weights is not None or self.multiplier.denominator != 1

    def with_defaults(self, weights: Weights | None, multiplier: int | Fraction) -> FlatCircuit:
        """Returns the same nodes with other default weights."""
        if weights is self.weights and multiplier == self.multiplier:
            return self
        other = self.replaced(weights=weights, multiplier=multiplier)
        vars(other).pop("support", None)
        return other

    def replaced(self, **attributes: Any) -> FlatCircuit:
        """Returns a copy that shares the nodes and their program."""
        other = object.__new__(FlatCircuit)
        vars(other).update(vars(self), **attributes)
        return other

    def with_nodes(self, nodes: Nodes, parameters: int = 0) -> FlatCircuit:
        """Returns a formula's circuit with other nodes, which are not folded."""
        return FlatCircuit(
            self.variables,
            nodes,
            parameters=parameters,
            method=self.method,
            width=self.width,
            projected=self.projected,
            one_term_per_model=bool(self.properties & ONE_TERM_PER_MODEL),
            scope=self.scope,
            tree=self.tree,
        )

    @cached_property
    def unit_weights(self) -> Weights:
        return Weights.ones(self.inputs)

    @cached_property
    def support(self) -> Weights:
        """Under these weights it counts its models. In a network, those are the assignments of some weight."""
        if not self.factors or self.weights is None:
            return self.unit_weights
        states = self.variables.inputs
        return Weights(array("d", [1.0] * states + [entry != 0 for entry in self.weights.doubles[states:]]))


class Imported(NamedTuple):
    """A circuit as its file has it, which is not yet known to be fit for queries."""

    circuit: FlatCircuit
    lines: array[int]
    source: str

    def describe(self, node: int) -> str:
        return f"the node on line {self.lines[node - self.circuit.inputs]}"
