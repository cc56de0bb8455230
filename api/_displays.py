"""What Jupyter shows for circuits, networks and marginals."""

from __future__ import annotations

from html import escape
from itertools import islice

from .circuits.base.hints import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping, Sequence

_ROWS, _STATES = 60, 8


def _table(caption: str, header: Sequence[str], rows: Iterable[Sequence[str]], count: int) -> str:
    """The cells are markup already. Only the first rows of so many are shown."""
    left = 'style="text-align:left"'
    lines = ["<tr>" + "".join(f"<td {left}>{cell}</td>" for cell in row) + "</tr>" for row in islice(rows, _ROWS)]
    lines += [f'<tr><td {left} colspan="{len(header)}">and {count - _ROWS:,} more</td></tr>'] * (count > _ROWS)
    head = "".join(f"<th {left}>{cell}</th>" for cell in header)
    return f"<p><b>{escape(caption)}</b></p>" * bool(caption) + f"<table><tr>{head}</tr>{''.join(lines)}</table>"


def _listed(words: Sequence[str]) -> str:
    return escape(", ".join(words[:_STATES]) + f" and {len(words) - _STATES} more" * (len(words) > _STATES))


def variables_table(
    caption: str, listing: Sequence[tuple[str, Sequence[str]]], parents: Mapping[str, Sequence[str]]
) -> str:
    rows = (
        [escape(name), _listed(states), *[_listed(parents.get(name, ()))] * bool(parents)] for name, states in listing
    )
    return _table(caption, ["variable", "states", *["parents"] * bool(parents)], rows, len(listing))


def marginals_table(marginals: Mapping[str, Mapping[str, Any]]) -> str:
    def cell(state: str, share: Any) -> str:
        width = 100 * min(max(float(share), 0), 1)
        bar = f"linear-gradient(90deg,#0072b255 {width:.0f}%,#8881 0)"
        style = f"display:inline-block;min-width:9em;margin:1px;padding:0 4px;background:{bar}"
        return f'<span style="{style}">{escape(state)}: {float(share):.4g}</span>'

    def likeliest(states: Mapping[str, Any]) -> str:
        shown = {*sorted(states, key=lambda state: -states[state])[:_STATES]}
        more = f" and {len(states) - _STATES} more" * (len(states) > _STATES)
        return "".join(cell(state, share) for state, share in states.items() if state in shown) + more

    return _table(
        "",
        ["variable", "probabilities"],
        ([escape(name), likeliest(states)] for name, states in marginals.items()),
        len(marginals),
    )
