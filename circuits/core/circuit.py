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
from .variables import Variables
from .weights import Weights

if TYPE_CHECKING:
    from fractions import Fraction

    from ..base.numbers import Real
    from .deferred import Deferred
    from .fault_trees import FaultTree
    from .local import LocalStructure
    from .renamings import Renamings
    from .ties import Ties


class Cache(dict[object, Any]):
    """What has been compiled from a circuit since it was made. A copy starts afresh."""

    def __reduce__(self) -> tuple[type[Cache], tuple[()]]:
        return Cache, ()


class FlatCircuit:
    """Never changed once made, so threads may share it. Making one validates every index in it.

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
        evaluated: Real = 1.0,
        method: str = "",
        width: int | None = None,
        ties: Ties | None = None,
        projected: bool = False,
        one_term_per_model: bool = False,
        deferred: Deferred | None = None,
        local: LocalStructure | None = None,
        focused: bool = False,
        tree: FaultTree | None = None,
        renamings: Renamings | None = None,
    ) -> None:
        self.variables = variables
        self.nodes = nodes
        self.weights = weights
        self.multiplier = multiplier
        self.evaluated = evaluated  # for a one-off count, the weight of the parts that left no gates; never saved
        self.method = method
        self.width = width
        self.ties = ties
        self.projected = projected
        self.deferred = deferred
        self.local = local
        self.tree = tree
        self.renamings = renamings  # then it is folded, and `program` is right only while all colours weigh the same
        self.focused = focused  # then it is a network's, is right for one question only, and is never saved
        self.cache = Cache()
        self.trusted = True  # to be decomposable and smooth
        self.factors = factors
        self.factor_offsets = factor_offsets(factors, variables)
        self.inputs = self.factor_offsets[-1] + variables.absent + parameters  # these last are in no factor
        self.program = _kernel.Program(variables.inputs, self.inputs, nodes.ops, nodes.starts, nodes.args)
        self.properties = ties.properties if ties else UNTIED | SAMPLEABLE | ENUMERABLE
        if not self.program.signed:
            self.properties |= MONOTONE
        if one_term_per_model:
            self.properties |= ONE_TERM_PER_MODEL

    @cached_property
    def groups(self) -> Sequence[int]:
        """Where each variable's inputs start, then each factor's or the absent ones, and where the last end."""
        starts = [*self.variables.offsets, *self.factor_offsets[1:]]
        return [*starts, self.inputs] if self.variables.absent else starts

    @property
    def weighted(self) -> bool:
        return self.weights is not None or self.multiplier.denominator != 1

    def with_defaults(self, weights: Weights | None, multiplier: int | Fraction) -> FlatCircuit:
        """The same nodes with other default weights. They must keep any local structure."""
        other = object.__new__(FlatCircuit)
        vars(other).update(vars(self), weights=weights, multiplier=multiplier)
        vars(other).pop("support", None)
        return other

    def with_nodes(self, nodes: Nodes, parameters: int = 0) -> FlatCircuit:
        """A formula's circuit that is not folded, with all else the same."""
        return FlatCircuit(
            self.variables,
            nodes,
            parameters=parameters,
            method=self.method,
            width=self.width,
            projected=self.projected,
            one_term_per_model=bool(self.properties & ONE_TERM_PER_MODEL),
            deferred=self.deferred,
        )

    @cached_property
    def unit_weights(self) -> Weights:
        return Weights.ones(self.inputs)

    @cached_property
    def support(self) -> Weights:
        """Weights under which the circuit counts its models. In a network, those are the assignments of some weight."""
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
