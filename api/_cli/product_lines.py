"""The commands that explain a conflict, and that compare two versions."""

from __future__ import annotations

from copy import copy

from ..circuits.base.errors import InputError
from ..circuits.base.numbers import format_number
from ..circuits.logic.reader import read_condition
from .request import Request


def why(request: Request) -> None:
    from .._explanations import why

    request.open(as_written=True)
    claim = request.arguments.claim
    reason = why(request.asker, None if claim is None else read_condition(claim, request.variables), request.given)
    request.answer(reason, lambda: str(reason))


def diff(request: Request) -> None:
    from .._differences import COUNTS, diff

    if request.arguments.input == request.arguments.new == "-":
        raise InputError("only one of the two versions can come from standard input")
    later = copy(request)
    later.arguments = copy(request.arguments)
    later.arguments.input = request.arguments.new
    request.open()
    later.open()
    difference = diff(request.asker, later.asker, request.condition_on)
    request.answer(difference | {key: format_number(difference[key]) for key in COUNTS}, lambda: str(difference))
