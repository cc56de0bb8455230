"""Fault trees in the Open-PSA Model Exchange Format."""

from __future__ import annotations

from ...circuits.base.errors import InputError, bad_input, suggestion
from ...circuits.base.hints import TYPE_CHECKING, NamedTuple
from ...circuits.base.limits import paced
from ...circuits.core.fault_trees import FaultTree, Gate
from ...circuits.core.variables import Variables
from ...circuits.core.weights import Weights
from ..model.gates import Cycle, gate_problem
from .open_psa_expressions import Evaluator

if TYPE_CHECKING:
    from fractions import Fraction

    from ..model.problem import Problem
    from .xml_elements import Element

_EVENTS = ("basic-event", "house-event", "gate")
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_REMARKS = ("label", "attributes")
_REFUSED = {
    "define-ccf-group": "common-cause groups are",
    "define-event-tree": "event trees are",
    "define-initiating-event": "initiating events and event trees are",
    "define-rule": "the rules of event trees are",
    "define-consequence": "consequences are",
    "define-consequence-group": "consequences are",
    "define-substitution": "substitutions are",
    "define-alignment": "mission phases are",
    "define-extern-library": "external libraries are",
    "define-extern-function": "external functions are",
    "include": "including other files is",
    "xi:include": "including other files is",
}


class _Definition(NamedTuple):
    kind: str
    name: str  # its path, if it is private
    path: str
    element: Element
    body: Element | None


def read_open_psa(root: Element, source: str, mission_time: float | None) -> Problem:
    return _Reader(source, mission_time).read(root)


class _Reader:
    def __init__(self, source: str, mission_time: float | None) -> None:
        self.source = source
        self.events: dict[str, _Definition] = {}  # by name and by path; parameters have names of their own
        self.parameters: dict[str, _Definition] = {}
        self.scopes: dict[Element, str] = {}  # of each element within a definition
        self.nodes: dict[str, int] = {}
        self.gates: list[Gate] = []
        self.evaluator = Evaluator(self.parameter, mission_time, source)

    def error(self, message: str, element: Element) -> InputError:
        return bad_input(message, self.source, element.line)

    def read(self, root: Element) -> Problem:
        self.collect(root, "", "public")
        listed = {own.name: own for own in self.events.values()}.values()
        order = [own for kind in _EVENTS for own in listed if own.kind == kind]
        if not order:
            raise self.error("the file defines no events", root)
        self.nodes = {own.name: node for node, own in enumerate(order, 1)}
        self.basic = sum(own.kind == "basic-event" for own in order)
        self.gates = [Gate("or", ())] * (len(order) - self.basic)
        for position, own in enumerate(paced(order[self.basic :])):
            self.gates[position] = self.defined(own)
        weights: dict[int, Fraction | float] = {}
        for variable, own in enumerate(paced(order[: self.basic])):
            chance = self.probability(own)
            weights |= {2 * variable: 1 - chance, 2 * variable + 1: chance}
        aliases = {own.path: variable for variable, own in enumerate(order) if own.path != own.name}
        variables = Variables(len(order), {variable: own.name for variable, own in enumerate(order)}, aliases=aliases)
        try:
            return gate_problem(
                variables, FaultTree(self.basic, tuple(self.gates)), Weights.ones(variables.inputs).updated(weights)
            )
        except Cycle as cycle:
            named = [order[node] for node in cycle.nodes if node < len(order)]
            path = " -> ".join(own.name for own in [*named[:10], named[0]])
            raise self.error(f"the gates form a cycle: {path}", named[0].element) from None

    def collect(self, container: Element, path: str, role: str) -> None:
        for element in paced(container.children):
            tag, name = element.tag, element.attribute("name")
            own_role, kind = element.attribute("role") or role, tag.removeprefix("define-")
            if tag in _REFUSED:
                raise self.error(f"<{tag}>: {_REFUSED[tag]} not supported", element)
            if tag in _REMARKS:
                continue
            if tag not in _CONTAINERS and (kind == tag or kind not in (*_EVENTS, "parameter")):
                raise self.error(f"unexpected <{tag}> in <{container.tag}>", element)
            if not name and tag != "model-data":
                raise self.error(f"<{tag}> has no name", element)
            if own_role not in ("public", "private"):
                raise self.error(f"the role of {name or tag} is public or private, not {own_role[:40]!r}", element)
            if tag in _CONTAINERS:
                self.collect(element, path if tag == "model-data" else f"{path}{name}.", own_role)
                continue
            bodies = [child for child in element.children if child.tag not in _REMARKS]
            if len(bodies) > 1:
                raise self.error(f"{name} has a second {'formula' if kind == 'gate' else 'value'}", bodies[1])
            body = bodies[0] if bodies else None
            own = _Definition(kind, path + name if own_role == "private" else name, path + name, element, body)
            known = self.parameters if kind == "parameter" else self.events
            for key in {own.name, own.path}:
                if known.setdefault(key, own) is not own:
                    raise self.error(f"{key} is defined already, on line {known[key].element.line}", element)
            self.scopes.update(dict.fromkeys(element.below(), path))

    def find(self, reference: Element, known: dict[str, _Definition]) -> _Definition:
        """Looks in the reference's own container, and then among public names and full paths, as SCRAM does.

        The containers in between are not searched. A reference that states a kind passes over the other kinds.
        """
        name, kind = reference.attribute("name"), reference.attribute("type") or reference.tag
        candidates = [known[key] for key in (self.scopes[reference] + name, name) if key in known]
        for definition in candidates:
            if kind in (definition.kind, "event"):
                return definition
        if candidates:
            other = candidates[0]
            message = f"{other.name} is used as a {kind}, but line {other.element.line} defines a {other.kind}"
            raise self.error(message, reference)
        path = next((path for path in known if path.endswith(f".{name}")), None)
        hint = f" here; write the full path, as in {path}" if path else suggestion(name, known)
        raise self.error(f"the {reference.tag} {name[:80]!r} is not defined{hint}", reference)

    def parameter(self, reference: Element) -> tuple[Element, str]:
        """Returns the expression of the parameter that is referred to, and its unit."""
        definition = self.find(reference, self.parameters)
        if definition.body is None:
            raise self.error(f"the parameter {definition.name} has no value", definition.element)
        unit = definition.element.attribute("unit")
        if (used := reference.attribute("unit")) not in ("", unit or "unitless"):
            defined = f"the unit {unit[:40]}" if unit else "no unit"
            raise self.error(
                f"the parameter {definition.name} is used with the unit {used[:40]}, but line "
                f"{definition.element.line} gives it {defined}; units are not converted",
                reference,
            )
        return definition.body, unit

    def probability(self, event: _Definition) -> Fraction:
        if event.body is None:
            raise self.error(f"the basic event {event.name} has no probability", event.element)
        return self.evaluator.probability(event.body, event.name)

    def defined(self, own: _Definition) -> Gate:
        if own.kind == "house-event" and (own.body is None or own.body.tag == "constant"):
            return Gate("or", ()) if own.body is None else self.gate(own.body)
        if own.body is None or own.kind != "gate":
            raise self.error(f"{own.name} needs a {'formula' if own.kind == 'gate' else '<constant>'}", own.element)
        return self.gate(own.body)

    def literal(self, element: Element) -> int:
        if element.tag == "not" and len(element.children) == 1:
            return -self.literal(element.children[0])
        if element.tag not in (*_EVENTS, "event"):
            gate = self.gate(element)
            self.gates.append(gate)
            return self.basic + len(self.gates)
        return self.nodes[self.find(element, self.events).name]

    def gate(self, element: Element) -> Gate:
        tag = element.tag
        if tag in (*_EVENTS, "event"):
            return Gate("or", (self.literal(element),))
        if tag == "constant":
            if (value := element.attribute("value").lower()) not in ("true", "false", "1", "0"):
                raise self.error(f"a constant is true or false, not {value[:40]!r}", element)
            return Gate("and" if value in ("true", "1") else "or", ())
        if tag not in ("and", "or", "not", "xor", "iff", "nand", "nor", "atleast", "cardinality", "imply"):
            raise self.error(f"<{tag}> is not a connective or an event", element)
        inputs = tuple(map(self.literal, element.children))
        if not inputs or len(inputs) != {"not": 1, "imply": 2}.get(tag, len(inputs)):
            raise self.error(f"<{tag}> cannot take {len(inputs)} inputs", element)
        if tag in ("atleast", "cardinality"):
            low, high = self.bound(element, "min"), len(inputs) if tag == "atleast" else self.bound(element, "max")
            if low > min(high, len(inputs)):
                raise self.error(f"<{tag}> asks for {low} inputs, of at most {min(high, len(inputs))}", element)
            return Gate("between", inputs, low=low, high=min(high, len(inputs)))
        if tag in ("xor", "iff"):
            return Gate("xor", inputs, tag == "iff" and len(inputs) % 2 == 0)
        if tag == "imply":
            return Gate("or", (-inputs[0], inputs[1]))
        return Gate("and" if "and" in tag else "or", inputs, tag[0] == "n")

    def bound(self, element: Element, key: str) -> int:
        if not (text := element.attribute(key)).isdecimal():
            raise self.error(f"<{element.tag}> needs a whole number as its {key}, not {text[:40]!r}", element)
        return int(text[:18])
