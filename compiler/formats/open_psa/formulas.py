"""The nodes of a model, and its Boolean formulas as gates over them."""

from __future__ import annotations

from ....circuits.base.hints import TYPE_CHECKING
from ....circuits.core.fault_trees import Gate
from .definitions import EVENTS, Definition

if TYPE_CHECKING:
    from ..xml_elements import Element
    from .definitions import Definitions

TRUE, FALSE = Gate("and", ()), Gate("or", ())
REFERENCES = (*EVENTS, "event")
_CONNECTIVES = ("and", "or", "not", "xor", "iff", "nand", "nor", "atleast", "cardinality", "imply")


class Nodes:
    """They count from 1 in the order in which they are made. The reader sorts them at the end."""

    def __init__(self, definitions: Definitions) -> None:
        self._definitions = definitions
        self.gates: list[Gate | None] = []  # A basic event has none.
        self.numbers: dict[str, int] = {}  # by name
        self.may_declare = False  # A basic event may be used without being defined.

    def add(self, gate: Gate | None, name: str = "") -> int:
        self.gates.append(gate)
        if name:
            self.numbers[name] = len(self.gates)
        return len(self.gates)

    def literal(self, element: Element, scope: str) -> int:
        if element.tag == "not" and len(element.children) == 1:
            return -self.literal(element.children[0], scope)
        if element.tag not in REFERENCES:
            return self.add(self.gate(element, scope))
        name, definitions = element.attribute("name"), self._definitions
        may_be_new = (
            self.may_declare and name and (element.attribute("type") or element.tag) in ("basic-event", "event")
        )
        if may_be_new and not definitions.lookup(element, scope):
            definitions.add(Definition("basic-event", name, name, "", element))
            return self.add(None, name)
        return self.numbers[definitions.find(element, scope).name]

    def gate(self, element: Element, scope: str) -> Gate:
        tag = element.tag
        if tag in REFERENCES:
            return Gate("or", (self.literal(element, scope),))
        if tag == "constant":
            return TRUE if truth_of(element) else FALSE
        if tag not in _CONNECTIVES:
            raise element.error(f"<{tag}> is not a connective or an event")
        inputs = tuple([self.literal(child, scope) for child in element.children])
        if not inputs or len(inputs) != {"not": 1, "imply": 2}.get(tag, len(inputs)):
            raise element.error(f"<{tag}> cannot take {len(inputs)} inputs")
        if tag in ("atleast", "cardinality"):
            low, high = whole_number(element, "min"), len(inputs) if tag == "atleast" else whole_number(element, "max")
            if low > min(high, len(inputs)):
                raise element.error(f"<{tag}> asks for {low} inputs, of at most {min(high, len(inputs))}")
            return Gate("between", inputs, low=low, high=min(high, len(inputs)))
        if tag in ("xor", "iff"):
            return Gate("xor", inputs, tag == "iff" and len(inputs) % 2 == 0)
        if tag == "imply":
            return Gate("or", (-inputs[0], inputs[1]))
        return Gate("and" if "and" in tag else "or", inputs, tag[0] == "n")


def truth_of(constant: Element) -> bool:
    if (value := constant.attribute("value").lower()) not in ("true", "false", "1", "0"):
        raise constant.error(f"a constant is true or false, not {value[:40]!r}")
    return value in ("true", "1")


def whole_number(element: Element, key: str) -> int:
    if not (text := element.attribute(key)).isdecimal():
        raise element.error(f"<{element.tag}> needs a whole number as its {key}, not {text[:40]!r}")
    return int(text[:18])
