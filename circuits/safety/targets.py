"""What an analysis is about: a gate, or a sequence of an event tree."""

from __future__ import annotations

from ..base.errors import QueryError
from ..base.hints import TYPE_CHECKING, NamedTuple
from ..core.studies import ONE, Path

if TYPE_CHECKING:
    from collections.abc import Iterable

    from ..core.fault_trees import FaultTree
    from ..core.variables import Variables
    from ..core.weights import Weights


class Target(NamedTuple):
    """Its value is the sum of each path's factor times the probability of its gate. A gate is its own only path."""

    name: str
    gate: int
    paths: tuple[Path, ...]
    is_sequence: bool = False  # Its flags are then constants, which have no importance and are in no cut set.


def target_of(name: object, tree: FaultTree, variables: Variables, advice: str = "choose one with --gate") -> Target:
    """Without a name, it is the top gate, or else the only sequence. If there are several, the error has the advice."""
    sequences = {sequence.gate: sequence for sequence in tree.study.sequences} if tree.study else {}
    if name is not None:
        gate = variables.find(name)
        alike = [sequence.gate for sequence in sequences.values() if sequence.name == str(name)]
        gate = alike[0] if len(alike) == 1 and gate < tree.events else gate
    else:
        tops = [*tree.study.systems] if tree.study and sequences else tree.tops()
        tops, kind = (tops, "top gates") if len(tops) == 1 or not sequences else ([*sequences], "sequences")
        if not tops:
            raise QueryError("the model has no gate; --include adds a file that has")
        if len(tops) > 1:
            names = ", ".join(map(variables.name, tops[:5])) + ", ..." * (len(tops) > 5)
            raise QueryError(f"there are {len(tops)} {kind} ({names}); {advice}")
        gate = tops[0]
    paths = sequences[gate].paths if gate in sequences else (Path(gate, ONE),)
    return Target(variables.name(gate), gate, paths, gate in sequences)


def unknown_events(tree: FaultTree, weights: Weights | None) -> set[int]:
    """Returns the events that have no probability, unless these weights give them one."""
    unknown = tree.study.unknown if tree.study and weights else ()
    return {event for event in unknown if weights and weights.is_plain((2 * event, 2 * event + 1))}


def require_known(tree: FaultTree, roots: Iterable[int], weights: Weights | None) -> None:
    """Raises if these nodes depend on what is not supported, or under weights on an event that has no probability."""
    if tree.study is None:
        return
    cone = tree.cone(roots)
    for node in sorted(cone.intersection(tree.study.refusals)):
        raise tree.study.refusals[node].error()
    for event in sorted(cone & unknown_events(tree, weights)):
        raise tree.study.unknown[event].error()
