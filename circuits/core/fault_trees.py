"""The gates of a fault tree, which its circuit carries for the questions that are about the tree itself."""

from __future__ import annotations

from ..base.hints import TYPE_CHECKING, NamedTuple
from ..base.limits import paced

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from .studies import Study
    from .weights import Weights

CONNECTIVES = ("and", "or", "xor", "between")


class Cycle(Exception):
    def __init__(self, nodes: list[int]) -> None:
        self.nodes = nodes


class Gate(NamedTuple):
    """With `between`, from `low` to `high` of the inputs hold. A constant is a gate without inputs."""

    connective: str
    inputs: tuple[int, ...]  # nodes, counted from 1; a negative one is negated
    negated: bool = False
    low: int = 0
    high: int = 0


class FaultTree(NamedTuple):
    """The first nodes are the circuit's variables: basic events, house events, and the gates that have names."""

    events: int  # the basic ones
    gates: tuple[Gate, ...]  # of each later node
    study: Study | None = None  # A model of the Open-PSA format has this, unless an earlier version saved it.

    def gate(self, variable: int) -> Gate | None:
        return self.gates[variable - self.events] if variable >= self.events else None

    def tops(self) -> list[int]:
        """The gates that no other uses."""
        used = {abs(own) - 1 for gate in self.gates for own in gate.inputs}
        return [node for node, gate in enumerate(self.gates, self.events) if gate.inputs and node not in used]

    def inputs_first(self, roots: Sequence[int]) -> list[int]:
        """Returns the nodes below the roots, each after its inputs. Raises Cycle."""
        done: dict[int, None] = {}
        for root in paced(roots):
            path, rests = {root: None}, [iter(gate.inputs if (gate := self.gate(root)) else ())]
            while rests and root not in done:
                if (node := abs(next(rests[-1], 0)) - 1) < 0:
                    rests.pop()
                    done[path.popitem()[0]] = None
                elif node in path:
                    raise Cycle([*path][[*path].index(node) :])
                elif node not in done:
                    path[node] = None
                    rests.append(iter(gate.inputs if (gate := self.gate(node)) else ()))
        return list(done)

    def cone(self, roots: Iterable[int]) -> set[int]:
        """Returns these nodes and all that they depend on."""
        reached = {*roots}
        pending = [*reached]
        while pending:
            if gate := self.gate(pending.pop()):
                pending += (below := {abs(literal) - 1 for literal in gate.inputs} - reached)
                reached |= below
        return reached

    def flags(self, weights: Weights | None) -> frozenset[int]:
        """Returns the inputs of events that weigh 0. Such an event is a flag, which is as good as a constant."""
        return frozenset(state for state in paced(range(2 * self.events)) if weights and not weights.doubles[state])

    def is_sound(self, variables: int) -> bool:
        """For one that comes from a file."""
        nodes = self.events + len(self.gates)
        return 0 <= self.events <= variables <= nodes and all(
            gate.connective in CONNECTIVES
            and type(gate.low) is type(gate.high) is int
            and all(type(own) is int and 0 < abs(own) <= nodes for own in gate.inputs)
            for gate in self.gates
        )
