"""A drawing, and the ways to turn it into a file."""

from __future__ import annotations

import html
import json
import os
import shutil
import subprocess
from collections.abc import Iterable, Sequence

import graphviz

from ..base.errors import InputError, LimitError
from ..base.files import Path, writing
from ..base.limits import current_budget

FORMATS = ("svg", "png", "pdf", "html", "dot")
BLUE, ORANGE, GREEN, GREY, YELLOW = "#cfe5f3", "#fbd9bf", "#cdebdf", "#eeeeee", "#fdf3c4"
_FONT = {"fontname": "Helvetica", "fontsize": "11"}
_LAYOUT_SECONDS = 60


class Picture:
    """Jupyter shows it inline."""

    def __init__(self, title: str = "", **graph: str) -> None:
        self._title = title
        self._graph = graphviz.Digraph(
            graph_attr={
                "label": plain([title]),
                "labelloc": "t",
                "nodesep": "0.2",
                "ranksep": "0.35",
                **_FONT,
                **graph,
            },
            node_attr={
                "style": "filled",
                "fillcolor": "white",
                "color": "#555555",
                "height": "0.3",
                "width": "0.3",
                **_FONT,
            },
            edge_attr={"color": "#777777", "arrowsize": "0.6", **_FONT},
        )
        self._variables: dict[str, list[str]] = {}  # by node, for the page's search

    def _node(self, name: object, label: str, variables: Iterable[str] = (), **style: str) -> None:
        self._graph.node(f"n{name}", label, id=f"n{name}", **style)
        self._variables[f"n{name}"] = list(variables)

    def _edge(self, tail: object, head: object, **style: str) -> None:
        self._graph.edge(f"n{tail}", f"n{head}", **style)

    def _legend(self, entries: Sequence[tuple[str, str, dict[str, str]]]) -> None:
        """Each entry is a sample's label, its meaning, and its style."""
        with self._graph.subgraph(name="cluster_legend", graph_attr={"label": "legend", "color": "#cccccc"}) as legend:
            for position, (label, meaning, style) in enumerate(entries):
                legend.node(f"sample{position}", label, **style)
                legend.node(f"meaning{position}", meaning, shape="plain", style="")
                legend.edge(f"sample{position}", f"meaning{position}", style="invis", minlen="0")
                if position:
                    legend.edge(f"sample{position - 1}", f"sample{position}", style="invis")

    def _key(self, entries: Sequence[tuple[str, str, dict[str, str]]]) -> None:
        """The legend as one row of colours under the title, where it takes no room from the nodes."""
        cells = "".join(f'<td bgcolor="{style["fillcolor"]}">{meaning}</td>' for _, meaning, style in entries)
        title = f'<tr><td colspan="{max(len(entries), 1)}"><b>{html.escape(self._title)}</b></td></tr>'
        self._graph.graph_attr["label"] = f'<<table border="0" cellpadding="4">{title}<tr>{cells}</tr></table>>'

    def save(self, path: Path) -> None:
        """The format is that of the ending: .svg, .png, .pdf, .html or .dot."""
        content = self._render(format_of(path))
        with writing(path) as file:
            file.write(content)

    def _repr_svg_(self) -> str:
        text = self._render("svg").decode()
        return text[text.index("<svg") :]

    def _source(self) -> str:
        """Returns it in the language DOT."""
        return str(self._graph.source)

    def _render(self, form: str) -> bytes:
        source = self._source()
        if form == "dot":
            return source.encode()
        if form == "html":
            with open(os.path.join(os.path.dirname(__file__), "page.html"), encoding="utf-8") as file:
                start, middle, end = file.read().split("@@")
            return f"{start}{self._repr_svg_()}{middle}{json.dumps(self._variables).replace('<', _LESS)}{end}".encode()
        if shutil.which("dot"):
            try:
                command, seconds = ["dot", f"-T{form}"], min(_LAYOUT_SECONDS, max(current_budget().real_remaining(), 0))
                return subprocess.run(
                    command, input=source.encode(), capture_output=True, check=True, timeout=seconds
                ).stdout
            except subprocess.TimeoutExpired:
                current_budget().check()
                raise LimitError(
                    f"Graphviz did not lay the picture out in {_LAYOUT_SECONDS} s; try a smaller --depth"
                ) from None
            except subprocess.CalledProcessError as error:
                raise InputError(f"Graphviz failed: {error.stderr.decode(errors='replace')[:300]}") from None
        try:
            import pygraphviz
        except ImportError:
            raise InputError(
                "drawing needs Graphviz's dot: install Graphviz, or run: pip install 'pygraphviz>=2' (the extra 'draw')"
            ) from None
        content: bytes = pygraphviz.AGraph(string=source).draw(format=form, prog="dot")
        return content


_LESS = "\\u003c"


def format_of(path: Path) -> str:
    form = "svg" if path == "-" else os.path.splitext(path)[1][1:].lower()
    if form not in FORMATS:
        raise InputError(f"{os.fspath(path)}: a picture's name must end in .{', .'.join(FORMATS)}")
    return form


def shortened(text: str) -> str:
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= 70 else text[:69] + "…"


def plain(lines: Iterable[str]) -> str:
    """A label in which Graphviz finds no escapes, entities or markup."""
    label: str = graphviz.nohtml(
        "\\n".join(shortened(line).replace("\\", "\\\\").replace("&", "&amp;") for line in lines)
    )
    return label


def listed(names: Sequence[str], most: int = 12) -> list[str]:
    """Lines of a few names each."""
    import textwrap

    return textwrap.wrap(", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most), 34)
