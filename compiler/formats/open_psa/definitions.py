"""All that a model defines, and how a name is looked up."""

from __future__ import annotations

from ....circuits.base.errors import suggestion
from ....circuits.base.hints import TYPE_CHECKING, NamedTuple
from ....circuits.base.limits import paced

if TYPE_CHECKING:
    from ..xml_elements import Element

EVENTS = ("basic-event", "house-event", "gate")
REMARKS = ("label", "attributes")
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_GLOBAL = ("initiating-event", "event-tree", "rule", "substitution", "alignment")
_IGNORED = ("consequence", "consequence-group", "extern-library", "extern-function")  # No number depends on them.


class Definition(NamedTuple):
    kind: str
    name: str  # It is the path, if it is private.
    path: str
    scope: str  # It is the path of its container, with a final dot.
    element: Element
    body: Element | None = None


class Definitions:
    def __init__(self) -> None:
        self.events: dict[str, Definition] = {}  # These go by name and by path, as parameters do.
        self.parameters: dict[str, Definition] = {}
        self.groups: list[tuple[Definition, list[Definition]]] = []  # Each common-cause group has its members.
        self.others: dict[str, dict[str, Element]] = {kind: {} for kind in _GLOBAL}

    def collect(self, container: Element, scope: str = "", inherited: str = "public") -> None:
        for element in paced(container.children):
            tag, name = element.tag, element.attribute("name")
            role, kind = element.attribute("role") or inherited, tag.removeprefix("define-")
            if tag in REMARKS or (kind != tag and kind in _IGNORED):
                continue
            if tag not in _CONTAINERS and (kind == tag or kind not in (*EVENTS, "parameter", "ccf-group", *_GLOBAL)):
                raise element.error(f"unexpected <{tag}> in <{container.tag}>")
            if not name and tag != "model-data":
                raise element.error(f"<{tag}> has no name")
            if role not in ("public", "private"):
                raise element.error(f"the role of {name or tag} is public or private, not {role[:40]!r}")
            if tag in _CONTAINERS:
                self.collect(element, scope if tag == "model-data" else f"{scope}{name}.", role)
            elif kind in _GLOBAL:
                define_once(self.others[kind], element)
            elif kind == "ccf-group":
                listed = (member for members in element.all("members") for member in members.children)
                members = [_definition("basic-event", member, scope, role) for member in listed]
                self.groups.append((_definition(kind, element, scope, role), members))
            else:
                bodies = content(element)
                if len(bodies) > 1:
                    raise bodies[1].error(f"{name} has a second {'formula' if kind == 'gate' else 'value'}")
                self.add(_definition(kind, element, scope, role, *bodies))

    def add(self, definition: Definition) -> None:
        known = self.parameters if definition.kind == "parameter" else self.events
        for key in (definition.name, definition.path):
            if known.setdefault(key, definition) is not definition:
                raise definition.element.error(
                    f"{key} is defined already, on {_line(known[key].element, definition.element)}"
                )

    def lookup(self, reference: Element, scope: str) -> Definition | None:
        """Looks in the reference's own container, and then among public names and full paths, as SCRAM does.

        The containers in between are not searched. A reference that states a kind passes over the other kinds.
        """
        name, kind = reference.attribute("name"), reference.attribute("type") or reference.tag
        known, other = self.parameters if kind == "parameter" else self.events, None
        for definition in (known.get(scope + name), known.get(name)):
            if definition and kind in (definition.kind, "event"):
                return definition
            other = other or definition
        if other:
            raise reference.error(
                f"{other.name} is used as a {kind}, but {_line(other.element, reference)} defines a {other.kind}"
            )
        return None

    def find(self, reference: Element, scope: str) -> Definition:
        if definition := self.lookup(reference, scope):
            return definition
        name, known = reference.attribute("name"), self.parameters if reference.tag == "parameter" else self.events
        path = next((path for path in known if path.endswith(f".{name}")), None)
        hint = f" here; write the full path, as in {path}" if path else suggestion(name, known)
        raise reference.error(f"the {reference.tag} {name[:80]!r} is not defined{hint or '; --include adds a file'}")


def _definition(kind: str, element: Element, scope: str, role: str, body: Element | None = None) -> Definition:
    if not (name := element.attribute("name")):
        raise element.error(f"<{element.tag}> has no name")
    return Definition(kind, scope + name if role == "private" else name, scope + name, scope, element, body)


def _line(earlier: Element, current: Element) -> str:
    return f"line {earlier.line}" + (f" of {earlier.source}" if earlier.source != current.source else "")


def content(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag not in REMARKS]


def only_child(element: Element) -> Element:
    if len(children := content(element)) != 1:
        raise element.error(f"<{element.tag}> needs one element inside it, not {len(children)}")
    return children[0]


def label_of(element: Element) -> str:
    return " ".join(element.text_of("label").split())


def define_once(known: dict[str, Element], element: Element) -> None:
    name = element.attribute("name")
    if known.setdefault(name, element) is not element:
        raise element.error(f"{name} is defined already, on {_line(known[name], element)}")


def named(known: dict[str, Element], reference: Element, kind: str, key: str = "name") -> Element:
    if (name := reference.attribute(key)) not in known:
        raise reference.error(f"the {kind} {name[:80]!r} is not defined{suggestion(name, known)}")
    return known[name]
