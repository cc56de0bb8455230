"""Exact inference for pgmpy, in place of its VariableElimination."""

from __future__ import annotations

import math
from array import array
from functools import cached_property, partial
from itertools import product

import networkx as nx
import numpy as np

from . import _entry
from ._hosts import needing
from ._models.network import Network
from ._reading import PLAINLY
from ._sources import read
from ._weights import by_table
from .circuits.base import numbers
from .circuits.base.errors import QueryError, warn
from .circuits.base.foreign import without_tensors
from .circuits.base.hints import TYPE_CHECKING, Any, NamedTuple
from .circuits.base.limits import Budget
from .circuits.core.circuit import FlatCircuit
from .circuits.core.factors import factor_offsets
from .circuits.core.weights import Weights
from .circuits.logic.conditions import combine, has_state
from .circuits.queries import counting, probabilities
from .circuits.queries.demand import Demand
from .circuits.queries.marginal_map import marginal_map
from .circuits.queries.most_probable import most_probable
from .compiler.formats.objects import pgmpy_states
from .compiler.kinds import model_of
from .compiler.networks.one_question import SmallQuestions
from .compiler.session import Session

with needing("pgmpy"):
    from pgmpy import config
    from pgmpy.factors.discrete import DiscreteFactor
    from pgmpy.inference import VariableElimination
    from pgmpy.models import DiscreteBayesianNetwork, JunctionTree

if TYPE_CHECKING:
    from collections.abc import Hashable, Iterable, Mapping, Sequence

__all__ = ["CircuitInference"]

_FEW = 8  # Up to so many variables, each gets a circuit of its own.
_EVEN = 1e-13  # The sum of a row that is meant to be 1 may be off by this from rounding alone.


class _Evidence(NamedTuple):
    observed: dict[int, int]  # This is the state of each observed variable.
    soft: dict[int, float]  # This is a factor by input.
    bearing: list[int]  # These variables are asked about or have soft evidence, so they are not barren.


class CircuitInference(VariableElimination):  # type: ignore[misc]
    """Reads the model once, as it is now. The limits are those of `treetally.compile`, and hold for each query.

    The methods take what those of VariableElimination take; an elimination order and `show_progress` are ignored.
    `induced_graph` and `induced_width` are inherited, since they are about pgmpy's own elimination.
    """

    def __init__(
        self, model: Any, *, timeout: float | None = None, memory: int | str | None = None, threads: int | None = None
    ) -> None:
        self._limits: dict[str, Any] = {"timeout": timeout, "memory": memory, "threads": threads}
        self._budget = partial(Budget, **self._limits)
        problem = read(model, PLAINLY, self._budget())
        assert not isinstance(problem, FlatCircuit)
        VariableElimination.__init__(self, model)
        self._session = Session(model_of(problem))
        self._last_evened: tuple[frozenset[int], Weights | None] = frozenset(), None
        self._problem, self._variables, self._states = problem, problem.variables, pgmpy_states(model)
        self._numbers = {node: {state: i for i, state in enumerate(states)} for node, states in self._states.items()}
        places = {name: place for place, (name, _) in enumerate(problem.variables.listing)}
        self._places = {node: places[str(node)] for node in self._states}
        self._is_bayesian = isinstance(model, DiscreteBayesianNetwork)
        self._normalises = isinstance(model, DiscreteBayesianNetwork | JunctionTree)
        _ = self._small  # The first query should not have to wait for it.

    def __getstate__(self) -> dict[str, Any]:
        """The native tables for small questions cannot be pickled, so a copy builds them again."""
        return {key: value for key, value in vars(self).items() if key != "_small"}

    @cached_property
    def _small(self) -> SmallQuestions:
        return SmallQuestions(self._problem, self._is_bayesian, self._budget())

    @cached_property
    def _has_whole(self) -> bool:
        """Compiles the whole network, unless it is so wide that each question is better compiled alone."""
        return self._session.expect(Demand(repeats=math.inf), self._budget())

    @cached_property
    def _uneven(self) -> dict[int, range]:
        """These nodes of a Bayesian network have a row that does not sum to 1. Each comes with its table's inputs."""
        problem, uneven = self._problem, {}
        assert problem.weights is not None
        entries, offsets = np.asarray(problem.weights.doubles), factor_offsets(problem.factors, self._variables)
        for factor, start, end in zip(problem.factors if self._is_bayesian else (), offsets, offsets[1:]):
            sums = entries[start:end].reshape(-1, self._variables.size(factor.scope[-1])).sum(axis=1)
            if np.abs(sums - 1).max() > _EVEN:
                uneven[factor.scope[-1]] = range(start, end)
        return uneven

    @cached_property
    def _parents(self) -> dict[int, tuple[int, ...]]:
        return {factor.scope[-1]: factor.scope[:-1] for factor in self._problem.factors}

    def _ancestors(self, places: Iterable[int]) -> set[int]:
        """Returns the nodes that are not barren for these, which includes them."""
        ancestors, pending = set(), [*places]
        while pending:
            if (place := pending.pop()) not in ancestors:
                ancestors.add(place)
                pending += self._parents[place]
        return ancestors

    def _evened(self, evidence: _Evidence) -> Weights | None:
        """Returns tables in which each barren node's rows sum to 1, since pgmpy drops those whatever they sum to."""
        if not self._uneven:
            return None
        barren = frozenset(self._uneven.keys() - self._ancestors([*evidence.bearing, *evidence.observed]))
        last = self._last_evened
        if barren != last[0]:
            assert self._problem.weights is not None
            entries = np.array(self._problem.weights.doubles)
            for place in barren:
                rows = entries[self._uneven[place].start : self._uneven[place].stop].reshape(
                    -1, self._variables.size(place)
                )
                rows /= rows.sum(axis=1, keepdims=True)
            last = self._last_evened = barren, Weights(array("d", entries.tobytes())) if barren else None
        return last[1]

    def query(
        self,
        variables: Iterable[Hashable],
        evidence: Mapping[Hashable, Any] | None = None,
        virtual_evidence: Sequence[Any] | None = None,
        elimination_order: Any = None,
        joint: bool = True,
        show_progress: bool = True,
    ) -> Any:
        """A DiscreteFactor, or without `joint` one for each variable. A Markov network's is not normalised."""
        nodes, known = self._read(variables, evidence, virtual_evidence)
        if not nodes:
            raise ValueError("query needs at least one variable")
        if joint or len(nodes) == 1:
            factor = self._factor(nodes, self._joint([*map(self._places.__getitem__, nodes)], known))
            return factor if joint else {nodes[0]: factor}
        if len(nodes) <= _FEW or not self._has_whole:
            return {node: self._factor([node], self._joint([self._places[node]], known)) for node in nodes}
        shares = np.array(self._ask(probabilities.marginals, known), float) * self._total(known)
        return {node: self._factor([node], shares[self._variables.inputs_of(self._places[node])]) for node in nodes}

    def map_query(
        self,
        variables: Iterable[Hashable] | None = None,
        evidence: Mapping[Hashable, Any] | None = None,
        virtual_evidence: Sequence[Any] | None = None,
        elimination_order: Any = None,
        show_progress: bool = True,
    ) -> dict[Hashable, Any]:
        """The most probable states of the variables, with the others summed out; by default, of all unobserved."""
        nodes, known = self._read(variables or (), evidence, virtual_evidence)
        nodes = nodes or [node for node, place in self._places.items() if place not in known.observed]
        places = [*map(self._places.__getitem__, nodes)]
        if len(places) + len(known.observed) == len(self._places):
            states = [*map(self._ask(most_probable, known._replace(bearing=places))[0].__getitem__, places)]
        else:
            states = self._ask(marginal_map, known, places)[0]
        return {node: self._states[node][state] for node, state in zip(nodes, states)}

    def max_marginal(
        self,
        variables: Iterable[Hashable] | None = None,
        evidence: Mapping[Hashable, Any] | None = None,
        elimination_order: Any = None,
        show_progress: bool = True,
    ) -> float:
        """Returns the largest entry of the table over the variables in which the other nodes are maximised out.

        As in pgmpy, only the nodes that bear on the variables count, and a Bayesian network's table is normalised.
        Without variables, it is the weight of the most probable explanation, for which pgmpy ignores the evidence.
        """
        nodes, (observed, _, _) = self._read(() if variables is None else variables, evidence, None)
        if not nodes:
            if observed:
                warn("max_marginal without variables ignores the evidence, as pgmpy's does; name the variables")
            return _from_log10(self._ask(most_probable, _Evidence({}, {}, [*self._places.values()]))[1])
        budget, targets = self._budget(), {self._places[node] for node in nodes}
        tables = self._tables_bearing_on(targets, observed)
        hidden = {place for scope, _ in tables for place in scope} - targets
        network = Network()
        for place in sorted(targets | hidden):
            network.add(str(place), range(self._variables.size(place)))
        for scope, table in tables:
            network.add_factor([*map(str, scope)], table)
        circuit = _entry.compile(network, **self._limits)
        try:
            heaviest: float = circuit.mpe().log10  # type: ignore[attr-defined]
        except QueryError:
            raise _Impossible("the evidence is impossible") from None
        if not self._is_bayesian:
            return _from_log10(heaviest)
        # The best states of the hidden nodes depend only on the variables that share a table with one of them.
        border = [*{place for scope, _ in tables if hidden.intersection(scope) for place in scope} - hidden]
        weights = []
        for states in product(*(range(self._variables.size(place)) for place in border)):
            budget.stage("maximising").check()
            given: dict[str, Any] = dict(zip(map(str, border), states))
            if circuit.count(given):
                best = circuit.mpe(given)
                weights.append(circuit.count(given | {name: best[name] for name in map(str, hidden)}))
        return _from_log10(heaviest - numbers.log10(numbers.total(weights)))

    def _tables_bearing_on(self, targets: set[int], observed: dict[int, int]) -> list[tuple[list[int], Any]]:
        """Returns the scope and entries, under the evidence, of each table linked to a target and not barren."""
        factors, weights = self._problem.factors, self._problem.weights
        assert weights is not None
        tables = [*zip((factor.scope for factor in factors), by_table(self._problem, weights.doubles).values())]
        if self._is_bayesian:
            ancestors = self._ancestors([*targets, *observed])
            tables = [(scope, table) for scope, table in tables if scope[-1] in ancestors]
        links, reduced = nx.empty_graph(targets), []
        for scope, table in tables:
            unobserved = [place for place in scope if place not in observed]
            reduced.append((unobserved, table[tuple(observed.get(place, slice(None)) for place in scope)]))
            nx.add_path(links, unobserved)
        linked = set().union(*nx.bfs_layers(links, [*targets]))
        return [(scope, table) for scope, table in reduced if linked.intersection(scope)]

    def _read(
        self, variables: Iterable[Hashable], evidence: Mapping[Hashable, Any] | None, virtual: Sequence[Any] | None
    ) -> tuple[list[Hashable], _Evidence]:
        """Returns the nodes that are asked about, and what is known."""
        if isinstance(variables, str):
            raise TypeError("variables must be a list of nodes, not a string")
        nodes, seen = list(variables), {} if evidence is None else evidence
        soft: dict[int, float] = {}
        for node in (node for node in (*nodes, *seen.keys()) if node not in self._places):
            raise ValueError(f"the model has no node {node!r}")
        if len({*nodes, *seen.keys()}) < len(nodes) + len(seen):
            twice = next(node for node in nodes if node in seen or nodes.count(node) > 1)
            raise ValueError(f"the node {twice!r} is asked about twice, or is also in the evidence")
        if virtual:
            self._check_virtual_evidence(virtual)
        for table in virtual or ():
            (node,), values = table.variables, np.asarray(without_tensors(table.values), float).tolist()
            names, first = table.state_names[node], self._variables.offsets[self._places[node]]
            if not all(0 <= value < math.inf for value in values):
                raise ValueError(f"the virtual evidence on {node!r} must be numbers that are not negative")
            by_position = set(names) != set(self._states[node]) and list(names) == list(range(len(names)))
            for position, (name, value) in enumerate(zip(names, values)):
                state = first + (position if by_position else self._number(node, name))
                soft[state] = soft.get(state, 1.0) * value
        observed = {self._places[node]: self._number(node, state) for node, state in seen.items()}
        bearing = [self._places[node] for node in (*nodes, *(table.variables[0] for table in virtual or ()))]
        return nodes, _Evidence(observed, soft, bearing)

    def _number(self, node: Hashable, state: Any) -> int:
        if state not in self._numbers[node]:
            raise KeyError(f"the node {node!r} has no state {state!r}; its states are {self._states[node]}")
        return self._numbers[node][state]

    def _ask(self, question: Any, evidence: _Evidence, *args: Any) -> Any:
        size, _ = self._variables.size, self._has_whole
        given = combine("and", [has_state(place, state, size(place)) for place, state in evidence.observed.items()])
        try:
            return self._session.ask(
                question, (*args, given), self._budget(), self._evened(evidence), evidence.soft
            ).value
        except QueryError as error:
            raise _Impossible(str(error)) from None

    def _total(self, evidence: _Evidence) -> float:
        return 1.0 if self._normalises else float(self._ask(counting.weighted_count, evidence))

    def _joint(self, places: list[int], evidence: _Evidence) -> Any:
        kept = (
            self._uneven.keys() & self._ancestors(evidence.bearing)
            if self._uneven and evidence.bearing != places
            else ()
        )
        weights, whole = self._small.joint(places, evidence.observed, evidence.soft, kept)
        if whole:
            return weights / whole if self._normalises else weights
        return np.array(self._ask(probabilities.joint, evidence, places), float) * self._total(evidence)

    def _factor(self, nodes: list[Hashable], values: Any) -> Any:
        names = {node: list(self._states[node]) for node in nodes}
        sizes = [*map(len, names.values())]
        return DiscreteFactor(nodes, sizes, values if config.BACKEND == "numpy" else values.tolist(), names)


def _from_log10(log10: float) -> float:
    """Returns the number as a float, or beyond the range of floats as a `gmpy2.mpfr`."""
    exponent, fraction = divmod(log10 * math.log2(10), 1)
    return numbers.real(2**fraction, int(exponent))


class _Impossible(QueryError, ValueError):
    """pgmpy's users catch ValueError."""
