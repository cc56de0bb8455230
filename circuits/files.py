"""The one place where files are read and written: compression, encodings, and atomic replacement."""

from __future__ import annotations

import codecs
import io
import os
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any, BinaryIO

from . import _kernel
from .errors import InputError, LimitError, bad_input, located
from .limits import MAX_DECOMPRESSED, Budget, format_size

Path = str | os.PathLike[str]

_COMPRESSED = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\x00": "lzma"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CHUNK = 1 << 22


def source_name(path: Path) -> str:
    return "standard input" if path == "-" else os.fspath(path)


@contextmanager
def _opened(path: Path) -> Iterator[io.BufferedReader]:
    """A file, decompressed as it is read. `-` is standard input."""
    source, damage = source_name(path), (EOFError, zlib.error)
    with ExitStack() as stack:
        try:
            file: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            name = next((name for magic, name in _COMPRESSED.items() if file.peek(8).startswith(magic)), None)
        except OSError as error:
            raise bad_input(f"cannot be read ({error.strerror})", source) from None
        module = import_module(name or "io")
        try:
            yield io.BufferedReader(module.open(file)) if name else file
        except (OSError, *damage, getattr(module, "LZMAError", OSError)) as error:
            if name is None or getattr(error, "errno", None):
                raise
            raise bad_input(f"the compressed data is damaged or cut short ({error})", source) from None


def read_bytes(path: Path, budget: Budget) -> bytes:
    source = source_name(path)
    content, limit = io.BytesIO(), min(MAX_DECOMPRESSED, budget.memory // 2)
    with budget.stage(f"reading {source}"), _opened(path) as file:
        while chunk := file.read(_CHUNK):
            content.write(chunk)
            if content.tell() > limit:
                raise LimitError(located(f"the content is larger than the limit of {format_size(limit)}", source))
            budget.check()
    return content.getvalue()


def _wide_encoding(start: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if marked is None and start[:64].count(0) > len(start[:64]) // 3:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return marked


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are most often Windows-1252, which includes Latin-1."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("treetally.windows", _as_windows)


@contextmanager
def text_lines(path: Path) -> Iterator[Iterator[str]]:
    """For files too long to hold."""
    with _opened(path) as file:
        wide = _wide_encoding(file.peek(64))
        text = io.TextIOWrapper(file, wide or "utf-8-sig", "replace" if wide else "treetally.windows")
        try:
            yield iter(lambda: text.readline(_CHUNK), "")
        finally:
            text.detach()


def to_utf8(data: bytes, source: str) -> bytes:
    """Text in any usual encoding and with any line ends, as UTF-8 with newlines."""
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise bad_input(f"the file is not text, or is damaged {encoding.upper()}", source) from None
    elif not data.isascii():
        data = data.decode(errors="treetally.windows").encode()
    if b"\0" in data[:4096]:
        raise bad_input("the file is neither text nor a saved circuit", source)
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"").replace("\N{NO-BREAK SPACE}".encode(), b" ")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def read_text(path: Path, budget: Budget) -> str:
    return to_utf8(read_bytes(path, budget), source_name(path)).decode()


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """A file that replaces `path` only once it is complete. `-` is standard output."""
    if path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    target = os.path.realpath(path)
    temporary = os.path.join(os.path.dirname(target), f".treetally-{os.urandom(6).hex()}.tmp")
    try:
        mode = os.stat(path).st_mode if os.path.exists(path) else None
        if mode is not None and not stat.S_ISREG(mode):  # a pipe or a device must not be replaced
            with open(path, "wb") as file:
                yield file
            return
        _kernel.note_unfinished(os.fsencode(temporary), True)
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            os.chmod(temporary, stat.S_IMODE(mode))
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: cannot be written ({error.strerror})") from None
    finally:
        with suppress(OSError):
            os.unlink(temporary)
        _kernel.note_unfinished(os.fsencode(temporary), False)
