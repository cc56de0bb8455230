"""The circuit of a network, as users hold it."""

from __future__ import annotations

from .._circuit import Circuit
from .._weights import by_table
from ..circuits.base.errors import InputError
from ..circuits.base.foreign import labelled
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.logic import language
from ..circuits.logic.conditions import combine
from ..compiler.kinds import model_of
from ..compiler.session import Session

if TYPE_CHECKING:
    from collections.abc import Mapping

    from ..circuits.logic.language import Given


class NetworkCircuit(Circuit):
    log_likelihoods: tuple[float, ...] = ()  # A circuit from `fit` has that of the cases before each step.

    def parents(self, node: str | int) -> tuple[str, ...]:
        """Returns them in the order of the axes of the node's table."""
        from ..compiler.networks.editing import parents_of

        return tuple(map(self._variables.name, parents_of(self._model.source, "parents")[self._variables.find(node)]))

    def intervene(self, states: Mapping[Any, Any]) -> NetworkCircuit:
        """Returns the network in which these nodes have these states whatever their parents do. It compiles lazily."""
        from ..compiler.networks.editing import intervened

        if (by_node := labelled(states)) is None:
            raise InputError(f"an intervention is a dict from nodes to states, not a {type(states).__name__}")
        problem = intervened(self._model.source, dict(map(self._variables.find_literal, by_node.items())))
        return NetworkCircuit(
            Session(model_of(problem), self._session.options.automatic()), self._budget, self._reading
        )

    def sensitivity(self, query: Given, given: Given = None) -> Mapping[str, Any]:
        """Returns the derivative of a probability by each entry of each table, shaped like `tables`."""
        from ..circuits.queries.information import sensitivity

        (event, stated), (asker, condition) = language.query(query, self._variables), self._asker(given)
        return by_table(self._model, asker.ask(sensitivity, event, combine("and", [stated, condition])))

    def fit(self, cases: Any, prior: float = 0, *, iterations: int = 100, tolerance: float = 1e-6) -> NetworkCircuit:
        """Returns the network with tables learned from the cases, which may have missing values.

        It is expectation–maximisation, starting from these tables. `prior` is added to each entry's count. It stops
        once a step gains less than the `tolerance` for each case, in the natural logarithm of the likelihood.
        """
        from .._batches import read_cases
        from .learning import learn

        asker = self._asker(None)[0]
        weights, history = learn(asker, read_cases(cases, self._variables), prior, iterations, tolerance)
        learned = NetworkCircuit(self._session.with_tables(weights, asker.budget), self._budget, self._reading)
        learned.log_likelihoods = tuple(history)
        return learned
