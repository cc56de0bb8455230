"""A report is a dict of results, with sections that show them."""

from __future__ import annotations

import os
from html import escape

from .._printing import columns
from .._results import Record
from ..circuits.base import files
from ..circuits.base.hints import TYPE_CHECKING, Any, NamedTuple
from ..circuits.base.json_text import to_json
from ..circuits.pictures.plots import format_of

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

FORMATS = ("txt", "html", "json")
_ROWS = 20  # Text has so many rows of a table, and a page folds the others away.


class Section(NamedTuple):
    title: str
    note: str = ""
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    bars: Sequence[float] = ()  # A page shows these beside the rows, each from 0 to 1.
    figure: Callable[[], str] | None = None  # It returns markup, and only a page calls it.
    is_text_too: bool = False  # Its note says enough without the figure.


class Report(Record):
    """It prints as text, and Jupyter shows it as a page."""

    def __init__(
        self, title: str, results: dict[str, Any], sections: Sequence[Section], settings: dict[str, Any]
    ) -> None:
        from importlib.metadata import version

        super().__init__(results, settings=settings, version=version("treetally"))
        rows = [
            *((name.replace("_", " "), str(value)) for name, value in settings.items()),
            ("treetally", self["version"]),
        ]
        self._title, self._sections = title, [*sections, Section("Settings", rows=rows)]

    def __reduce__(self) -> tuple[type[Record], tuple[dict[str, Any]]]:
        return Record, (dict(self),)

    def __str__(self) -> str:
        parts = [self._title]
        for title, note, header, rows, _, figure, is_text_too in self._sections:
            more = [f"... and {len(rows) - _ROWS:,} more"] * (len(rows) > _ROWS)
            table = [columns([*[header] * bool(header), *rows[:_ROWS]])] if rows else []
            parts += ["\n".join([title, *[note] * bool(note), *table, *more])] * bool(rows or is_text_too or not figure)
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        return "\n".join([f"<h1>{escape(self._title)}</h1>", *map(_as_html, self._sections)])

    def save(self, path: files.Path) -> None:
        """Writes one self-contained page for the ending .html, or else .json or .txt."""
        form = format_of(path, FORMATS)
        if form == "html":
            with open(os.path.join(os.path.dirname(__file__), "page.html"), encoding="utf-8") as template:
                start, middle, end = template.read().split("@@")
            text = f"{start}{escape(self._title)}{middle}{self._repr_html_()}{end}"
        else:
            text = (to_json(self) if form == "json" else str(self)) + "\n"
        with files.writing(path) as file:
            file.write(text.encode(errors="replace"))


def _as_html(section: Section) -> str:
    def row(position: int) -> str:
        cells = (
            f"<td{' class=number' * (cell[:1].isdigit() and ' ' not in cell)}>{escape(cell)}</td>"
            for cell in section.rows[position]
        )
        bar = (
            f'<td class=bar><div style="width:{100 * section.bars[position]:.1f}%"></div></td>' if section.bars else ""
        )
        return f"<tr>{''.join(cells)}{bar}</tr>"

    def table(positions: range) -> str:
        header = "".join(f"<th>{escape(cell)}</th>" for cell in section.header)
        return "\n".join(["<table>", f"<tr>{header}</tr>" * bool(header), *map(row, positions), "</table>"])

    size = len(section.rows)
    parts = [f"<h2>{escape(section.title)}</h2>", f"<p>{escape(section.note)}</p>" * bool(section.note)]
    parts += [section.figure()] if section.figure else []
    parts += [table(range(min(size, _ROWS)))] if size else []
    parts += (
        [f"<details><summary>{size - _ROWS:,} more</summary>{table(range(_ROWS, size))}</details>"]
        if size > _ROWS
        else []
    )
    return "\n".join(parts)


def short(value: Any) -> str:
    """Returns four digits of a number of any size, or a dash for None."""
    from ..circuits.base.numbers import multiply

    return "-" if value is None else f"{multiply(value, 1):.4g}"
