"""Runs one command, and turns its errors into messages and exit statuses."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress

from ..circuits.base.errors import Error, LimitError, warnings_to
from ..circuits.base.hints import Any
from .arguments import read_quickly
from .table import COMMANDS


@contextmanager
def _showing_warnings(show: Callable[[object], None], *, of_libraries: bool) -> Iterator[None]:
    with warnings_to(show):
        if not of_libraries:
            yield
            return
        import warnings

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: show(message)
            yield


def _print_limit(error: BaseException) -> None:
    from ..circuits.base.estimates import as_json
    from ..circuits.base.json_text import to_json

    if estimate := getattr(error, "estimate", None):
        with suppress(OSError):
            print(to_json({"limit": str(error), **as_json(estimate)}))


def run_command(words: Sequence[str], owns_process: bool) -> int:
    arguments: Any = read_quickly(words)
    if arguments is None:
        from .usage import read_fully

        arguments = read_fully(words)
    progress = None
    if sys.stderr.isatty():
        from .._progress import Bar

        progress = Bar()

    reported: set[str] = set()

    def report(kind: str, message: object) -> None:
        if progress:
            progress.erase()
        if (line := f"treetally: {kind}: {message}") not in reported:
            reported.add(line)
            print(line, file=sys.stderr)

    try:
        from .request import Request

        name, module = arguments.command, COMMANDS[arguments.command].module
        command = getattr(__import__(module, globals(), None, [name], 1), name)
        uses_libraries = (
            module in ("commands", "ranking", "learning")
            or name in ("curve", "uncertainty")
            or bool(getattr(arguments, "scheduler", None))
        )
        with _showing_warnings(lambda message: report("warning", message), of_libraries=uses_libraries):
            with closing(Request(arguments, progress)) as request:
                if owns_process:
                    request.budget.enforce("\r\x1b[K" * bool(progress) + "treetally: limit reached: ")
                request.connect()
                status: int | None = command(request)
            sys.stdout.flush()
            return status or 0
    except (LimitError, MemoryError) as error:
        report("limit reached", error if isinstance(error, LimitError) else "the machine is out of memory")
        if getattr(arguments, "json", False) and not getattr(arguments, "output", None):
            _print_limit(error)
        if owns_process:  # freeing what was built could take seconds
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(3)
        return 3
    except KeyboardInterrupt as interruption:
        report("stopped", "; ".join(["interrupted", *map(str, interruption.args)]))
        return 130
    except Error as error:
        report("error", error)
        return 2
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            report("error", f"the result cannot be written ({error.strerror})")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it exits
        return 0 if isinstance(error, BrokenPipeError) else 2
    except Exception as error:
        if os.environ.get("TREETALLY_DEBUG"):
            raise
        report("internal error", f"{error!r:.300}; TREETALLY_DEBUG=1 shows where")
        return 70
