"""Gives a text to a constraint that came without one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...circuits.core.variables import Variables
from ...circuits.logic.conditions import Condition, Count, In

_LONGEST = 200  # A text is cut after so many characters, since shared subformulas can make it exponentially long.


def condition_text(
    condition: Condition, variables: Variables, places: Sequence[int] | None = None, longest: int = _LONGEST
) -> str:
    """Returns the condition in the words of the query language. `places` is as the encoder has it."""
    text, pending = "", [_parts(condition, True)]
    while pending and len(text) <= longest:
        part = next(pending[-1], None)
        if part is None:
            pending.pop()
        elif isinstance(part, str):
            text += part
        elif isinstance(part, In):
            text += _atom_text(part, variables, part.variable if places is None else places[part.variable])
        else:
            pending.append(_parts(part, False))
    return text if len(text) <= longest else f"{text[:longest]}..."


def _parts(condition: Condition, is_whole: bool) -> Iterator[str | Condition]:
    if isinstance(condition, bool | In):
        yield str(condition).lower() if isinstance(condition, bool) else condition
        return
    if isinstance(condition, Count) and condition.written:
        yield condition.written
    elif isinstance(condition, Count) and condition.weights:
        yield f"({condition.low} <= "
        for position, (operand, weight) in enumerate(zip(condition.operands, condition.weights)):
            yield from (f"{' + ' * bool(position)}{weight} * ", operand)
        yield f" <= {condition.high})"
    elif isinstance(condition, Count):
        operands, low, high = condition[:3]
        if 0 < low < high < len(operands):
            yield from _listed("(" * (not is_whole) + f"at_least({low}, ", operands, ", ", ") and ")
            yield from _listed(f"at_most({high}, ", operands, ", ", ")" * (2 - is_whole))
        else:
            call = f"exactly({low}" if low == high else f"at_least({low}" if low else f"at_most({high}"
            yield from _listed(f"{call}, ", operands, ", ", ")")
    elif condition.operator == "xnor":
        yield from _listed("not (", condition.operands, " xor ", ")")
    else:
        yield from _listed("(" * (not is_whole), condition.operands, f" {condition.operator} ", ")" * (not is_whole))


def _listed(start: str, operands: Sequence[Condition], between: str, end: str) -> Iterator[str | Condition]:
    for position, operand in enumerate(operands):
        yield between if position else start
        yield operand
    yield end


def _atom_text(atom: In, variables: Variables, variable: int) -> str:
    name, states = variables.name(variable), variables.states(variable)
    if variable not in variables.labels:
        return name if 1 in atom.states else f"not {name}"
    if len(atom.states) == 1:
        return f"{name} = {states[min(atom.states)]}"
    if len(atom.others) == 1:
        return f"{name} != {states[min(atom.others)]}"
    return f"{name} in {{{', '.join(states[state] for state in sorted(atom.states))}}}"
