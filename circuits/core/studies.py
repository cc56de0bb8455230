"""What a safety model has beside its gates: the laws of its probabilities, its sequences, and its labels."""

from __future__ import annotations

from ..base.errors import InputError
from ..base.hints import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from collections.abc import Mapping

YEAR = 8760.0  # This is the mission time in hours, unless one is stated.


class Expression(NamedTuple):
    """Its tag is that of the Open-PSA format. `unknown` and `invalid` stand for what has no value, and say why."""

    tag: str
    operands: tuple[Expression, ...] = ()
    text: str = ""  # It is a constant, the name of a parameter, or a message.
    place: str = ""  # It is the file and the line, which a saved circuit does not keep.

    def located(self, message: str) -> str:
        return f"{self.place}: {message}" if self.place else message

    def error(self, message: str = "") -> InputError:
        return InputError(self.located(message or self.text))


ONE = Expression("float", text="1")


class Path(NamedTuple):
    """It adds its factor times the probability of its gate to the value of a sequence."""

    gate: int
    factor: Expression


class EventSequence(NamedTuple):
    initiating_event: str
    name: str
    gate: int  # It holds if the gate of some path does.
    paths: tuple[Path, ...]
    states: str = ""  # If only one way leads here, these are the states of its functional events.


class Study(NamedTuple):
    """Nodes count from 0. A basic event without an expression has the probability that the circuit's weights give."""

    expressions: Mapping[int, Expression] = {}  # That of a gate without inputs decides whether it holds.
    parameters: Mapping[str, Expression] = {}
    mission_time: float | None = None
    labels: Mapping[int, str] = {}
    sequences: tuple[EventSequence, ...] = ()
    systems: tuple[int, ...] = ()  # Where there are sequences, these are the fault trees' top gates.
    unknown: Mapping[int, Expression] = {}  # These events have no probability, and both their states weigh 1.
    refusals: Mapping[int, Expression] = {}  # Something that is not supported would change these nodes.
    settings: Mapping[str, str] = {}  # The user has set these values.

    @property
    def hours(self) -> float:
        return YEAR if self.mission_time is None else float(self.mission_time)
