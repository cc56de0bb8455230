"""Networks built in Python."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..circuits.base.errors import InputError
from ..circuits.base.hints import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..compiler.model.problem import Problem


class Network:
    """A Bayesian or Markov network, to give to `compile`.

    A table is a nested list or an array with an axis for each variable, in the order given; or the same, flat. In a
    pandas DataFrame or Series, the labels name the states.
    """

    def __init__(self) -> None:
        self._states: list[tuple[str, list[str]]] = []
        self._tables: list[tuple[list[str], Any, bool]] = []

    def add(self, name: str, states: Iterable[object], table: Any = None, *, parents: Sequence[str] = ()) -> Network:
        """Adds a node. Its table has an axis for each parent, then one for the node. A Markov network needs none."""
        if isinstance(states, str) or isinstance(parents, str):
            raise InputError(f"the states and the parents of {name} must be lists")
        self._states.append((str(name), list(map(str, states))))
        if table is not None:
            self._tables.append(([*map(str, parents), str(name)], table, True))
        elif parents:
            raise InputError(f"node {name} has parents but no table")
        return self

    def add_factor(self, variables: Sequence[str], table: Any) -> Network:
        """Multiplies the joint weight by a table of numbers that are not negative."""
        self._tables.append((list(map(str, variables)), table, False))
        return self

    def __repr__(self) -> str:
        return f"<treetally.Network: {len(self._states)} nodes, {len(self._tables)} tables>"

    def _repr_html_(self) -> str:
        from .._displays import variables_table

        parents = {scope[-1]: scope[:-1] for scope, _, is_conditional in self._tables if is_conditional}
        return variables_table(repr(self)[1:-1], self._states, parents)

    def _problem(self) -> Problem:
        import numpy as np

        from .._tables import in_order
        from ..circuits.core.kinds import NetworkVariables
        from ..compiler.formats.objects import entries_of
        from ..compiler.model.network import NetworkBuilder

        network = NetworkBuilder("the network")
        for name, states in self._states:
            network.variable(name, states)
        nodes = NetworkVariables(
            len(network.states), dict(enumerate(network.states)), dict(enumerate(network.states.values()))
        )
        for position, (scope, table, conditional) in enumerate(self._tables):
            name = scope[-1] if conditional else f"factor {position}"
            shape = tuple(len(network.states_of(own, name, None)) for own in scope)
            table = in_order(table, nodes, list(map(nodes.find, scope)), name)
            entries = entries_of(table, name)
            if np.ndim(table) > 1 and np.shape(table) != shape:
                raise network.error(f"the table of {name} needs the shape {shape} but has {np.shape(table)}", None)
            if conditional:
                network.conditional(name, scope[:-1], entries)
            else:
                network.factor(scope, entries)
        return network.problem(bayesian=all(conditional for _, _, conditional in self._tables))
