"""Networks held by pgmpy and pyAgrum. They are recognised by their classes' names, so neither library is imported."""

from __future__ import annotations

from array import array
from collections.abc import Container, Iterable
from itertools import compress

import numpy as np

from ...circuits.base.errors import InputError
from ...circuits.base.foreign import without_tensors
from ...circuits.base.hints import Any
from ...circuits.base.limits import MAX_TABLE
from ..model import noisy
from ..model.network import DYNAMIC, NetworkBuilder
from ..model.problem import Problem
from .computed_nodes import as_noisy_node, is_computed

# With the names that older versions use.
_PGMPY_BAYESIAN = ("DiscreteBayesianNetwork", "NaiveBayes", "BayesianNetwork", "BayesianModel")
_PGMPY_MARKOV = ("DiscreteMarkovNetwork", "MarkovNetwork", "MarkovModel")
_PGMPY_CLUSTERS = ("ClusterGraph", "JunctionTree")
_PYAGRUM_BAYESIAN = ("BayesNet", "BayesNetFragment", "IBayesNet", "InfluenceDiagram")
_PYAGRUM_MARKOV = ("MarkovRandomField", "IMarkovRandomField", "MarkovNet", "IMarkovNet")
_DYNAMIC = ("DynamicBayesianNetwork", "MarkovChain", "KTBN", "CTBN")


def entries_of(values: Any, table: str) -> array[float]:
    try:
        return array("d", np.asarray(values, float).tobytes())
    except (TypeError, ValueError):
        raise InputError(f"the table of {table} is not a rectangular array of numbers") from None


def _unsupported(library: str, kind: str, supported: str) -> InputError:
    return InputError(f"{library}'s {kind} cannot be compiled; {DYNAMIC if kind in _DYNAMIC else f'give {supported}'}")


def _pgmpy_variables(model: Any, kind: str, with_tables: Container[Any]) -> Iterable[Any]:
    if kind in _PGMPY_CLUSTERS:
        return dict.fromkeys(variable for cluster in model.nodes() for variable in cluster)
    if kind == "FactorGraph":  # a node that stands for a factor may be the factor, or any name
        return (
            node
            for node in model.nodes()
            if node in with_tables
            or not (hasattr(node, "state_names") or any(other in with_tables for other in model.neighbors(node)))
        )
    return list(model.nodes())


def pgmpy_states(model: Any) -> dict[Any, list[Any]]:
    """Of each node, in the order that its variable has them."""
    bayesian = hasattr(model, "get_cpds")
    states: dict[Any, list[Any]] = {}
    for table in model.get_cpds() if bayesian else model.get_factors():
        for variable in table.variables[:1] if bayesian else table.variables:
            own = list(table.state_names[variable])
            if variable not in states or _stands_for(states[variable], own):
                states[variable] = own
    return states


def from_pgmpy(model: Any, kind: str) -> Problem:
    if kind not in (*_PGMPY_BAYESIAN, *_PGMPY_MARKOV, *_PGMPY_CLUSTERS, "FactorGraph"):
        supported = "a DiscreteBayesianNetwork, DiscreteMarkovNetwork, FactorGraph, ClusterGraph or JunctionTree"
        raise _unsupported("pgmpy", kind, supported)
    network, bayesian = NetworkBuilder("the pgmpy model"), kind in _PGMPY_BAYESIAN
    tables = model.get_cpds() if bayesian else model.get_factors()
    for table in (table for table in tables if not hasattr(table, "state_names")):
        raise network.error(f"the model has a {type(table).__name__}; only tables are supported", None)
    states = pgmpy_states(model)
    for variable in _pgmpy_variables(model, kind, states):
        if variable not in states:
            raise network.error(f"node {variable} has no table", None)
        network.variable(str(variable), list(map(str, states[variable])))
    for table in tables:
        values, names = np.asarray(without_tensors(table.values)), list(map(str, table.variables))
        for axis, variable in enumerate(table.variables):  # tables may list a variable's states in different orders
            own, wanted = list(table.state_names[variable]), states.get(variable, [])
            if set(own) == set(wanted):
                values = values.take([own.index(state) for state in wanted], axis)
            elif not _stands_for(own, wanted):
                raise network.error(f"the table of {names[0]} gives node {variable} other states", None)
        if bayesian:
            network.conditional(names[0], names[1:], entries_of(np.moveaxis(values, 0, -1), names[0]))
        else:
            network.factor(names, entries_of(values, names[0]))
    return network.problem(bayesian=bayesian)


def _stands_for(numbers: list[Any], names: list[Any]) -> bool:
    """pgmpy numbers the states of a table that was given no names, as are some that it makes for a junction tree."""
    return set(numbers) != set(names) and numbers == list(range(len(names)))


def _stored(table: Any) -> Any:
    """A copy that holds its entries. A noisy or an aggregating node computes them, and its own array is garbage."""
    copy = type(table)()
    for position in range(table.nbrDim()):
        copy.add(table.variable(position))
    copy.fillWith(table)
    return copy


def from_pyagrum(model: Any, kind: str) -> Problem:
    if kind not in (*_PYAGRUM_BAYESIAN, *_PYAGRUM_MARKOV):
        raise _unsupported("pyAgrum", kind, "a BayesNet or a MarkovRandomField")
    network, bayesian = NetworkBuilder("the pyAgrum model"), kind in _PYAGRUM_BAYESIAN
    nodes = sorted(model.nodes())
    for node in nodes:
        name = model.variable(node).name()
        if kind == "InfluenceDiagram" and not model.isChanceNode(node):
            raise network.error(f"node {name} is not a chance node; only those are supported", None)
        network.variable(name, model.variable(node).labels())
    tables = [*map(model.cpt, nodes)] if bayesian else [*map(model.factor, model.factors())]
    # A table's first variable varies fastest.
    scopes = [[table.variable(i).name() for i in reversed(range(table.nbrDim()))] for table in tables]
    sizes = [network.entries_over(names, names[-1], None) for names in scopes]
    computed = [bayesian and is_computed(table) for table in tables]
    largest = noisy.largest_to_expand([*compress(sizes, computed)])
    for table, names, size, may_factor in zip(tables, scopes, sizes, computed):
        if may_factor and size > largest and (parts := as_noisy_node(table)):
            network.noisy_max(names[-1], dict(zip(names[:-1], reversed(parts.links))), parts.leak, None, parts.rule)
            continue
        if size > MAX_TABLE:
            raise network.error(f"the table of {names[-1]} would have {size} entries; the limit is {MAX_TABLE}", None)
        entries = entries_of(_stored(table).toarray(), names[-1])
        if bayesian:
            network.conditional(names[-1], names[:-1], entries)
        else:
            network.factor(names, entries)
    return network.problem(bayesian=bayesian)
