"""Reads well-formed arguments without argparse, which takes longer to import and set up than a small count takes."""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace

from ..circuits.base.hints import Any
from .table import COMMANDS, Arguments


def is_plain(word: str) -> bool:
    """Whether nobody could take it for an option."""
    return word == "-" or not word.startswith("-")


def read_quickly(words: Sequence[str]) -> SimpleNamespace | None:
    """What `usage.read_fully` would give, or None to leave the words to it."""
    if not words or words[0] not in COMMANDS:
        return None
    values: dict[str, Any] = {"command": words[0]}
    options: dict[str, tuple[str, dict[str, Any]]] = {}
    positional: Arguments = {}
    for flags, settings in COMMANDS[words[0]].arguments().items():
        if is_plain(flags):
            positional[flags] = settings
            continue
        name = settings.get("dest") or flags.split()[-1].lstrip("-").replace("-", "_")
        values[name] = False if settings.get("action") == "store_true" else settings.get("default")
        for flag in flags.split():
            options[flag] = name, settings
    try:
        _take_positional(_take_options(words[1:], options, values), positional, values)
    except (KeyError, ValueError):
        return None
    lacking = any(settings.get("required") and values[name] is None for name, settings in options.values())
    return None if lacking or (values.get("output") and values.get("cases", "") is None) else SimpleNamespace(**values)


def _take_options(
    words: Sequence[str], options: dict[str, tuple[str, dict[str, Any]]], values: dict[str, Any]
) -> dict[int, str]:
    """Returns the other words, by their places."""
    others, rest = {}, enumerate(words)
    for place, word in rest:
        if is_plain(word):
            others[place] = word
            continue
        flag, joined, text = word.partition("=") if word.startswith("--") else (word, "", "")
        name, settings = options[flag]
        action = settings.get("action")
        if action == "store_true" and not joined:
            values[name] = True
            continue
        text = text if joined else next(rest, (0, ""))[1]
        if action not in (None, "append") or "nargs" in settings or text in ("", "--"):
            raise ValueError(word)
        value = settings.get("type", str)(text)
        if not (joined or is_plain(text) or flag == "--given") or value not in settings.get("choices", [value]):
            raise ValueError(text)
        values[name] = [*(values[name] or ()), value] if action else value
    return others


def _take_positional(words: dict[int, str], positional: Arguments, values: dict[str, Any]) -> None:
    """The input, and perhaps a list. Only queries may be scattered among the options."""
    values["input"], *more = words.values()
    name, settings = list(positional.items())[-1]
    if not more and (len(positional) == 1 or settings.get("nargs") == "?"):
        values.setdefault(name, None)
        return
    unbroken = more and max(words) - list(words)[1] == len(more) - 1
    if len(positional) != 2 or not (name == "queries" or (settings.get("nargs") == "+" and unbroken)):
        raise ValueError(name)
    values[name] = more
