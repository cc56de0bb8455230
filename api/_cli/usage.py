"""The table of commands as argparse reads it: help, errors, and the less usual forms of arguments."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

from .. import __version__
from .arguments import is_plain
from .table import COMMANDS


def _parser() -> argparse.ArgumentParser:
    listing = [
        f"for {kind}:\n"
        + "".join(f"  {name:<13}{each.summary}\n" for name, each in COMMANDS.items() if each.kind == kind)
        for kind in dict.fromkeys(command.kind for command in COMMANDS.values())
    ]
    parser = argparse.ArgumentParser(
        prog="treetally",
        description="Compile a model to a circuit, and answer queries from it.",
        epilog="\n".join(listing),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"treetally {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True, help="one of those below")
    for name, command in COMMANDS.items():
        summary = command.summary
        own = commands.add_parser(name, description=summary.capitalize() + ".", allow_abbrev=False)
        for flags, settings in command.arguments().items():
            own.add_argument(*flags.split(), **settings)
    return parser


def read_fully(words: Sequence[str]) -> argparse.Namespace:
    """A condition may start with a minus sign, and queries may follow options; argparse alone allows neither."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] == ["--given"]:
            joined[-1] += f"={word}"
        elif joined[:1] == ["entails"] and len(joined) == 2 and is_plain(joined[1]):
            joined.append(word if word.startswith("--") or word == "-h" else " " + word)
        else:
            joined.append(word)
    parser = _parser()
    arguments, rest = parser.parse_known_args(joined)
    if rest and (arguments.command != "query" or any(word.startswith("--") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        arguments.queries += rest
    if getattr(arguments, "output", None) and getattr(arguments, "cases", "") is None:
        parser.error("-o goes with --cases")
    return arguments
