"""Puts the files that a model includes in the place of their XInclude elements."""

from __future__ import annotations

import re

from ....circuits.base.errors import InputError
from ....circuits.base.hints import TYPE_CHECKING
from ....circuits.base.limits import MAX_NESTING
from ..xml_elements import parse_xml

if TYPE_CHECKING:
    from ....circuits.base.limits import Budget
    from ..inclusion import Inclusions
    from ..xml_elements import Element

ROOTS = ("opsa-mef", "open-psa")


def with_includes(
    root: Element, inclusions: Inclusions, budget: Budget, within: tuple[str, ...] = (), depth: int = 0
) -> Element:
    """Changes the root, which lies so deep in the whole model and was included by the files `within`."""
    within, level = (*within, root.source), [root]
    while level:
        if (depth := depth + 1) > MAX_NESTING:
            raise level[0].error(f"with its includes, the XML is nested more than {MAX_NESTING} deep")
        parents, level = level, [child for parent in level for child in parent.children if child.children]
        for parent in parents:
            if any(child.tag.endswith("include") for child in parent.children):
                parts = (_replacement(child, inclusions, budget, within, depth) for child in parent.children)
                parent.children = [element for part in parts for element in part]
    return root


def _replacement(
    element: Element, inclusions: Inclusions, budget: Budget, within: tuple[str, ...], depth: int
) -> list[Element]:
    from urllib.parse import unquote

    if element.tag.rpartition(":")[2] != "include":
        return [element]
    name, pointer = unquote(element.attribute("href")) or element.attribute("file"), element.attribute("xpointer")
    if not name or element.attribute("parse") not in ("", "xml"):
        raise element.error("an include must name a file of XML")
    steps = re.fullmatch(r"xpointer\(\s*((?:/(?:\*|[\w-]+))+)\s*\)", pointer.lower() or "xpointer(/*)")
    if not steps:
        raise element.error(f"the pointer {pointer[:80]!r} is not supported; write a path, as in xpointer(/opsa-mef/*)")
    try:
        path, text = inclusions.open(name, within)
    except InputError as error:
        raise element.error(str(error)) from None
    first, *others = steps[1][1:].split("/")
    root = parse_xml(text, path, budget)
    chosen = [with_includes(root, inclusions, budget, within, depth)] if first in ("*", root.tag) else []
    for step in others:
        chosen = [child for parent in chosen for child in parent.children if step in ("*", child.tag)]
    if not chosen:
        raise element.error(f"{pointer} finds nothing in {path}")
    return [part for element in chosen for part in (element.children if element.tag in ROOTS else [element])]
