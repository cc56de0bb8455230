"""`bottom-up`: a circuit of logical gates, such as a fault tree, as ordered decision diagrams (Rauzy 1993).

Each module, a gate that shares nothing with the rest, gets a diagram of its own and is one variable to the gates above.
Unlike in the paper, several orders are tried, with ever more steps; a gate that is asked about gets a variable too; and
the diagrams are emitted as a smooth circuit. The loops are in native/gates.
"""

from __future__ import annotations

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.fault_trees import Gate
from .. import _native
from .plan import Method, NotApplicable, Plan

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...circuits.base.limits import Budget
    from ...circuits.core.fault_trees import FaultTree
    from ...circuits.core.nodes import Builder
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
) -> list[int] | None:
    """Returns a gate for the models of the assumptions, then one for those in which each output holds as well.

    The first nodes, which include the events, are the `weighed` variables of the builder. It returns None if the steps
    run out.
    """
    gates, true = (*tree.gates, Gate("and", ())), tree.events + len(tree.gates) + 1
    with budget.stage("building decision diagrams"):
        states = builder.states(weighed)
        return _native.bottom_up(tree.events, gates, states, [true, *outputs], assumptions, steps, builder, budget)
