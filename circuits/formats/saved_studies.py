"""A safety model's laws, sequences and labels, in the header of its circuit's file."""

from __future__ import annotations

import math

from ..base.hints import TYPE_CHECKING, Any
from ..base.limits import MAX_NESTING
from ..core.studies import EventSequence, Expression, Path, Study

if TYPE_CHECKING:
    from ..core.fault_trees import FaultTree

_BY_NODE = ("expressions", "unknown", "refusals")


def describe_study(study: Study) -> dict[str, Any]:
    saved = study._asdict()
    for key in (*_BY_NODE, "parameters"):
        saved[key] = {name: _listed(expression) for name, expression in saved[key].items()}
    saved["sequences"] = [
        [*sequence[:3], [[gate, _listed(factor)] for gate, factor in sequence.paths], sequence.states]
        for sequence in study.sequences
    ]
    return {key: value for key, value in saved.items() if value or value == 0}


def _listed(expression: Expression) -> list[Any]:
    return [expression.tag, expression.text, *map(_listed, expression.operands)]


def restore_study(saved: Any, tree: FaultTree, variables: int) -> Study:
    """Raises ValueError for anything out of place."""

    def checked(value: Any, holds: bool) -> Any:
        if not holds:
            raise ValueError("bad study in the header")
        return value

    def text(value: Any) -> Any:
        return checked(value, type(value) is str)

    def node(value: Any, end: int = variables) -> Any:
        return checked(int(value), 0 <= int(value) < end)

    def expression(listed: Any, depth: int = 0) -> Expression:
        tag, word, *operands = checked(listed, depth < 2 * MAX_NESTING)
        checked(tag, (tag != "parameter" or word in parameters) and (tag != "switch" or len(operands) % 2 == 1))
        return Expression(text(tag), tuple([expression(operand, depth + 1) for operand in operands]), text(word))

    def sequence(event: Any, name: Any, gate: Any, paths: Any, states: Any) -> EventSequence:
        restored = tuple(Path(node(path_gate), expression(factor)) for path_gate, factor in paths)
        return EventSequence(text(event), text(name), node(gate), restored, text(states))

    try:
        parameters, hours, nodes = saved.get("parameters", {}), saved.get("mission_time"), tree.events + len(tree.gates)
        expressions, unknown, refusals = (
            {node(key, nodes): expression(listed) for key, listed in saved.get(field, {}).items()} for field in _BY_NODE
        )
        return Study(
            expressions,
            {name: expression(listed) for name, listed in parameters.items()},
            checked(hours, hours is None or 0 <= hours < math.inf),
            {node(key): text(label) for key, label in saved.get("labels", {}).items()},
            tuple(sequence(*fields) for fields in saved.get("sequences", ())),
            tuple(map(node, saved.get("systems", ()))),
            unknown,
            refusals,
            {name: text(value) for name, value in saved.get("settings", {}).items()},
        )
    except (TypeError, AttributeError):
        raise ValueError("bad study in the header") from None
