"""Makes a circuit smaller: equal gates are merged, dead ones go, and sparse tables become gates.

An entry of a table that no model uses is 0 under any weights, or is multiplied by a 0. In a constrained formula that
is true of nearly all of them. kernel/analyses/live.cpp finds the others, and emits each distinct gate for them once.
"""

from __future__ import annotations

from array import array

from .. import _kernel
from ..base.errors import LimitError
from ..base.hints import TYPE_CHECKING
from ..core.nodes import Nodes

if TYPE_CHECKING:
    from ..base.limits import Budget
    from ..core.circuit import FlatCircuit

_MOST_ARGUMENTS = 1 << 19  # Search merges equal parts itself, so among more gates little is gained for the time.


def compacted(circuit: FlatCircuit, most_terms: float, terms_per_argument: float, budget: Budget) -> FlatCircuit:
    """Returns a circuit of gates with the same value under any weights, if that is the cheaper to ask.

    Otherwise it returns the circuit as it is, and so it does if its tables have more than `most_terms`. An argument of
    a gate counts as so many terms.
    """
    program, arguments = circuit.program, len(circuit.nodes.args)
    terms = max(program.work - arguments, 0) if circuit.nodes.axes else 0
    is_ordinary = not (program.signed or circuit.ties or circuit.renamings or circuit.factors)
    if not is_ordinary or terms > most_terms or (circuit.nodes.axes and not most_terms) or arguments > _MOST_ARGUMENTS:
        return circuit
    cost = arguments + terms / terms_per_argument
    try:
        with budget.stage("making the circuit smaller"):
            ones = array("d", [1.0]) * circuit.inputs
            nodes = Nodes(*_kernel.live_nodes(program, ones, int(min(cost, 1 << 30)), budget), array("i"))
            if len(nodes.args) > cost:
                return circuit
            return circuit.with_nodes(nodes).replaced(weights=circuit.weights, multiplier=circuit.multiplier)
    except LimitError:
        budget.check()
        return circuit
