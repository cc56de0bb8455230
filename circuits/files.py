"""The one place where files are read and written: compression, encodings, and atomic replacement."""

from __future__ import annotations

import codecs
import io
import os
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import BinaryIO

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


def read_bytes(path: Path, budget: Budget) -> bytes:
    """A file's content, decompressed. `-` is standard input."""
    source = source_name(path)
    with budget.stage(f"reading {source}"):
        try:
            if path == "-":
                data = _drain(sys.stdin.buffer, source, budget)
            else:
                with open(path, "rb") as file:
                    data = _drain(file, source, budget)
        except OSError as error:
            raise bad_input(f"cannot be read ({error.strerror})", source) from None
        for magic, name in _COMPRESSED.items():
            if data.startswith(magic):
                module = import_module(name)
                try:
                    return _drain(module.open(io.BytesIO(data)), source, budget)
                except (OSError, EOFError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
                    raise bad_input(f"the compressed data is damaged or cut short ({error})", source) from None
        return data


def _drain(stream: BinaryIO, source: str, budget: Budget) -> bytes:
    content, limit = io.BytesIO(), min(MAX_DECOMPRESSED, budget.memory // 2)
    while chunk := stream.read(_CHUNK):
        content.write(chunk)
        if content.tell() > limit:
            raise LimitError(located(f"the content is larger than the limit of {format_size(limit)}", source))
        budget.check()
    return content.getvalue()


def to_utf8(data: bytes, source: str) -> bytes:
    """Text in any usual encoding and with any line ends, as UTF-8 with newlines."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:64].count(0) > len(data[:64]) // 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        if encoding:
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data.decode()
    except UnicodeError:
        if encoding:
            raise bad_input(f"the file is not text, or is damaged {encoding.upper()}", source) from None
        data = data.decode("cp1252", errors="replace").encode()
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
