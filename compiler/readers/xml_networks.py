"""Bayesian networks in XMLBIF, and in GeNIe's XDSL."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from xml.parsers import expat

from ...circuits.errors import bad_input, located, warn
from ...circuits.limits import Budget
from ..network import NetworkBuilder
from ..problem import Problem


class _Element:
    """Unlike those of xml.etree, it knows its line. Tags and attributes are in lower case."""

    def __init__(self, tag: str, attributes: dict[str, str], line: int) -> None:
        self.tag = tag.lower()
        self.attributes = {key.lower(): value for key, value in attributes.items()}
        self.line = line
        self.children: list[_Element] = []
        self.pieces: list[str] = []

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def all(self, *tags: str) -> list[_Element]:
        return [child for child in self.children if child.tag in tags]

    def text_of(self, *tags: str) -> str:
        return " ".join(child.text for child in self.all(*tags))

    def below(self) -> Iterator[_Element]:
        pending = [self]
        for element in pending:
            pending += element.children
            yield element


def _parse(text: str, source: str, budget: Budget) -> _Element:
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    stack = [_Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        budget.check()
        stack.append(_Element(tag, attributes, parser.CurrentLineNumber + skipped))
        stack[-2].children.append(stack[-1])

    def entity(name: str, *_: object) -> None:
        raise bad_input(f"the XML defines the entity {name}, which is not allowed", source, parser.CurrentLineNumber)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].pieces.append(data)
    parser.EntityDeclHandler = entity
    skipped = text[: text.index("<")].count("\n")
    try:
        parser.Parse(text.lstrip().encode(), True)
    except expat.ExpatError as error:
        raise bad_input(f"bad XML: {expat.ErrorString(error.code)}", source, error.lineno + skipped) from None
    return stack[0].children[0]


def read_xml(text: str, source: str, budget: Budget) -> Problem:
    root, network = _parse(text, source, budget), NetworkBuilder(source)
    if root.tag == "smile":
        return _xdsl(root, network)
    if root.tag == "bif" and len(root.all("network")) == 1:
        return _xmlbif(root.all("network")[0], network)
    raise network.error(f"expected XMLBIF with one network, or XDSL, but the file's root is <{root.tag}>", root.line)


def _xmlbif(root: _Element, network: NetworkBuilder) -> Problem:
    for element in root.all("variable"):
        name, kind = element.text_of("name"), element.attributes.get("type", "nature").lower()
        if kind not in ("nature", "chance", "discrete"):
            raise network.error(f"node {name} is a {kind} node; only chance nodes are supported", element.line)
        network.variable(name, [outcome.text for outcome in element.all("outcome", "value")], element.line)
    for element in root.all("definition", "probability"):
        child = element.text_of("for")
        entries = network.numbers(element.text_of("table"), child, element.line)
        network.conditional(child, [given.text for given in element.all("given")], entries, element.line)
    return network.problem(bayesian=True)


def _xdsl(root: _Element, network: NetworkBuilder) -> Problem:
    """The first parent varies slowest, as SMILE's manual says. pyAgrum has it fastest, and signs its files."""
    writers = (part.attributes.get("app", "") for part in root.below() if part.tag == "genie")
    by_agrum = any(writer.startswith("aGrUM") for writer in writers)
    if by_agrum:
        warn(located("aGrUM wrote this, so tables are read in aGrUM's order of parents, not GeNIe's", network.source))
    for element in (element for nodes in root.all("nodes") for element in nodes.children):
        name = element.attributes.get("id", "")
        kind = "dynamic" if "dynamic" in element.attributes else element.tag
        if kind not in ("cpt", "deterministic"):
            message = f"node {name} is a {kind} node; only cpt and deterministic nodes are supported"
            raise network.error(message, element.line)
        states = [state.attributes.get("id", "") for state in element.all("state")]
        network.variable(name, states, element.line)
        if kind == "cpt":
            entries = network.numbers(element.text_of("probabilities"), name, element.line)
        else:
            results = element.text_of("resultingstates").split()
            for result in (result for result in results if result not in states):
                raise network.error(f"node {name} has no state {result!r}", element.line)
            entries = array("d", [state == result for result in results for state in states])
        network.conditional(name, element.text_of("parents").split()[:: -1 if by_agrum else 1], entries, element.line)
    nodes = (node for part in root.all("extensions") for node in part.below() if node.tag == "node")
    return network.problem(bayesian=True, shown={node.attributes.get("id", ""): node.text_of("name") for node in nodes})
