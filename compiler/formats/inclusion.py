"""Opens the files that a model names. They must lie in or below the model's folder, and may not go in a circle."""

from __future__ import annotations

import os
import re

from ...circuits.base import files
from ...circuits.base.errors import InputError
from ...circuits.base.hints import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...circuits.base.limits import Budget

_DEEPEST = 32
_MOST_FILES = 10_000
_MOST_CHARACTERS = 1 << 28


class Inclusions:
    """The errors of `open` do not say where the file was named, so its caller adds that."""

    def __init__(self, model: str, encoding: str | None, budget: Budget) -> None:
        self._folder = os.path.realpath(os.path.dirname(model))
        self._has_folder = model != files.source_name("-")
        self._encoding, self._budget = encoding, budget
        self._files = self._characters = 0

    def open(self, name: str, within: Sequence[str]) -> tuple[str, str]:
        """Returns the path and the text of a file that the last of these names.

        Each of them was named by the one before.
        """
        shown = repr(name[:200])
        if re.match(r"[A-Za-z][A-Za-z0-9+.-]+:|//|\\\\", name):
            raise InputError(f"{shown} is an address; only files in the model's folder are opened")
        if not self._has_folder:
            raise InputError(f"{shown} cannot be found, since the model comes from standard input and has no folder")
        if "\0" in name:
            raise InputError(f"{shown} is not the name of a file")
        path = os.path.normpath(os.path.join(os.path.dirname(within[-1]), name.replace("\\", "/")))
        real = os.path.realpath(path)
        if os.path.commonpath([real, self._folder]) != self._folder:
            raise InputError(f"{shown} lies outside the model's folder, so it is not opened")
        if real in map(os.path.realpath, within):
            raise InputError(f"the files go in a circle: {' -> '.join([*within, path])}")
        if not os.path.isfile(real):
            raise InputError(f"there is no file {path}")
        if len(within) > _DEEPEST or self._files == _MOST_FILES:
            raise InputError(f"a model may have {_MOST_FILES:,} files, which name one another at most {_DEEPEST} deep")
        text = files.read_text(os.path.join(".", path) if path == "-" else path, self._budget, self._encoding)
        self._files, self._characters = self._files + 1, self._characters + len(text)
        if self._characters > _MOST_CHARACTERS:
            raise InputError(f"the files that the model names have more than {_MOST_CHARACTERS:,} characters together")
        return path, text
