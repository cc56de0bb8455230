"""Networks held by pgmpy and pyAgrum. They are recognised by their methods, so neither library is imported."""

from __future__ import annotations

from array import array
from typing import Any

import numpy as np

from ...circuits.errors import InputError
from ..network import NetworkBuilder
from ..problem import Problem


def entries_of(values: Any, table: str) -> array[float]:
    try:
        return array("d", np.asarray(values, float).tobytes())
    except (TypeError, ValueError):
        raise InputError(f"the table of {table} is not a rectangular array of numbers") from None


def from_pgmpy(model: Any) -> Problem:
    network, bayesian = NetworkBuilder("the pgmpy model"), hasattr(model, "get_cpds")
    tables = model.get_cpds() if bayesian else model.get_factors()
    states: dict[Any, list[Any]] = {}
    for table in tables:
        if not hasattr(table, "state_names"):
            raise network.error(f"node {table.variable} has a {type(table).__name__}; only tables are supported", None)
        for variable in table.variables[:1] if bayesian else table.variables:
            states.setdefault(variable, list(table.state_names[variable]))
    for variable in model.nodes():
        if variable not in states:
            raise network.error(f"node {variable} has no table", None)
        network.variable(str(variable), list(map(str, states[variable])))
    for table in tables:
        values, names = np.asarray(table.values), list(map(str, table.variables))
        for axis, variable in enumerate(table.variables):  # tables may list a variable's states in different orders
            own = list(table.state_names[variable])
            if set(own) != set(states.get(variable, ())):
                raise network.error(f"the table of {names[0]} gives node {variable} other states", None)
            values = values.take([own.index(state) for state in states[variable]], axis)
        if bayesian:
            network.conditional(names[0], names[1:], entries_of(np.moveaxis(values, 0, -1), names[0]))
        else:
            network.factor(names, entries_of(values, names[0]))
    return network.problem(bayesian=bayesian)


def from_pyagrum(model: Any) -> Problem:
    network, bayesian = NetworkBuilder("the pyAgrum model"), hasattr(model, "cpt")
    nodes = sorted(model.nodes())
    for node in nodes:
        name = model.variable(node).name()
        if hasattr(model, "isChanceNode") and not model.isChanceNode(node):
            raise network.error(f"node {name} is not a chance node; only those are supported", None)
        network.variable(name, model.variable(node).labels())
    for table in map(model.cpt, nodes) if bayesian else map(model.factor, model.factors()):
        names = [table.variable(i).name() for i in reversed(range(table.nbrDim()))]  # its first varies fastest
        entries = entries_of(table.toarray(), names[-1])
        if bayesian:
            network.conditional(names[-1], names[:-1], entries)
        else:
            network.factor(names, entries)
    return network.problem(bayesian=bayesian)
