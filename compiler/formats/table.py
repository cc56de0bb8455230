"""The table of formats. It hands a file or an object to its reader, and imports no other reader."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence

from ...circuits.base.errors import InputError
from ...circuits.base.hints import TYPE_CHECKING, Any, NamedTuple
from ...circuits.base.limits import Budget
from ..model.problem import Problem

if TYPE_CHECKING:
    from ...circuits.base.files import Path
    from .detection import Sample

TABLE_ORDERS = ("standard", "pgmpy", "pyagrum")


class Format(NamedTuple):
    reader: str  # module.function in this folder, called with the text, the file's name and the budget
    fits: Callable[[Sample], bool]
    options: tuple[str, ...] = ()  # of `read_model`, which it takes too
    takes_bytes: bool = False


_HUGIN = rb"^[ \t]*(?:net|class\s+\w+|(?:discrete\s+|continuous\s+)?node\s+[^\s{%][^\n{%]*)(?:\s|%[^\n]*\n)*\{"
_BIF_NODE = rb"(?i)\bvariable\s[^{}]{1,300}\{\s*(?:type|property)\b"
_BIF = rb"(?i)\bvariable\s[^{}]{1,300}\{|\bnetwork\b[^{}\n]*\s*\{"
_UVL = rb"(?:namespace[ \t]+[\w\"]|(?:features|include|imports)[ \t]*(?:\n|/[/*]))"
_SXFM = rb"(?:<\?[^>]*>\s*|<!--(?:(?!-->)[\s\S])*-->\s*)*<feature_model\b"
_KNOWLEDGE = rb"^[ \t]*(?:bool[ \t]+[^\s=]|var[ \t][^\n]*\sin\b)"

# The first that fits reads the file. Descriptions and comments may hold anything, so the formats that have free text
# come first, and are known by how they start or by a mark outside that text. Weaker signs of them come last.
FORMATS = [
    Format("sxfm.read_sxfm", lambda file: file.starts(_SXFM)),
    Format(
        "xml_networks.read_xml",
        lambda file: file.head.lstrip()[:1] == b"<",
        ("table_order", "mission_time", "include", "encoding"),
    ),
    Format("uvl.read_uvl", lambda file: file.starts(_UVL), ("encoding",)),
    Format("uai.read_uai", lambda file: file.starts(rb"(?i)(?:BAYES|MARKOV)\s+(?:[\d#]|c\s|\Z)"), ("table_order",)),
    Format("bif.read_bif", lambda file: file.has_bare(_BIF_NODE) and not file.starts(_HUGIN)),
    Format("detection.refuse", lambda file: file.starts_as_unread()),
    Format("hugin.read_hugin", lambda file: file.starts(_HUGIN)),
    Format("dimacs.read_dimacs", lambda file: file.has_dimacs_header(), takes_bytes=True),
    Format("detection.refuse_graph", lambda file: file.has(rb"(?i)^[ \t]*p[ \t]+(?:tw|tdp|td|ds)\s")),
    Format("knowledge.read_knowledge", lambda file: file.has(_KNOWLEDGE) or file.ends(".kb")),
    Format("dl_lite.read_dl_lite", lambda file: file.has(rb"^[ \t]*individuals[ \t]+\w") or file.ends(".dl")),
    Format("uvl.read_uvl", lambda file: file.ends(".uvl") or file.has(rb"^features[ \t]*$"), ("encoding",)),
    Format("detection.refuse", lambda file: file.ends_as_unread()),
    Format("hugin.read_hugin", lambda file: file.has_bare(_HUGIN)),
    Format("bif.read_bif", lambda file: file.has_bare(_BIF)),
    Format("dimacs.read_dimacs", lambda file: True, takes_bytes=True),
]


def read_model(
    data: bytes,
    source: str,
    budget: Budget,
    table_order: str | None = None,
    mission_time: float | None = None,
    include: Sequence[Path] = (),
    encoding: str | None = None,
) -> Problem:
    """`data` is UTF-8 with newlines. Without a `table_order`, a UAI or XDSL file is examined for its writer's."""
    if table_order not in (None, *TABLE_ORDERS):
        raise InputError(f"the table order must be one of {', '.join(TABLE_ORDERS)}, not {table_order!r}")
    with budget.stage(f"reading {source}"):
        if _starts_as_dimacs(data):
            from .dimacs import read_dimacs

            return read_dimacs(data, source, budget)
        from importlib import import_module

        from .detection import Sample

        sample = Sample(data, source)
        form = next(form for form in FORMATS if form.fits(sample))
        module, function = form.reader.split(".")
        read: Callable[..., Problem] = getattr(import_module(f".{module}", __package__), function)
        options = {"table_order": table_order, "mission_time": mission_time, "include": include, "encoding": encoding}
        more = map(options.get, form.options)
        problem = read(data if form.takes_bytes else data.decode(), source, budget, *more)
        problem.takes_table_order |= form.options == ("table_order",)
        return problem


def _starts_as_dimacs(data: bytes) -> bool:
    """Whether only comments precede a header. This settles the common case without regular expressions."""
    for line in io.BytesIO(data):
        if line[:2] == b"c ":
            continue
        line = line.lstrip(b" \t")
        if line[:1] == b"c" and not (line[:5] == b"class" and line[5:6].isspace()):
            continue
        if line[:1].strip():
            kind = b"".join(line[1:100].lower().split()[:1]).rstrip(b"+")
            is_header = line[:1] in b"pP" and line[1:2].isspace() and line[1:].lstrip(b" \t")[:1].isalpha()
            return is_header and kind.isalpha() and kind.endswith((b"cnf", b"xnf", b"knf"))
    return False


def from_object(source: Any, variables: int | None) -> Problem:
    """A user's subclass counts as the library's class that it extends."""
    for kind in type(source).__mro__:
        library = kind.__module__.partition(".")[0].lower()
        if library in ("pgmpy", "pyagrum"):
            from .objects import from_pgmpy, from_pyagrum

            return (from_pgmpy if library == "pgmpy" else from_pyagrum)(source, kind.__name__)
    from .clauses import from_clauses

    return from_clauses(source, variables)
