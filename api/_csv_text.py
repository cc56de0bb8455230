"""Users' text in CSV. Every writer goes through `csv_line`, and `unguarded` gives the text back."""

from __future__ import annotations

import re
from collections.abc import Iterable

SEPARATORS = ",;\t|"

# Apostrophes before a formula count as part of it, so that taking one off always restores the text.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NEGATIVE_NUMBER = re.compile(r"-[\d.,]+([eE][-+]?\d+)?")
_NEEDS_QUOTES = re.compile(rf'["\r\n{SEPARATORS}]|^\s|\s$')


def csv_line(cells: Iterable[str]) -> str:
    """Returns one row without its line end. A lone empty cell is quoted, since a blank line is no row."""
    return ",".join(_quoted(_guarded(cell)) for cell in cells) or '""'


def unguarded(cell: str) -> str:
    """Returns the text of a cell without the apostrophe that `csv_line` would have put before it."""
    return cell[1:] if cell.startswith("'") and _looks_like_formula(cell[1:]) else cell


def _looks_like_formula(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _NEGATIVE_NUMBER.fullmatch(text)


def _guarded(text: str) -> str:
    """A spreadsheet would run text that starts like a formula, so such text gets an apostrophe."""
    return "'" + text if _looks_like_formula(text) else text


def _quoted(cell: str) -> str:
    """Any separator is quoted, because a spreadsheet may split at another one than the comma."""
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
