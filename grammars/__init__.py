"""The grammars of treetally's languages, and their loader."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lark import Lark, Tree


_EXTENDS = {"query": ["formula"], "knowledge": ["formula"]}


class ParseError(Exception):
    """Text that its grammar rejects. Lines and columns count from 1."""

    def __init__(self, message: str, text: str, line: int, column: int) -> None:
        super().__init__(message)
        self.line, self.column = line, column
        self.excerpt = excerpt(text, line, column)


def excerpt(text: str, line: int, column: int) -> str:
    """The line, shortened around the column, with a caret below it."""
    source = text.split("\n")[line - 1].replace("\t", " ")
    start = max(0, column - 60)
    return f"  {source[start : start + 100].rstrip()}\n  {' ' * (column - 1 - start)}^"


@cache
def _parser(grammar: str, start: str) -> Lark:
    from lark import Lark

    text = ""
    for name in (grammar, *_EXTENDS.get(grammar, ())):
        with open(os.path.join(os.path.dirname(__file__), f"{name}.lark"), encoding="utf-8") as file:
            text += file.read()
    return Lark(text, parser="lalr", start=start)


def parse(grammar: str, start: str, text: str, poll: Callable[[float], None] | None = None) -> Tree[Any]:
    """Now and then, `poll` is told how much of the text is done."""
    from lark import UnexpectedCharacters, UnexpectedToken

    parser = _parser(grammar, start)
    try:
        if len(text) < 10_000:
            return parser.parse(text)
        session: Any = parser.parse_interactive(text)
        for count, token in enumerate(session.iter_parse()):
            if poll and count % 1024 == 1023:
                poll((token.start_pos or 0) / len(text))
        tree: Tree[Any] = session.feed_eof()
        return tree
    except UnexpectedCharacters as error:
        raise ParseError(f"unexpected {error.char!r}", text, error.line, error.column) from None
    except UnexpectedToken as error:
        expected = sorted({_describe(parser, name) for name in error.accepts or error.expected})
        hint = f"; expected {' or '.join(expected)}" if len(expected) <= 4 else ""
        if error.token.type == "$END":
            lines = text.rstrip().split("\n")
            raise ParseError(f"the text ends too soon{hint}", text, len(lines), len(lines[-1]) + 1) from None
        raise ParseError(f"unexpected {str(error.token)[:40]!r}{hint}", text, error.line, error.column) from None


def _describe(parser: Lark, terminal: str) -> str:
    if terminal == "$END":
        return "the end"
    pattern = parser.get_terminal(terminal).pattern
    return repr(pattern.value) if pattern.type == "str" else f"a {terminal.strip('_').lower().replace('_', ' ')}"
