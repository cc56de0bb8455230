"""Gives the events their probabilities, and gives a model other values: of events, of parameters, and of the time."""

from __future__ import annotations

import math

from ..base import numbers
from ..base.errors import InputError, suggestion
from ..base.foreign import is_truth_value
from ..base.hints import TYPE_CHECKING, Any
from ..base.limits import paced
from ..core.fault_trees import Gate
from ..core.studies import Expression, Study
from .expressions import CONSTANTS, Evaluator, Unknown, reaches

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from fractions import Fraction

    from ..core.fault_trees import FaultTree
    from ..core.variables import Variables
    from ..core.weights import Weights


def require_hours(mission_time: Any) -> None:
    if mission_time is not None and (isinstance(mission_time, str) or not 0 <= mission_time < math.inf):
        raise InputError(f"the mission time must be a number of hours that is not negative, not {mission_time!r}")


def require_laws(tree: FaultTree) -> None:
    if tree.study is None:
        raise InputError("the circuit was saved without the laws of its probabilities; compile its model again")


def evaluated(
    tree: FaultTree, variables: Variables, weights: Weights, nodes: Iterable[int], evaluator: Evaluator
) -> tuple[FaultTree, Weights]:
    """Evaluates the expressions of these nodes, in the evaluator's study. A constant is then kept as a weight alone."""
    study, gates = evaluator.study, [*tree.gates]
    expressions, unknown, refusals = dict(study.expressions), dict(study.unknown), dict(study.refusals)
    changes: dict[int, Fraction | float] = {}
    constants: dict[str, tuple[Fraction | float, Fraction | float]] = {}
    for node in paced(nodes):
        expression, is_event = expressions[node], node < tree.events
        (unknown if is_event else refusals).pop(node, None)
        try:
            if not is_event:
                gates[node - tree.events] = Gate("and" if evaluator.fraction(expression, "a condition") else "or", ())
            elif expression.tag in CONSTANTS and expression.text in constants:
                changes[2 * node], changes[2 * node + 1] = constants[expression.text]
            else:
                chance = evaluator.probability(expression, variables.name(node))
                changes[2 * node], changes[2 * node + 1] = constants[
                    expression.text * (expression.tag in CONSTANTS)
                ] = 1 - chance, chance
        except Unknown as error:
            (unknown if is_event else refusals)[node] = error.cause
            changes |= dict.fromkeys((2 * node, 2 * node + 1) if is_event else (), 1.0)
        if expression.tag in CONSTANTS:
            del expressions[node]
    study = study._replace(expressions=expressions, unknown=unknown, refusals=refusals)
    return tree._replace(gates=tuple(gates), study=study), weights.updated(changes)


def setting_of(name: object, tree: FaultTree, variables: Variables) -> int | str:
    """Returns the basic event or house event that has this name, or else the name of the parameter."""
    parameters = tree.study.parameters if tree.study else {}
    kind, _, rest = (text := str(name).strip()).partition(":")
    if kind == "parameter" and rest in parameters:
        return rest
    node = variables.lookup(rest if kind == "event" else text)
    is_event = node is not None and not ((gate := tree.gate(node)) and gate.inputs)
    if is_event and text in parameters:
        raise InputError(f"{text} is both an event and a parameter; write event:{text} or parameter:{text}")
    if text in parameters:
        return text
    if node is None:
        hint = suggestion(text, [*parameters, *variables.names.values(), *variables.aliases])
        older = "; the circuit was saved without its parameters, so compile its model again" * (not tree.study)
        raise InputError(f"there is no event or parameter {text[:80]!r}{hint or older}")
    if not is_event:
        cause = f"; it is in a common-cause group, whose event for it alone is [{text}]" * (
            variables.lookup(f"[{text}]") is not None
        )
        raise InputError(f"{text} is a gate, so it has no value to set, though --given can state it{cause}")
    return node


def as_number(value: Any, name: object) -> Fraction:
    """Takes true and false as 1 and 0."""
    try:
        if is_truth_value(value) or (isinstance(value, str) and value.strip().lower() in ("true", "false")):
            return numbers.to_fraction(int(str(value).strip().lower() == "true"))
        return numbers.to_fraction(value)
    except ValueError as error:
        raise InputError(f"the value of {name}: {error}") from None


def with_values(
    tree: FaultTree, variables: Variables, weights: Weights, values: Mapping[Any, Any], mission_time: float | None
) -> tuple[FaultTree, Weights]:
    """Only the probabilities that depend on a change are worked out again."""
    require_hours(mission_time)
    if mission_time is not None:
        require_laws(tree)
    study = tree.study or Study()
    expressions, parameters, settings = dict(study.expressions), dict(study.parameters), dict(study.settings)
    changed: set[int | str] = set()
    for name, value in values.items():
        setting, number = setting_of(name, tree, variables), as_number(value, name)
        if setting in changed:
            raise InputError(f"{name} is set twice")
        changed.add(setting)
        constant, is_house = (
            Expression("float", text=numbers.format_exactly(number)),
            isinstance(setting, int) and setting >= tree.events,
        )
        if is_house and number not in (0, 1):
            raise InputError(f"the house event {name} is true or false, not {constant.text}")
        if isinstance(setting, str):
            parameters[setting] = constant
        else:
            expressions[setting] = constant
        settings[setting if isinstance(setting, str) else variables.name(setting)] = (
            str(number == 1).lower() if is_house else constant.text
        )
    hours = study.mission_time if mission_time is None else float(mission_time)
    study = study._replace(expressions=expressions, parameters=parameters, settings=settings, mission_time=hours)

    def has_changed(part: Expression) -> bool:
        return (
            part.text in changed
            if part.tag == "parameter"
            else part.tag == "system-mission-time" and mission_time is not None
        )

    nodes = [
        node for node, expression in expressions.items() if node in changed or reaches(expression, study, has_changed)
    ]
    other, weights = evaluated(tree, variables, weights, nodes, Evaluator(study))
    return other if tree.study else other._replace(study=None), weights
