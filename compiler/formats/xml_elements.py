"""XML as a tree of elements. No entity is expanded, and no other file or address is opened."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from xml.parsers import expat

from ...circuits.base.errors import InputError, bad_input
from ...circuits.base.limits import MAX_NESTING, Budget

FEATURE_MODELS = ("featuremodel", "extendedfeaturemodel")  # Their rules nest deeply, and are read without recursion.


class Element:
    """Unlike those of xml.etree, it knows its file and line. Tags and attributes are in lower case."""

    def __init__(self, tag: str, attributes: dict[str, str], source: str, line: int) -> None:
        self.tag = tag.lower()
        self.attributes = {key.lower(): value for key, value in attributes.items()}
        self.source, self.line = source, line
        self.children: list[Element] = []
        self.pieces: list[str] = []

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.line}"

    def error(self, message: str) -> InputError:
        return bad_input(message, self.source, self.line)

    def retagged(self, tag: str, children: Iterable[Element] = ()) -> Element:
        """Returns an element with the same attributes and place."""
        other = Element(tag, self.attributes, self.source, self.line)
        other.children += children
        return other

    def attribute(self, key: str) -> str:
        """Returns the attribute without the spaces around it, or an empty string if it is missing."""
        return self.attributes.get(key, "").strip()

    def all(self, *tags: str) -> list[Element]:
        return [child for child in self.children if child.tag in tags]

    def text_of(self, *tags: str) -> str:
        return " ".join(child.text for child in self.all(*tags))

    def below(self) -> Iterator[Element]:
        pending = [self]
        for element in pending:
            pending += element.children
            yield element


def parse_xml(text: str, source: str, budget: Budget) -> Element:
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    stack = [Element("", {}, source, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        budget.check()
        if len(stack) > MAX_NESTING and stack[1].tag not in FEATURE_MODELS:
            raise bad_input(
                f"the XML is nested more than {MAX_NESTING} deep", source, parser.CurrentLineNumber + skipped
            )
        stack.append(Element(tag, attributes, source, parser.CurrentLineNumber + skipped))
        stack[-2].children.append(stack[-1])

    def entity(name: str, *_: object) -> None:
        line = parser.CurrentLineNumber + skipped
        raise bad_input(f"the XML defines the entity {name}, which is not allowed", source, line)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].pieces.append(data)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    skipped = text[: max(text.find("<"), 0)].count("\n")
    try:
        parser.Parse(text.lstrip().encode(), True)
    except expat.ExpatError as error:
        raise bad_input(f"bad XML: {expat.ErrorString(error.code)}", source, error.lineno + skipped) from None
    return stack[0].children[0]
