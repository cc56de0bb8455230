"""Counts under lists of literals, for a formula's circuit that is asked many of them.

The tables give way to gates for just the entries that some model uses. A count then recomputes only the gates above its
literals, and one with a literal that no model has costs nothing.
"""

from __future__ import annotations

from array import array

from .. import _kernel
from ..base.errors import LimitError
from ..base.hints import TYPE_CHECKING
from ..core.properties import MONOTONE, UNTIED

if TYPE_CHECKING:
    from ..base.limits import Budget
    from ..core.circuit import FlatCircuit

AT_ONCE = 6e6, 300_000  # a circuit's work, and the terms of tables that models use, up to which `compile` prepares it
AT_ALL = 6e7, 3_000_000  # the same, once it has been asked
AFTER = 8  # so many counts, which have then cost about as much as preparing it
_LONGEST = 20_000  # variables; the kernel keeps no count of more than 16,384 bits


def tally(circuit: FlatCircuit, limits: tuple[float, int], budget: Budget) -> _kernel.Tally | None:
    """None if the circuit is not of the kind, or too large."""
    variables, wanted = circuit.variables, MONOTONE | UNTIED
    is_plain = variables.takes_literals and circuit.properties & wanted == wanted and circuit.multiplier == 1
    is_small = circuit.program.work <= limits[0] and variables.count <= _LONGEST
    if not (is_plain and is_small and circuit.trusted) or circuit.renamings or circuit.scope.flags:
        return None
    declined, ones = bytearray(variables.count), array("d", [1.0]) * circuit.inputs
    for variable in circuit.scope.deferred:
        declined[variable] = 1
    try:
        return _kernel.Tally(circuit.program, ones, ones, bytes(declined), limits[1], budget.stage("counting"))
    except (MemoryError, LimitError):
        return None
