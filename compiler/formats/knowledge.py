"""Knowledge bases in the .kb language. docs/modelling.md describes it."""

from __future__ import annotations

from fractions import Fraction

from ...circuits.base.errors import InputError, at, bad_input
from ...circuits.base.hints import Any
from ...circuits.base.limits import Budget
from ...circuits.core.variables import Variables
from ...circuits.logic.reader import BUILT_IN, Reader, listed_states, unquote
from ..model.knowledge import Knowledge, StateWeights, by_input, weigh
from ..model.problem import Problem
from .statements import Statement, statements

_DECLARATIONS = ("booleans", "finite", "relation")
_WEIGHTS = ("prior", "weight")


def read_knowledge(text: str, source: str, budget: Budget) -> Problem:
    """Declarations are read first, so they may stand anywhere."""
    knowledge, found = Knowledge(), statements("knowledge", text, source, budget)
    reader = Reader(knowledge.variables)
    for statement in sorted(found, key=lambda statement: statement.tree.data not in _DECLARATIONS):
        budget.check()
        with statement.located() as tree:
            if tree.data in _DECLARATIONS:
                _declare(tree, knowledge, reader)
            elif tree.data not in _WEIGHTS:
                written = " ".join(filter(None, map(str.strip, statement.text.split("\n"))))
                knowledge.add(reader.formula(tree), written, statement.line)
    if not knowledge.variables.count:
        raise bad_input("the file declares no variables", source)
    knowledge.weights = _weights(found, knowledge.variables)
    return knowledge.problem(budget)


def read_named_weights(text: str, source: str, variables: Variables, budget: Budget) -> dict[int, Fraction | float]:
    """Only the `prior` and `weight` statements, by input."""
    weights = _weights(statements("knowledge", text, source, budget), variables)
    if not weights:
        raise bad_input("the file gives no weights, such as 'prior rain 0.2'", source)
    return by_input(weights, variables)


def _declare(tree: Any, knowledge: Knowledge, reader: Reader) -> None:
    if tree.data == "relation":
        name, *rows = tree.children
        with at(name):
            if name in reader.relations or name.lower() in BUILT_IN:
                raise InputError(f"there is a relation {name} already")
        for row in rows:
            with at(row.children[0]):
                if len(row.children) != len(rows[0].children):
                    raise InputError(f"this row has {len(row.children)} values, and the first {len(rows[0].children)}")
        reader.relations[str(name)] = [[*map(unquote, row.children)] for row in rows]
        return
    states = listed_states(tree.children[-1]) if tree.data == "finite" else None
    for name in tree.children[: -1 if states else None]:
        with at(name):
            knowledge.variables.declare(unquote(name), states)


def _weights(found: list[Statement], variables: Variables) -> StateWeights:
    weights: StateWeights = {}
    for statement in (statement for statement in found if statement.tree.data in _WEIGHTS):
        with statement.located() as tree:
            name, *rest = tree.children
            with at(name):
                variable = variables.find(unquote(name))
            with at(rest[0]):
                given = dict(zip(map(unquote, rest[::2]), map(str, rest[1::2]))) or str(rest[0])
                if len(rest) > 1 and 2 * len(given) < len(rest):
                    raise InputError("a state is listed twice")
                weigh(weights, variables, variable, given, prior=tree.data == "prior")
    return weights
