"""Walks every path of the event trees, and makes a gate of the formulas that each collects.

Paths that start alike share the gate of what they have collected so far. A house event that a path sets gets copies of
the gates above it. An `if` whose condition could change with the values of parameters is taken both ways, each under a
gate that the condition decides, so that the structure stays right for any values.
"""

from __future__ import annotations

from ....circuits.base.hints import TYPE_CHECKING, NamedTuple
from ....circuits.core.fault_trees import Gate
from ....circuits.core.studies import Expression, Study
from ....circuits.safety.expressions import Evaluator
from .definitions import content, define_once, label_of, named, only_child
from .formulas import FALSE, TRUE, truth_of

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Mapping

    from ....circuits.base.limits import Budget
    from ..xml_elements import Element
    from .definitions import Definitions
    from .expressions import ExpressionReader
    from .formulas import Nodes

    Step = tuple[Element, tuple[Element, ...]]  # It is an element, and the trees, branches and rules that led to it.

_MOST_PATHS = 100_000


class Route(NamedTuple):
    """It is a path, as far as it has been walked."""

    steps: tuple[Step, ...]
    gate: int  # It is the conjunction of the formulas so far.
    factors: tuple[Expression, ...] = ()
    houses: Mapping[int, bool] = {}
    states: Mapping[str, str] = {}  # These are of the functional events of its present tree.
    story: tuple[str, ...] = ()  # It has each functional event's label and state.
    sequence: Element | None = None


class EventTrees:
    def __init__(self, definitions: Definitions, nodes: Nodes, expressions: ExpressionReader, budget: Budget) -> None:
        self._definitions, self._nodes, self._expressions, self._budget = definitions, nodes, expressions, budget
        self._trees = definitions.others["event-tree"]
        self._sequences: dict[str, Element] = {}
        self._parts: dict[tuple[Element, str], dict[str, Element]] = {}  # by tree and kind
        for tree in self._trees.values():
            for kind in ("sequence", "branch", "functional-event"):
                for element in tree.all(f"define-{kind}"):
                    define_once(self._parts.setdefault((tree, kind), {}), element)
            self._sequences |= self._parts.get((tree, "sequence"), {})
        self._true, self._false, self._paths = nodes.add(TRUE), nodes.add(FALSE), 0
        self._formulas: dict[Element, int] = {}
        self._conjunctions: dict[tuple[int, int], int] = {}
        self._copies: dict[frozenset[tuple[int, bool]], dict[int, int]] = {}
        self.switches: dict[int, Expression] = {}  # Each of these nodes holds if its expression is not 0.
        self.refusals: dict[int, Expression] = {}

    def routes(self) -> Iterator[tuple[str, Route]]:
        """Yields each whole path with its initiating event. Without any, a tree that no other links to is one."""
        starts = {
            name: named(self._trees, event, "event tree", "event-tree")
            for name, event in self._definitions.others["initiating-event"].items()
            if event.attribute("event-tree")
        }
        linked = {
            link.attribute("name") for tree in self._trees.values() for link in tree.below() if link.tag == "event-tree"
        }
        for name, tree in (starts or {name: tree for name, tree in self._trees.items() if name not in linked}).items():
            pending = [Route(self._entered(tree, tree, ()), self._true)]
            while pending:
                route = pending.pop()
                if route.steps:
                    self._budget.check()
                    pending += reversed(self._step(*route.steps[0], route._replace(steps=route.steps[1:]), name))
                    continue
                if (paths := self._paths + 1) > _MOST_PATHS:
                    raise tree.error(f"the event trees have more than {_MOST_PATHS:,} paths")
                self._paths = paths
                yield name, route

    def _entered(self, definition: Element, reference: Element, within: tuple[Element, ...]) -> tuple[Step, ...]:
        if definition in within:
            circle = [element.attribute("name") for element in (*within[within.index(definition) :], definition)]
            raise reference.error(f"the event tree goes in a circle: {' -> '.join(circle)}")
        body = definition
        if definition.tag == "define-event-tree":
            if len(definition.all("initial-state")) != 1:
                raise definition.error(f"the event tree {definition.attribute('name')} needs one <initial-state>")
            body = definition.all("initial-state")[0]
        is_branch = definition.tag in ("define-event-tree", "define-branch")
        return tuple((step, (*within, definition)) for step in (_branch(body) if is_branch else content(body)))

    def _step(self, element: Element, within: tuple[Element, ...], route: Route, initiator: str) -> list[Route]:
        tag, tree = element.tag, next(outer for outer in reversed(within) if outer.tag == "define-event-tree")

        def holds(test: Element) -> bool:
            name = test.attribute("name")
            return name == initiator if "initiating" in test.tag else route.states.get(name) == test.attribute("state")

        def part(kind: str, key: str = "name") -> Element:
            known = self._parts.get((tree, kind), {})
            return named(self._sequences | known if kind == "sequence" else known, element, kind.replace("-", " "), key)

        if tag == "collect-formula":
            if element not in self._formulas:
                self._formulas[element] = self._nodes.literal(only_child(element), "")
            return [self._conjoined(route, self._under(route.houses, self._formulas[element]))]
        if tag == "collect-expression":
            return [route._replace(factors=(*route.factors, self._expressions.read(only_child(element), "", holds)))]
        if tag == "set-house-event" and element.attribute("direction") in ("", "forward"):
            house = self._nodes.numbers[self._definitions.find(element.retagged("house-event"), "").name]
            return [route._replace(houses={**route.houses, house: truth_of(only_child(element))})]
        if tag == "block":
            return [route._replace(steps=(*((step, within) for step in element.children), *route.steps))]
        if tag == "if":
            return self._conditional(element, within, route, holds)
        if tag == "fork":
            return self._fork(element, part("functional-event", "functional-event"), within, route)
        if tag == "event-tree":
            linked = self._entered(named(self._trees, element, "event tree"), element, within)
            return [route._replace(steps=(*route.steps, *linked), states={})]
        if tag in ("rule", "branch", "sequence", "end-state"):
            kind = "sequence" if tag == "end-state" else tag
            target = named(self._definitions.others[kind], element, kind) if kind == "rule" else part(kind)
            steps = (*self._entered(target, element, within), *route.steps)
            return [route._replace(steps=steps, sequence=target if kind == "sequence" else route.sequence)]
        refused = self._nodes.add(TRUE)
        direction = f" with the direction {element.attribute('direction')[:20]}" * (tag == "set-house-event")
        self.refusals[refused] = Expression(
            "unknown", (), f"the instruction <{tag}>{direction} is not supported", element.place
        )
        return [self._conjoined(route, refused)]

    def _fork(self, fork: Element, event: Element, within: tuple[Element, ...], route: Route) -> list[Route]:
        name, paths = event.attribute("name"), content(fork)
        states = [path.attribute("state") for path in paths if path.tag == "path"]
        if not paths or len({*states}) < len(paths):
            raise fork.error(f"the fork of {name} needs paths, each with a state of its own")
        return [
            route._replace(
                steps=tuple((step, within) for step in _branch(path)),
                states={**route.states, name: state},
                story=(*route.story, f"{label_of(event) or name}: {state}"),
            )
            for path, state in zip(paths, states)
        ]

    def _conditional(
        self, element: Element, within: tuple[Element, ...], route: Route, holds: Callable[[Element], bool]
    ) -> list[Route]:
        if len(element.children) not in (2, 3):
            raise element.error("<if> needs a condition, an instruction, and perhaps another one")
        test, then, *otherwise = element.children
        taken, skipped = (
            route._replace(steps=(*((step, within) for step in side), *route.steps)) for side in ([then], otherwise)
        )
        condition = self._expressions.read(test, "", holds)
        if not any(
            part.tag in ("parameter", "system-mission-time", "extern-function") or "deviate" in part.tag
            for part in test.below()
        ):
            return [taken if Evaluator(Study()).fraction(condition, "the condition") else skipped]
        switch = self._nodes.add(FALSE)
        self.switches[switch] = condition
        return [self._conjoined(taken, switch), self._conjoined(skipped, -switch)]

    def _conjoined(self, route: Route, literal: int) -> Route:
        if (route.gate, literal) not in self._conjunctions:
            inputs = (literal,) if route.gate == self._true else (route.gate, literal)
            self._conjunctions[route.gate, literal] = self._nodes.add(Gate("and", inputs))
        return route._replace(gate=self._conjunctions[route.gate, literal])

    def _under(self, houses: Mapping[int, bool], literal: int) -> int:
        """Returns a literal for the same formula with these house events as constants. There must be no cycle."""
        if not houses:
            return literal
        constants = {house: self._true if state else self._false for house, state in houses.items()}
        copies, pending = self._copies.setdefault(frozenset(houses.items()), constants), [abs(literal)]
        while pending:
            node = pending[-1]
            gate = self._nodes.gates[node - 1] or TRUE
            if node not in copies and (below := [abs(other) for other in gate.inputs if abs(other) not in copies]):
                pending += below
            elif pending.pop() not in copies:
                inputs = tuple(copies[other] if other > 0 else -copies[-other] for other in gate.inputs)
                copies[node] = node if inputs == gate.inputs else self._nodes.add(gate._replace(inputs=inputs))
        return copies[literal] if literal > 0 else -copies[-literal]


def _branch(element: Element) -> list[Element]:
    """Returns its instructions, and then where it leads."""
    steps = content(element)
    ends = [step for step in steps if step.tag in ("fork", "branch", "sequence", "end-state")]
    if not ends or ends != steps[-1:]:
        raise element.error(f"<{element.tag}> must end in one fork, branch or sequence")
    return steps
