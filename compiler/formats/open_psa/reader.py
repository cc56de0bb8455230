"""Reads a whole model: its files, its events and gates, its common causes, and the sequences of its event trees."""

from __future__ import annotations

from collections import Counter

from ....circuits.base import files
from ....circuits.base.errors import warn
from ....circuits.base.hints import TYPE_CHECKING
from ....circuits.base.limits import paced
from ....circuits.core.fault_trees import Cycle, FaultTree, Gate
from ....circuits.core.studies import ONE, YEAR, EventSequence, Expression, Path, Study
from ....circuits.core.variables import Variables
from ....circuits.core.weights import Weights
from ....circuits.safety.expressions import MEANS, Evaluator
from ....circuits.safety.values import evaluated, require_hours
from ...model.gates import gate_problem
from ..inclusion import Inclusions
from ..xml_elements import Element, parse_xml
from .definitions import EVENTS, Definition, Definitions, label_of
from .expressions import ExpressionReader
from .formulas import FALSE, REFERENCES, Nodes
from .includes import ROOTS, with_includes

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ....circuits.base.limits import Budget
    from ...model.problem import Problem
    from .event_trees import Route


def read_open_psa(
    root: Element, mission_time: float | None, include: Sequence[files.Path], encoding: str | None, budget: Budget
) -> Problem:
    """`include` has further files of the same model, which the user has named."""
    require_hours(mission_time)
    definitions = Definitions()
    more = (parse_xml(files.read_text(path, budget, encoding), files.source_name(path), budget) for path in include)
    for top in (root, *more):
        with_includes(top, Inclusions(top.source, encoding, budget), budget)
        definitions.collect(top if top.tag in ROOTS else top.retagged("opsa-mef", [top]))
    return _Reader(definitions, budget).read(root, mission_time)


class _Reader:
    """Its tables go by the numbers of `Nodes`, until `_problem` has sorted those."""

    def __init__(self, definitions: Definitions, budget: Budget) -> None:
        self.definitions, self.budget = definitions, budget
        self.nodes, self.expression_reader = Nodes(definitions), ExpressionReader(definitions)
        self.expressions: dict[int, Expression] = {}
        self.parameters: dict[str, Expression] = {}
        self.labels: dict[int, str] = {}
        self.aliases: dict[str, int] = {}
        self.refusals: dict[int, Expression] = {}
        self.sequences: list[EventSequence] = []
        self.systems: list[int] = []

    def read(self, root: Element, mission_time: float | None) -> Problem:
        definitions, nodes = self.definitions, self.nodes
        nodes.may_declare = not any(event.kind == "basic-event" and event.body for event in definitions.events.values())
        members = self._members()
        listed = {event.name: event for event in definitions.events.values()}.values()
        for event in (event for kind in EVENTS for event in listed if event.kind == kind):
            nodes.add(None if event.kind == "basic-event" and event.name not in members else FALSE, event.name)
        for event in paced([event for event in listed if event.kind != "basic-event"]):
            nodes.gates[nodes.numbers[event.name] - 1] = self._gate(event)
        for parameter in {parameter.name: parameter for parameter in definitions.parameters.values()}.values():
            self.parameters[parameter.name] = self._value(parameter, "the parameter {} has no value")
        self._add_common_causes()
        if definitions.others["event-tree"] or definitions.others["initiating-event"]:
            self._add_sequences()
        self._add_refusals()
        for event in paced({event.name: event for event in definitions.events.values()}.values()):
            number = self.aliases[event.path] = nodes.numbers[event.name]
            if label := label_of(event.element):
                self.labels[number] = label
            if nodes.gates[number - 1] is None:
                self.expressions[number] = self._value(event, "the basic event {} has no probability")
        if not nodes.numbers:
            raise root.error("the file defines no events")
        return self._problem(mission_time)

    def _gate(self, event: Definition) -> Gate:
        if event.kind == "house-event" and event.body is None:
            return FALSE
        if event.body is None or (event.kind == "house-event" and event.body.tag != "constant"):
            raise event.element.error(f"{event.name} needs a {'formula' if event.kind == 'gate' else '<constant>'}")
        return self.nodes.gate(event.body, event.scope)

    def _value(self, definition: Definition, if_missing: str) -> Expression:
        if definition.body is not None:
            return self.expression_reader.read(definition.body, definition.scope)
        advice = "; --include adds a file that defines it" * (definition.element.tag in REFERENCES)
        return Expression("unknown", (), if_missing.format(definition.name) + advice, definition.element.place)

    def _members(self) -> set[str]:
        """Defines the members of the common-cause groups. A definition without a probability only adds a label."""
        names: set[str] = set()
        for member in (member for _, members in self.definitions.groups for member in members):
            known = self.definitions.events.get(member.name)
            if not known or known.body or known.kind != "basic-event" or member.name in names:
                self.definitions.add(member)
            names.add(member.name)
        return names

    def _add_common_causes(self) -> None:
        nodes = self.nodes
        for group, members in self.definitions.groups:
            from .common_causes import common_causes

            def shared(name: str, element: Element, scope: str = group.scope) -> Expression:
                name = _unused(name, self.parameters)
                self.parameters[name] = self.expression_reader.read(element, scope)
                return Expression("parameter", text=name, place=element.place)

            causes: dict[str, list[int]] = {member.name: [] for member in members}
            for failing, chance in paced(common_causes(group, [*causes], shared)):
                event = nodes.add(None, _unused(f"[{' '.join(failing)}]", nodes.numbers))
                self.expressions[event] = chance
                for member in failing:
                    causes[member].append(event)
            for member, events in causes.items():
                nodes.gates[nodes.numbers[member] - 1] = Gate("or", tuple(events))

    def _add_sequences(self) -> None:
        from .event_trees import EventTrees

        nodes, everything = self.nodes, FaultTree(0, tuple(gate or FALSE for gate in self.nodes.gates))
        self._require_no_cycle(everything, {number - 1: name for name, number in nodes.numbers.items()})
        self.systems = [top + 1 for top in everything.tops()]
        trees = EventTrees(self.definitions, nodes, self.expression_reader, self.budget)
        routes: dict[tuple[str, str], list[Route]] = {}
        for initiator, route in trees.routes():
            assert route.sequence is not None
            routes.setdefault((initiator, route.sequence.attribute("name")), []).append(route)
        self.expressions |= trees.switches
        self.refusals |= trees.refusals
        uses = Counter(name for _, name in routes)
        for (initiator, name), ways in routes.items():
            path = _unused(f"{initiator}.{name}", nodes.numbers)
            self._add_sequence(initiator, name, name if uses[name] == 1 and name not in nodes.numbers else path, ways)
            self.aliases.setdefault(path, self.sequences[-1].gate)

    def _add_sequence(self, initiator: str, name: str, variable: str, routes: list[Route]) -> None:
        """The paths that collect the same formulas become one. If there are several still, each gets a variable."""
        nodes, products = self.nodes, dict[int, list[Expression]]()
        for route in routes:
            products.setdefault(route.gate, []).append(_joined("mul", route.factors))
        gate, paths = nodes.add(Gate("or", tuple(products)), variable), []
        for position, (collected, factors) in enumerate(products.items(), 1):
            path_name = _unused(f"{variable}.{position}", nodes.numbers)
            path_gate = gate if len(products) == 1 else nodes.add(Gate("or", (collected,)), path_name)
            paths.append(Path(path_gate, _joined("add", factors)))
        if routes[0].sequence and (label := label_of(routes[0].sequence)):
            self.labels[gate] = label
        stories = {", ".join(route.story) for route in routes}
        self.sequences.append(EventSequence(initiator, name, gate, tuple(paths), min(stories) * (len(stories) == 1)))

    def _add_refusals(self) -> None:
        """A substitution or a mission phase would change every answer that depends on the events that it names."""
        for kind, what in (("substitution", "substitutions"), ("alignment", "mission phases")):
            for name, element in self.definitions.others[kind].items():
                advice = "; --set gives its house events the states of one phase" * (kind == "alignment")
                cause = Expression(
                    "unknown", (), f"the answer depends on {name}, and {what} are not supported{advice}", element.place
                )
                targets = {part for target in element.all("target") for part in target.below()}
                for part in element.below():
                    if part.tag in (*REFERENCES, "set-house-event") and part not in targets:
                        event = self.definitions.find(part.retagged("event"), "")
                        self.refusals.setdefault(self.nodes.numbers[event.name], cause)

    def _problem(self, mission_time: float | None) -> Problem:
        """Puts the basic events first, and then the other nodes that have names."""
        gates, names = self.nodes.gates, {number: name for name, number in self.nodes.numbers.items()}
        order = sorted(
            range(1, len(gates) + 1), key=lambda number: (gates[number - 1] is not None, number not in names)
        )
        place = {number: node for node, number in enumerate(order)}
        literal = {sign * number: sign * (node + 1) for number, node in place.items() for sign in (1, -1)}.__getitem__
        in_order = (gates[number - 1] for number in paced(order))
        renumbered = tuple(Gate(gate[0], tuple(map(literal, gate[1])), *gate[2:]) for gate in in_order if gate)
        named = {node: names[number] for node, number in enumerate(order[: len(names)])}
        variables = Variables(
            len(named), named, aliases={alias: place[number] for alias, number in self._aliases().items()}
        )
        study = Study(
            expressions={place[number]: expression for number, expression in self.expressions.items()},
            parameters=self.parameters,
            mission_time=mission_time,
            labels={place[number]: label for number, label in self.labels.items()},
            sequences=tuple(
                sequence._replace(
                    gate=place[sequence.gate], paths=tuple(Path(place[gate], factor) for gate, factor in sequence.paths)
                )
                for sequence in self.sequences
            ),
            systems=tuple(place[number] for number in self.systems if number in names),
            refusals={place[number]: cause for number, cause in self.refusals.items()},
        )
        tree, evaluator = FaultTree(len(order) - len(renumbered), renumbered, study), Evaluator(study)
        tree, weights = evaluated(tree, variables, Weights.ones(variables.inputs), study.expressions, evaluator)
        _warn_of_defaults(evaluator)
        try:
            return gate_problem(variables, tree, weights)
        except Cycle:
            self._require_no_cycle(tree, named)
            raise

    def _aliases(self) -> dict[str, int]:
        """A node also goes by its path, and by its label if no other has that."""
        uses = Counter(self.labels.values())
        labels = {label: number for number, label in self.labels.items() if uses[label] == 1 and not label.isdecimal()}
        return {alias: number for alias, number in (labels | self.aliases).items() if alias not in self.nodes.numbers}

    def _require_no_cycle(self, tree: FaultTree, names: dict[int, str]) -> None:
        try:
            tree.inputs_first(range(tree.events + len(tree.gates)))
        except Cycle as cycle:
            circle = [names[node] for node in cycle.nodes if node in names]
            path = " -> ".join([*circle[:10], circle[0]])
            raise self.definitions.events[circle[0]].element.error(f"the gates form a cycle: {path}") from None


def _joined(tag: str, operands: Sequence[Expression]) -> Expression:
    return Expression(tag, tuple(operands)) if len(operands) > 1 else operands[0] if operands else ONE


def _unused(name: str, taken: dict[str, int] | dict[str, Expression]) -> str:
    while name in taken:
        name += "'"
    return name


def _warn_of_defaults(evaluator: Evaluator) -> None:
    if deviate := next((expression for tag, expression in evaluator.met.items() if tag in MEANS), None):
        warn(deviate.located("each random deviate is replaced by its mean, except in an analysis of uncertainty"))
    if evaluator.study.mission_time is None and (time := evaluator.met.get("system-mission-time")):
        warn(time.located(f"the mission time is taken to be {YEAR:g} hours; --mission-time states it"))
