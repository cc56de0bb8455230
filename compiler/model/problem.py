"""The one form in which every reader hands a model to the compiler, and the components that it falls into."""

from __future__ import annotations

from array import array
from collections.abc import Collection, Sequence
from functools import cached_property

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.factors import Factor
from ...circuits.core.nodes import unflatten
from ...circuits.core.variables import Variables
from ...circuits.core.weights import Weights
from .. import _native
from .constraints import Constraint
from .origins import Origins

if TYPE_CHECKING:
    from fractions import Fraction

    from ...circuits.core.fault_trees import FaultTree
    from ...circuits.lifted.sentences import Sentence
    from ...circuits.logic.conditions import Count
    from .noisy import Table


class Problem:
    """Clauses and constraints over variables, with default weights. Literal v is variable v - 1 being true.

    In a knowledge base, the literals count the Booleans that stand for the user's variables. After those may come
    helpers. Each model of the user's variables must extend to them in exactly one way; the circuit then has no inputs
    for them. A network's helpers are the exception: they are summed over.
    """

    def __init__(
        self,
        variables: Variables,
        literals: array[int],
        constraints: Sequence[Constraint] = (),
        *,
        factors: Sequence[Factor] = (),
        shown: Collection[int] | None = None,
        weights: Weights | None = None,
        multiplier: int | Fraction = 1,
    ) -> None:
        self.variables = variables
        self.literals = literals
        self.constraints = constraints
        self.origins = Origins()  # `listing.origins_of` reads these.
        self.factors = factors  # a network has these, and no clauses
        self.shown = shown  # of a projection: the other variables are quantified existentially
        self.count = len(variables.owners)  # an encoder raises it for each helper
        self.tables: Sequence[Table] = ()  # what the compiler multiplies: the factors, and chains for the noisy ones
        self.sizes: list[int] = []  # of a network's variables and helpers
        if factors:
            from .noisy import with_chains

            self.sizes, self.tables = with_chains(factors, variables)
        elif variables.in_tables:
            self.sizes = [*map(variables.size, range(variables.count))]
        self.count = len(self.sizes) if variables.in_tables else self.count
        self.sentence: Sentence | None = None  # of DL-Lite, if the clauses say just that
        self.tree: FaultTree | None = None  # likewise
        self.sums: Sequence[Count] = ()  # Its clauses say that these long sums hold, in the models of `unsummed`.
        self.unsummed: Problem | None = None
        self.extensions: Collection[str] = ()  # of "x" and "k", the kinds of line that its DIMACS file had
        self.asks_for_weights = False  # Its DIMACS file names a weighted task, with or without weights.
        self.takes_table_order = False  # Its file is of a format whose writers order the tables differently.
        self.error = 0.0  # An answer may differ from that of the user's model by this share, since `keep` pruned it.
        self.weights = weights
        self.multiplier = multiplier

    @property
    def has_clauses(self) -> bool:
        """Whether it is clauses and constraints over Booleans. Otherwise it is `tables` over variables of any size."""
        return not self.variables.in_tables

    @property
    def projected(self) -> bool:
        return self.shown is not None

    def restricted(self, visible: Sequence[int]) -> tuple[Variables, Weights | None]:
        """Returns some of a formula's variables, and their weights."""
        variables = self.variables.restricted(visible)
        inputs = [state for variable in visible for state in self.variables.inputs_of(variable)]
        return variables, self.weights and self.weights.restricted(inputs, variables.absent)

    def with_defaults(self, weights: Weights | None, multiplier: int | Fraction) -> Problem:
        other = object.__new__(Problem)
        vars(other).update(vars(self), weights=weights, multiplier=multiplier)
        return other

    def names(self) -> list[str]:
        """Of the variables that the literals count."""
        own = self.variables.compiled_names()
        return own + [f"helper {number}" for number in range(1, self.count - len(own) + 1)]

    def shows(self, variable: int) -> bool:
        """Whether a variable that the literals count survives any projection."""
        owners = self.variables.owners
        return self.shown is None or (variable < len(owners) and owners[variable] in self.shown)

    @cached_property
    def clauses(self) -> int:
        return self.literals.count(0)


class Component:
    """A part of a problem that shares no variable with the rest.

    Its literals count its own `variables` from 1. A clause has its literals in that order, and no variable twice.
    """

    def __init__(self, variables: Sequence[int], literals: array[int], origins: Sequence[int]) -> None:
        self.variables = variables
        self.literals = literals
        self.origins = origins  # each clause's position in the problem
        self.constraints: dict[int, Constraint] = {}  # by position in the problem, where they follow the clauses
        self.factors: list[tuple[tuple[int, ...], Sequence[int]]] = []  # each table's scope, and a gate for each entry
        self.inputs: list[Sequence[int]] = []  # of a network: for each variable, those of its states, or none
        self.maximised: Collection[int] = ()  # variables whose sums will be maxima, so no other may share them
        self.choices: list[list[int]] = []  # where a variable joins several Booleans: the literal of each state
        self.projected = b""  # a flag for each variable that is quantified and that the others do not define
        self.roles = b""  # of its variables, once it has been preprocessed
        self.effort = 0.0  # that preprocessing had, if it ran out
        self.stays_narrow = False  # Then preprocessing resolves away only variables that have a few neighbours.
        self.model = b""  # It has a state for each variable, if preprocessing has met a model.
        self.sizes = [2] * len(variables)

    @cached_property
    def clauses(self) -> list[list[int]]:
        return unflatten(self.literals)

    @cached_property
    def lengths(self) -> list[int]:
        """The clause lengths that occur, in rising order."""
        return sorted(set(_native.clause_lengths(self.literals))) or [0]

    @property
    def is_network(self) -> bool:
        return bool(self.factors) and not self.choices

    def is_dense(self) -> bool:
        return len(self.literals) > 40 * len(self.variables)

    def outer(self, literal: int) -> int:
        """The literal as the problem numbers it."""
        return self.variables[literal - 1] + 1 if literal > 0 else -self.variables[-literal - 1] - 1

    def describe(self, *positions: int) -> str:
        """Names clauses for a message."""
        numbers = [str(self.origins[position] + 1) for position in positions]
        return f"clauses {', '.join(numbers[:-1])} and {numbers[-1]}" if len(numbers) > 1 else f"clause {numbers[0]}"
