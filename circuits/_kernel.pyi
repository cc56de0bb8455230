from array import array
from collections.abc import Callable, Sequence
from typing import Any

from .base.limits import Budget
from .core.nodes import Builder

class Malformed(Exception): ...

class WorkClock:
    """Native code adds its work to the clock of its budget, as the seconds that such work usually takes."""

    def seconds(self) -> float: ...
    def add(self, seconds: float) -> None: ...

class Flag:
    """Native code reads it without the GIL."""

    def set(self) -> None: ...
    def __bool__(self) -> bool: ...

def resident_bytes(trim: bool) -> int: ...
def watch_no_time() -> None: ...
def watch(seconds: float, if_late: str, size: int, if_large: str) -> None:
    """Past either limit, removes the unfinished files, prints the message and the stage, and exits with status 3."""

def note_stage(stage: bytes) -> None: ...
def note_unfinished(path: bytes, unfinished: bool) -> None: ...
def instruction_set() -> str: ...
def fill_by_state(listing: list[tuple[str, tuple[str, ...]]], values: list[Any], out: dict[str, Any]) -> None: ...
def expand(program: Program, inputs: array[int], most: int, builder: Builder, budget: Budget) -> int:
    """Emits the circuit as gates, over the gates given for its inputs."""

def read_nnf(
    text: bytes, d4: bool, variables: int, most_variables: int, budget: Budget
) -> tuple[int, array[int], array[int], array[int], array[int]]:
    """Variables, operations, starts, arguments, and each node's line. Raises ValueError(message, line)."""

def write_nnf(program: Program, d4: bool, write: Callable[[bytes], object], budget: Budget) -> int: ...
def smooth(program: Program, builder: Builder, budget: Budget) -> tuple[int, int, int]:
    """The root; and a product that is not decomposable with its shared variable, or -1."""

def inspect(
    program: Program, groups: list[int], order: list[int], determinism: bool, budget: Budget
) -> tuple[int, int, int, int]:
    """The first node that shares a group, that group, the first not smooth, and the first not proved; or -1."""

def tables(program: Program) -> dict[int, tuple[int, list[int]]]:
    """Each table's terms and axes, by node."""

def pieces(program: Program) -> int:
    """About how many an exact count cuts its long trees into."""

def children(program: Program, node: int) -> list[int]:
    """Those that are gates, inputs or tables."""

def profile(program: Program, first: int, last: int, budget: Budget) -> tuple[array[int], array[int]]:
    """By node: how many variables it has, and the steps down to one of the inputs `first` to `last` - 1."""

def contents(program: Program, nodes: Sequence[int], budget: Budget) -> tuple[float, array[int]]:
    """The gates that lie below these nodes, and the variables' inputs, the nearest first."""

def fingerprint(program: Program, inputs: array[int], budget: Budget) -> list[int]:
    """The value modulo eight primes, from eight numbers for each input."""

def values_at(
    program: Program,
    weights: array[float],
    exponents: array[int] | None,
    factors: array[float],
    nodes: list[int],
    budget: Budget,
) -> list[tuple[float, int]]: ...
def sample(
    program: Program,
    weights: array[float],
    exponents: array[int] | None,
    factors: array[float],
    offsets: array[int],
    seed: int,
    count: int,
    item_size: int,
    rows_out: Any,
    budget: Budget,
) -> bool:
    """Writes the states of random models. False if there is none. Raises MemoryError unless all tables can be kept."""

class Models:
    """The terms of a monotone circuit that are not 0."""

    def __init__(
        self, program: Program, weights: array[float], factors: array[float], offsets: array[int], budget: Budget
    ) -> None: ...
    def next(self, count: int, rows_out: Any, budget: Budget) -> int:
        """Returns how many it has written."""

class Propagator:
    """On the models of some cases, of which there must be one. Raises MemoryError past `most` terms of tables."""

    def __init__(
        self,
        program: Program,
        weights: array[float],
        factors: array[float],
        offsets: array[int],
        most: int,
        budget: Budget,
    ) -> None: ...
    def ruled_out(self, variable: int, input: int) -> list[int]:
        """The inputs that are in some model, but in none with this one."""

    def cover(self, strength: int, seed: int, most: int, covering: Covering, budget: Budget) -> None: ...

class Covering:
    share: float
    impossible: int
    def __init__(self, rows: Any) -> None: ...
    def rows(self) -> array[int]:
        """The states of each model in turn."""

def live_nodes(
    program: Program, ones: array[float], most: int, budget: Budget
) -> tuple[array[int], array[int], array[int]]:
    """Returns the ops, starts and args of the gates that models use. Raises MemoryError past `most` terms of tables."""

class Tally:
    """For a monotone circuit over Booleans. Raises MemoryError past `most` terms of tables, or for a long count."""

    def __init__(
        self, program: Program, weights: array[float], factors: array[float], declined: bytes, most: int, budget: Budget
    ) -> None: ...
    def count(self, literals: list[Any]) -> int | None:
        """None unless all are DIMACS literals of variables that are not declined."""

Wide = float | tuple[float, int]  # A number beyond the range of floats comes as a mantissa and an exponent.

Weighing = tuple[Any, array[int] | None, Any]  # These are weights, their exponents, and factors by state.

class Ranking:
    """It lists the terms of a monotone circuit whose score and number of inputs are within limits.

    They come best first, unless `most_terms` is 0. Raises MemoryError unless all tables can be kept.
    """

    def __init__(
        self,
        program: Program,
        scores: Weighing,
        weights: tuple[array[float], array[int] | None] | None,
        least_score: float,
        most_inputs: int,
        most_terms: int,
        budget: Budget,
    ) -> None: ...
    def next_states(self, count: int, flags_out: Any, budget: Budget) -> list[float]:
        """Flags the states of up to so many more terms, and returns log2 of their scores."""

    def next(self, count: int, names: list[Any], budget: Budget) -> list[tuple[list[Any], Wide]]:
        """Returns up to so many more terms, each as the names of its inputs and its weight."""

    def next_rows(
        self, count: int, cells: list[bytes], longest: int, with_weights: bool, budget: Budget
    ) -> list[bytes]:
        """Returns them as rows of CSV: the weight, the number of inputs, and so many cells."""

    def count_by_size(self, budget: Budget) -> list[int]:
        """Goes through all the terms that are left, and counts them by their number of inputs."""

    def left_out(self) -> Wide:
        """Returns the weight of the terms that the limits have ruled out so far."""

def shares(
    program: Program, weights: Any, factors: Any, costs: Any, values_out: Any, shares_out: Any, budget: Budget
) -> None:
    """Writes each case's value and each state's share: among maxima, or with costs its covariance with their sum."""

def rank_information(
    chances: Sequence[float], marginals: array[float], offsets: Sequence[int], target: int, mentioned: Sequence[int]
) -> dict[int, float]:
    """Returns each variable's bits, the largest first, from the marginals under each of the target's states in turn.

    It leaves out the target, and those `mentioned` variables that have only one state left.
    """

def expect(
    program: Program, weights: Weighing, mantissas_out: Any, exponents_out: Any, sums: Any, budget: Budget
) -> None:
    """Writes each case's value, and adds each input's share of it to the sums."""

def window(
    program: Program, costs: array[int], low: int, high: int, ones: Weighing, builder: Builder, budget: Budget
) -> int:
    """Emits the terms whose total cost is from `low` to `high`, and returns their gate."""

def totals(
    program: Program, costs: array[int], weights: Weighing, counting: bool, most: int, budget: Budget
) -> dict[int, Any] | None:
    """Returns the terms' weight, or their number, by the sum of their inputs' costs. None means too many sums."""

class RowWriter:
    def __init__(self, texts: list[list[bytes]], start: bytes, end: bytes) -> None:
        """There is a text for each state of each variable."""

    def text(self, rows: Any, count: int) -> bytes: ...

class Program:
    """A validated circuit. Its methods release the GIL, poll the budget, and raise MemoryError past its memory."""

    work: float  # arguments of gates, and terms of tables
    gates: float  # with the tables expanded
    peak: float  # the most table entries live at once
    roundings: float  # the most that any one term meets
    signed: bool

    def __init__(self, states: int, inputs: int, ops: array[int], starts: array[int], args: array[int]) -> None: ...
    def definition(self) -> tuple[int, int, array[int], array[int], array[int]]:
        """The arguments that made it."""

    def slicing(self, room: float, at_least: float = 1) -> tuple[int, float]:
        """For a value in so many live entries: the most slices of any tree, and the factor on the work."""

    def share(self, share: Any, budget: Budget) -> bytes:
        """Evaluates one of the shares that the other methods hand to the budget's cluster."""

    def floats(
        self,
        weights: array[float],
        exponents: array[int] | None,
        factors: Any,
        goal: int,
        negative: bool,
        absolute: bool,
        mantissas_out: array[float],
        exponents_out: array[int],
        budget: Budget,
    ) -> bool:
        """Writes each case's value, then each case's derivatives. Returns whether it wrote an exponent."""

    def trace(
        self,
        weights: array[float],
        exponents: array[int] | None,
        factors: Any,
        count: int,
        seed: int | None,
        maximised_gates: array[int] | bytes,
        maximised_axes: bytes,
        chosen_out: Any,
        budget: Budget,
    ) -> float:
        """Flags the states of random models, or without a seed of the heaviest. Returns log2 of the value.

        With a flag for each node, the heaviest is taken only at the flagged gates and axes, and the rest are summed.
        """

    def sums_deciding(self, chosen: list[tuple[int, int]], budget: Budget) -> array[int]:
        """Flags the sums that decide on one of these variables, each given by its first input and its size."""

    def joint(
        self,
        weights: array[float],
        exponents: array[int] | None,
        factors: array[float],
        chosen: list[tuple[int, int]],
        most_work: float,
        budget: Budget,
    ) -> list[tuple[float, int]]:
        """The weight of each combination of these variables' states; none if that takes more work or memory."""

    def count(self, excluded: list[int], budget: Budget) -> int:
        """The value when the `excluded` inputs are 0 and the others 1."""

    def exact(
        self, weights: Sequence[int] | None, excluded: list[int], goal: int, budget: Budget
    ) -> tuple[int, list[int]]:
        """The value and the derivatives, with the `excluded` inputs set to 0. No weights means all 1."""
