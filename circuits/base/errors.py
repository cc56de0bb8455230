"""What can go wrong, as users see it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from .hints import Any

_listeners: list[Callable[[str], None]] = []


class Error(Exception):
    """The base of every error that treetally raises."""


class InputError(Error):
    """A file, a model or an option is not valid."""


class QueryError(Error):
    """A question has no answer, or this circuit cannot give it."""


class Unsupported(QueryError):
    """A monotone circuit of the same model could answer."""


class Misplaced(QueryError):
    """An error at a place in some text. Lines and columns count from 1."""

    def __init__(self, message: str, line: int, column: int) -> None:
        super().__init__(message)
        self.line, self.column = line, column


class LimitError(Error):
    """The work does not fit in the time or the memory allowed. `estimate` has what is known of the answer."""

    estimate: Any = None  # It is an `Estimate`, or None if nothing is known.
    covering: Any = None  # A covering that was stopped has its models so far here.


class TooWide(LimitError):
    """The model's tables would not fit, and no other method is left."""


class OutOfMemory(LimitError):
    """Another way to do the work may still fit."""


class InputWarning(UserWarning):
    """Something in the input is odd, though its meaning is clear."""


def located(message: str, source: str, line: int | None = None) -> str:
    return f"{source}: {message}" if line is None else f"{source}, line {line}: {message}"


def bad_input(message: str, source: str, line: int | None = None) -> InputError:
    return InputError(located(message, source, line))


@contextmanager
def at(token: Any) -> Iterator[None]:
    """Blames a token of a parse tree for what goes wrong."""
    try:
        yield
    except Misplaced:
        raise
    except (InputError, QueryError) as error:
        raise Misplaced(str(error), token.line, token.column) from None


@contextmanager
def warnings_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Meanwhile, the warnings of every thread go to the listener instead of to the `warnings` module."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def warn(message: str) -> None:
    if _listeners:
        return _listeners[-1](message)
    import warnings

    warnings.warn(message, InputWarning, stacklevel=3)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A hint at the known word that was probably meant, or nothing."""
    import difflib

    by_lower = {other.lower(): other for other in known}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f"; did you mean {by_lower[close[0]]!r}?" if close else ""
