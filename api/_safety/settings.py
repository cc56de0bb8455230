"""A fault tree's model or circuit under other values."""

from __future__ import annotations

from ..circuits.base.errors import InputError
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.core.circuit import FlatCircuit
from ..circuits.safety import values
from ..compiler.kinds import model_of
from ..compiler.session import Session

if TYPE_CHECKING:
    from collections.abc import Mapping

    from ..compiler.model.problem import Problem


def with_values(
    source: Problem | FlatCircuit, settings: Mapping[Any, Any], mission_time: float | None
) -> Problem | FlatCircuit:
    """A circuit stays one unless its structure would be wrong, because a house event or a flag has changed."""
    if source.tree is None or source.weights is None:
        raise InputError("--set applies only to a fault tree that has its probabilities, or to its saved circuit")
    tree, weights = values.with_values(source.tree, source.variables, source.weights, settings, mission_time)
    if tree.gates == source.tree.gates and (
        not isinstance(source, FlatCircuit) or source.scope.flags <= tree.flags(weights)
    ):
        other = source.with_defaults(weights, source.multiplier)
        other.tree = tree
        return other
    from ..compiler.model.gates import gate_problem

    return gate_problem(source.variables, tree, weights)


def session_with_values(session: Session, settings: Mapping[Any, Any], mission_time: float | None) -> Session:
    """It shares the circuits of this one, unless a house event has changed. Their scopes know of their flags."""
    model = session.model
    source = with_values(model.source, settings, mission_time)
    assert source.tree is not None and model.tree is not None
    if source.tree.gates != model.tree.gates:
        return Session(model_of(source), session.options)
    other = Session(model_of(source), session.options, session.store)
    if session.main and session.main.scope.flags <= source.tree.flags(source.weights):
        other.main = other.main or session.main.with_defaults(source.weights, source.multiplier)
    return other
