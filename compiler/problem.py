"""The one form in which every reader hands a model to the compiler, and the components that it falls into."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

from ..circuits.variables import Variables
from ..circuits.weights import Weights


def unflatten(literals: array[int]) -> list[list[int]]:
    """Clauses from their literals, each ended by 0."""
    flat, clauses, start = literals.tolist(), [], 0
    while start < len(flat):
        end = flat.index(0, start)
        clauses.append(flat[start:end])
        start = end + 1
    return clauses


class Problem:
    """Clauses over variables, with default weights. Literal v is variable v - 1 being true."""

    def __init__(
        self,
        variables: Variables,
        literals: array[int],
        *,
        weights: Weights | None = None,
        multiplier: Fraction = Fraction(1),
    ) -> None:
        self.variables = variables
        self.literals = literals
        self.weights = weights
        self.multiplier = multiplier


class Component:
    """A part of a problem that shares no variable with the rest. Its literals count its own `variables` from 1."""

    def __init__(self, variables: Sequence[int], literals: array[int], origins: Sequence[int]) -> None:
        self.variables = variables
        self.literals = literals
        self.origins = origins  # each clause's position in the problem

    @cached_property
    def clauses(self) -> list[list[int]]:
        return unflatten(self.literals)

    @cached_property
    def lengths(self) -> list[int]:
        """The clause lengths that occur, in rising order."""
        return sorted(set(map(len, self.clauses)))
