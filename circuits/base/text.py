"""Finds a text's encoding: by its byte-order mark, the user's word, its XML declaration, or else by a guess."""

from __future__ import annotations

import codecs
import io
from collections.abc import Generator

from .errors import InputError, bad_input, located, warn
from .hints import NamedTuple

GUESS = (
    "the file is not UTF-8, so its encoding was guessed to be Windows-1252; "
    "state it with --encoding or encoding=, such as cp1252, cp1251, gbk or shift_jis"
)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = ("iso8859-1", "cp1252")
_LONGEST_LINE = 1 << 22


class Text(NamedTuple):
    data: bytes  # UTF-8 with newlines
    guessed: bool  # whether what is not ASCII may be garbled


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are most often Windows-1252, which includes Latin-1."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("treetally.windows", _as_windows)


def codec(encoding: str) -> str:
    """Python's own name for an encoding."""
    try:
        "a".encode(encoding)  # refuses codecs that are not for text, such as hex
        return codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"there is no text encoding {encoding!r:.40}; the names are Python's, such as utf-8, cp1251 or gbk"
        ) from None


def _is_wide(encoding: str) -> bool:
    return encoding.startswith(("utf-16", "utf-32"))


def _settled(start: bytes, stated: str | None, source: str) -> str | None:
    """The encoding that a file's first bytes show, or else the one stated. A run's files may differ in the first."""
    stated = None if stated is None else codec(stated)
    if marked := next((name for mark, name in _MARKS.items() if start.startswith(mark)), None):
        return marked
    if start.startswith(codecs.BOM_UTF8):
        return None
    if stated and _is_wide(stated):
        if 0 in start:
            return stated if stated.endswith("e") else stated + ("-be" if start[0] == 0 else "-le")
        if not start.isascii():
            raise _wrong(stated, source, None)
        return None
    if start[:64].count(0) > len(start[:64]) // 3:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return stated


def _wrong(encoding: str, source: str, line: int | None) -> InputError:
    return bad_input(f"the text is not in the encoding {encoding}; check --encoding or encoding=", source, line)


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _warn_of_utf8(encoding: str, source: str) -> None:
    """Other encodings are seldom valid UTF-8 by chance, and most of them accept any bytes."""
    warn(located(f"the file looks like UTF-8, but is read in the encoding {encoding}, as stated", source))


def _declared(data: bytes) -> str | None:
    if b"<?" not in data[:1000]:
        return None
    import re

    found = re.match(rb"""\s*<\?xml\s[^>]*?\bencoding\s*=\s*["']([\w.:-]+)""", data[:1000], re.IGNORECASE)
    try:
        return codec(found[1].decode()) if found else None
    except InputError:
        return None


def _from_stated(data: bytes, encoding: str, source: str) -> bytes:
    try:
        own = data.decode(encoding).encode()
    except UnicodeError as error:
        if _is_wide(encoding):
            raise bad_input(f"the file is not text, or is damaged {encoding.upper()}", source) from None
        line = len((data[: getattr(error, "start", 0)] + b".").splitlines())
        raise _wrong(encoding, source, line) from None
    if own != data and not (_is_wide(encoding) or data.isascii()) and _decoded(data, "utf-8"):
        _warn_of_utf8(encoding, source)
    return own


def _from_unstated(data: bytes, source: str) -> Text:
    """A declaration outlives the saving of its file as UTF-8, and some programs declare Latin-1 whatever they write."""
    declared, as_utf8 = _declared(data), _decoded(data, "utf-8")
    if declared in _WESTERN and as_utf8 is None:
        import re

        foreign = re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data)
        return Text(data.decode("cp1252", errors="replace").encode(), bool(foreign))
    as_declared = _decoded(data, declared) if declared and not _is_wide(declared) else None
    if declared and as_declared and (as_utf8 is None or len(as_declared) < len(data)):
        return Text(_from_stated(data, declared, source), False)
    return Text(data, False) if as_utf8 else Text(data.decode(errors="treetally.windows").encode(), True)


def to_utf8(data: bytes, source: str, encoding: str | None) -> Text:
    """From any encoding and any line ends."""
    guessed = False
    if settled := _settled(data[:4096], encoding, source):
        data = _from_stated(data, settled, source)
    elif not data.isascii():
        data, guessed = _from_unstated(data, source)
    if b"\0" in data[:4096]:
        raise bad_input("the file is neither text nor a saved circuit", source)
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"").replace("\N{NO-BREAK SPACE}".encode(), b" ")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return Text(data.removesuffix(b"\x1a"), guessed and not data.isascii())


def lines(file: io.BufferedReader, source: str, encoding: str | None) -> Generator[str, None, None]:
    """Of a file that is too long to hold. Any of its text may be shown, so a guess always gets a warning."""
    import re

    settled = _settled(file.peek(4096)[:4096], encoding, source)
    wide = _is_wide(settled or "")
    text = io.TextIOWrapper(file, settled or "utf-8-sig", "replace" if wide else "surrogateescape")
    warned, first = False, not (wide or (settled or "utf-8").startswith("utf-8"))
    try:
        for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
            if line.isascii():
                pass
            elif re.search("[\udc80-\udcff]", line):
                if settled:
                    raise _wrong(settled, source, number)
                line = line.encode(errors="surrogateescape").decode(errors="treetally.windows")
                if not (warned or line.replace("\N{NO-BREAK SPACE}", "").isascii()):
                    warned = True
                    warn(located(GUESS, source, number))
            elif settled and first:
                first, raw = False, line.encode(settled, "replace")
                if not raw.isascii() and _decoded(raw, "utf-8"):
                    _warn_of_utf8(settled, source)
            yield line
    except UnicodeError:
        raise _wrong(settled or "utf-8", source, None) from None
    finally:
        text.detach()
