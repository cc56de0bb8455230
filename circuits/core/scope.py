"""What a circuit is right for.

A complete circuit is right for any question under any weights, and has the scope `COMPLETE`. The compiler may make a
smaller one by leaving out what a question does not need, and the scope records each thing that was left out. A session
holds it against a question's demand (queries/demand.py) before the circuit is evaluated.

A circuit has the inputs of the whole model whatever it defers. It is the circuit of the other variables, times one
input of each deferred variable. So it is smooth, and its value is the model's as long as the states of each deferred
variable weigh the same.
"""

from __future__ import annotations

from ..base.hints import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..base.numbers import Real
    from .local import LocalStructure
    from .weights import Weights

ROUNDED = 1e-16  # This is the error of a circuit that is right but for the rounding of doubles.


class Selection(NamedTuple):
    """It asks for the weight of some evidence in a netlist, alone and with each of some outputs. All are literals."""

    outputs: tuple[int, ...]
    evidence: tuple[int, ...]


class Family(NamedTuple):
    """It asks for the minimal cut sets of a gate, as a circuit with a term for each, and one input for each event."""

    gate: int
    cubes: tuple[tuple[int, ...], ...]  # All the literals of one of these must hold too.
    constants: frozenset[int]  # These literals of events hold, and their events are in no set.


class Scope(NamedTuple):
    # A file can hold the first four fields.
    deferred: frozenset[int] = frozenset()  # The circuit does not tell the states of these variables apart.
    determined: bool = True  # Each of its terms settles the deferred variables, so it stands for one model.
    local: LocalStructure | None = None  # It relies on these zeros and equal entries of a network's tables.
    flags: frozenset[int] = frozenset()  # It lacks the terms that have these inputs of events, so they must weigh 0.

    given: Any = True  # It has absorbed this condition, so it is right only under that.
    conjoined: Any = True  # It is the circuit of the model and this condition together.
    relative: bool = False  # Its value is off by a positive factor that nobody knows.
    weights: Weights | None = None  # It is right only for the tables that these have.
    factor: Real = 1.0  # This is the weight of the parts that were evaluated as they were compiled.
    error: float = 0.0  # An answer may be off by this share of itself.
    last: Sequence[int] = ()  # It was planned to sum these variables out last.

    # With either of these, the circuit has other inputs than its model.
    total_only: bool = False  # It is right only for the model's total under `weights`.
    selection: Selection | Family | None = None  # A selection's weights are its derivatives by the `selectors`.
    selectors: Sequence[int] = ()
    events: Sequence[int] = ()  # The first variables of a selection's circuit are these of the model.

    @property
    def has_model_inputs(self) -> bool:
        return not self.total_only and self.selection is None

    @property
    def can_be_saved(self) -> bool:
        return self[4:] == COMPLETE[4:]


COMPLETE = Scope()
