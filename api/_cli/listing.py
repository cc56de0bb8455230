"""The commands that list assignments: as conditions, JSON or CSV, streamed in constant memory."""

from __future__ import annotations

import sys
from itertools import chain

import numpy as np

from .._csv_text import csv_line
from .._printing import assignment_words
from ..circuits import _kernel
from ..circuits.base import files
from ..circuits.base.errors import InputError
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.base.json_text import to_json

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Sequence

    from ..circuits.core.variables import Variables
    from .request import Request

_CELLS_AT_ONCE = 1 << 18


def sample(request: Request) -> None:
    from ..circuits.queries.sampling import sample_blocks

    request.open()
    _list(request, "samples", request.ask(sample_blocks, request.given, request.arguments.n, request.arguments.seed))


def cover(request: Request) -> int:
    from .. import _coverings
    from .case_files import read_file

    arguments = request.arguments
    request.open()
    start = None if arguments.extend is None else read_file(arguments.extend, request)
    coverage, error = _coverings.cover(
        request.asker, request.given, arguments.strength, arguments.seed, arguments.limit, start
    )
    more = {"covered": coverage.share} if error or arguments.limit else {}
    _list(request, "models", [coverage.rows], more | ({"partial": True} if error else {}))
    if error:
        request.remark(f"limit reached: {error}")
    elif arguments.limit and not arguments.json:
        request.remark(
            f"the {len(coverage.rows):,} rows cover {_coverings.percentage(coverage.share or 0)} of the combinations"
        )
    return 3 if error else 0


def models(request: Request) -> None:
    from ..circuits.queries.enumeration import enumerate_models

    if (request.arguments.limit or 0) < 0:
        raise InputError("--limit cannot be negative")
    request.open()
    blocks = request.ask(enumerate_models, request.given, lambda: request.budget)
    _list(request, None, blocks if request.arguments.limit is None else _first(request.arguments.limit, blocks))


def _first(limit: int, blocks: Iterator[Any]) -> Iterator[Any]:
    while limit and (rows := next(blocks, None)) is not None:
        yield rows[:limit]
        limit -= min(limit, len(rows))


def _list(request: Request, key: str | None, blocks: Iterable[Any], more: dict[str, Any] | None = None) -> None:
    """In JSON they are one object's list under `key`, or without a key an object on each line."""
    variables, rest = request.variables, iter(blocks)
    if request.arguments.output and request.arguments.json:
        raise InputError("--output writes CSV; it does not go with --json")
    blocks = chain([next(rest, np.zeros((0, variables.count), np.int8))], rest)  # an error comes before any output
    if request.arguments.output:
        with files.writing(request.output()) as out:
            out.write(csv_line([name for name, _ in variables.listing]).encode() + b"\n")
            for text in _lines(request, blocks, _csv_words(variables), "", ",", "\n"):
                out.write(text)
    elif not request.arguments.json:
        words, separator = assignment_words(variables)
        for text in _lines(request, blocks, words, "", separator, "\n"):
            request.print(text[:-1].decode(errors="surrogatepass"))
    else:
        words = [[f"{to_json(name)}: {to_json(state)}" for state in states] for name, states in variables.listing]
        if key is None:
            for text in _lines(request, blocks, words, "{", ", ", "}\n"):
                request.print(text[:-1].decode())
            return
        sys.stdout.write(f'{{"{key}": [')
        for position, text in enumerate(_lines(request, blocks, words, ", {", ", ", "}")):
            sys.stdout.write(text[0 if position else 2 :].decode())
        request.print("], " + to_json(more)[1:] if more else "]}")


def _lines(
    request: Request, blocks: Iterable[Any], words: Sequence[Sequence[str]], start: str, separator: str, end: str
) -> Iterator[bytes]:
    ends = [*[separator] * (len(words) - 1), ""]
    texts = [[(word + after).encode(errors="surrogatepass") for word in states] for states, after in zip(words, ends)]
    writer, size = _kernel.RowWriter(texts, start.encode(), end.encode()), _CELLS_AT_ONCE // (len(words) + 1) + 1
    for rows in blocks:
        for first in range(0, len(rows), size):
            block = np.ascontiguousarray(rows[first : first + size], np.int32)
            yield writer.text(block.reshape(-1), len(block))
            request.budget.check()


def _csv_words(variables: Variables) -> list[list[str]]:
    """As `--cases` reads them: a Boolean is 0 or 1, and any other state goes by its name."""
    labels = variables.labels
    return [[csv_line([label]) for label in labels[v]] if v in labels else ["0", "1"] for v in range(variables.count)]
