"""The kinds of model. Each is a subclass of `Model`, which says how that kind is reduced and compiled for a demand.

These modules import the compiler only where they compile, so that a question to a saved circuit starts sooner.
"""

from __future__ import annotations

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.circuit import FlatCircuit
from .base import Model

if TYPE_CHECKING:
    from ..model.problem import Problem


def model_of(source: Problem | FlatCircuit) -> Model:
    """Returns the model that a reader has made, or the one that a saved circuit carries."""
    if source.variables.in_tables:
        from .network import NetworkModel

        return NetworkModel(source)
    if isinstance(source, FlatCircuit) and source.formula is None:
        return Model(source)
    if source.tree and not source.projected:
        from .netlist import NetlistModel

        return NetlistModel(source)
    from .formula import FormulaModel

    return FormulaModel(source)
