"""Results as text."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence

from .circuits.base.hints import Any
from .circuits.base.numbers import format_number
from .circuits.core.variables import Variables

_RESERVED = ("and", "or", "xor", "not", "in")
_CONTROL = r"[\x00-\x1f\x7f-\x9f\u2028\u2029]"  # every kind of line break is among these
_SHORT_ESCAPES = {"\n": r"\n", "\r": r"\r", "\t": r"\t"}


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Returns a table with one line for each row. A cell that has a line break is quoted as in a condition."""
    rows = [[cell if cell.isprintable() else _quoted_if_control(cell) for cell in row] for row in rows]
    widths = [min(max(map(len, column)), 48) for column in zip(*rows)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def state_table(heading: str, result: Mapping[str, Mapping[str, Any]]) -> str:
    rows = [(name, state, format_number(value)) for name, states in result.items() for state, value in states.items()]
    return columns([("variable", "state", heading), *rows])


def check_lines(report: Mapping[str, Any]) -> str:
    lines = []
    for name in (
        name for name in ("decomposable", "deterministic", "smooth", "monotone", "equivalent") if name in report
    ):
        verdict = {True: "yes", False: "no", None: "not proved"}[report[name]]
        lines.append(f"{name}: {verdict}" + (f" ({report['faults'][name]})" if name in report["faults"] else ""))
    if report.get("equivalent"):
        lines[-1] += (
            f" (against {report['reference']}; the chance of a missed difference is {report['chance_of_a_miss']:.0e})"
        )
    return "\n".join(map(_escaped, lines))


def assignment_words(variables: Variables) -> tuple[list[list[str]], str]:
    """The text for each state of each variable, and what stands between two. `--given` accepts the result."""
    words = []
    for variable, (name, states) in enumerate(variables.listing):
        own = quoted_name(name)
        if variable in variables.labels:
            words.append([f"{own}={_quoted(state, r'[-+<>=/.A-Za-z0-9_]+')}" for state in states])
        else:
            words.append([f"-{own}", own])
    return words, ", " if variables.names or variables.labels else " "


def assignment_printer(variables: Variables) -> Callable[[Mapping[str, str]], str]:
    texts, separator = assignment_words(variables)
    words = {(name, state): text for (name, own), row in zip(variables.listing, texts) for state, text in zip(own, row)}
    return lambda assignment: separator.join(map(words.__getitem__, assignment.items()))


def quoted_name(name: str) -> str:
    return _quoted(name, r"\w[\w.]*(?:\(\w+(?:,\w+)*\))?")


def _quoted(text: str, plain: str) -> str:
    if re.fullmatch(plain, text) and text.lower() not in _RESERVED and "->" not in text:
        return text
    return _in_quotes(text)


def _quoted_if_control(text: str) -> str:
    return _in_quotes(text) if re.search(_CONTROL, text) else text


def _in_quotes(text: str) -> str:
    return '"' + _escaped(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def _escaped(text: str) -> str:
    """Returns the text on one line, with the escapes that a quoted name in a condition may have."""
    if text.isprintable():
        return text
    return re.sub(_CONTROL, lambda match: _SHORT_ESCAPES.get(match[0], f"\\u{ord(match[0]):04x}"), text)
