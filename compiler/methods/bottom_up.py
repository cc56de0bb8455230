"""`bottom-up`: a circuit of logical gates, such as a fault tree, as ordered decision diagrams (Rauzy 1993).

Each module, a gate that shares nothing with the rest, gets a diagram of its own and is one variable to the gates above.
Unlike in the paper, several orders are tried, with ever more steps; a gate that is asked about gets a variable too; and
the diagrams are emitted as a smooth circuit. Constants are folded and equal gates merged first. The minimal cut sets
come from the same diagrams, module by module, and a cycle of rules is iterated to its least model. The loops are in
native/gates.
"""

from __future__ import annotations

import math
from array import array

from ...circuits.base.errors import LimitError
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.fault_trees import Gate
from ...circuits.core.nodes import ONE, ZERO
from .. import _native
from .plan import Method, NotApplicable, Plan

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...circuits.base.limits import Budget
    from ...circuits.core.fault_trees import FaultTree
    from ...circuits.core.nodes import Builder
    from ...circuits.core.scope import Family
    from .plan import Job

PLAN = Plan("bottom-up", 0, 0, True, lambda *_: [])  # It only names the method, since the diagrams emit as they grow.


class BottomUp(Method):
    def plan(self, job: Job, budget: Budget) -> Plan | None:
        raise NotApplicable("it takes a whole fault tree, with all of its variables")


def emit_bottom_up(
    tree: FaultTree,
    weighed: Sequence[int],
    outputs: Sequence[int],
    assumptions: Sequence[int],
    steps: float,
    builder: Builder,
    budget: Budget,
    cycles: Sequence[Sequence[int]] = (),
) -> list[int] | None:
    """Returns a gate for the models of the assumptions, then one for those in which each output holds as well.

    The first nodes, which include the events, are the `weighed` variables of the builder. It returns None if the steps
    run out.
    """
    gates, true = (*tree.gates, Gate("and", ())), tree.events + len(tree.gates) + 1
    with budget.stage("building decision diagrams"):
        states, outputs = builder.states(weighed), [true, *outputs]
        return _native.bottom_up(
            tree.events, gates, cycles, states, outputs, assumptions, False, steps, builder, budget
        )


def emit_cut_sets(tree: FaultTree, family: Family, builder: Builder, budget: Budget) -> int:
    """Returns a gate with a term for each minimal cut set, which is the product of its events' inputs."""
    states = array("i", [state for event in range(tree.events) for state in (ONE, event)])
    for literal in family.constants:
        states[2 * abs(literal) - 2 : 2 * abs(literal)] = array("i", (ZERO, ONE) if literal > 0 else (ONE, ZERO))
    nodes, cubes = tree.events + len(tree.gates), [Gate("and", cube) for cube in family.cubes]
    some_cube = Gate("or", tuple(range(nodes + 1, nodes + len(cubes) + 1)))
    gates = *tree.gates, *cubes, some_cube, Gate("and", (family.gate + 1, nodes + len(cubes) + 1))
    with budget.stage("building the diagram of the cut sets"):
        roots = _native.bottom_up(
            tree.events, gates, (), states, [tree.events + len(gates)], (), True, math.inf, builder, budget
        )
    if roots is None:
        raise LimitError("the gate has too many events that are shared, for a diagram of its cut sets")
    return roots[0]
