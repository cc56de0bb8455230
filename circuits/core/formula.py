"""The formula that a saved circuit carries, so that other circuits of the same model can be compiled from the file."""

from __future__ import annotations

from ..base.hints import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from array import array
    from collections.abc import Sequence


class Formula(NamedTuple):
    """Its Booleans count from 1. Those that stand for no variable of the circuit are helpers, or are projected away."""

    booleans: int
    literals: array[int]  # These are the clauses and then the constraints, each ended by 0.
    constraints: Sequence[Sequence[int]]  # A parity has [odd], and a cardinality has [low, high].
    shown: Sequence[int] | None  # This is the Boolean for each of the circuit's, unless those are the first ones.
    monotone: bool  # The user asked for monotone circuits.

    def check_literals(self) -> None:
        """Raises ValueError for a literal that is out of place. That takes a pass, so it waits until they are used."""
        literals = self.literals
        if literals and (literals[-1] or max(map(abs, set(literals))) > self.booleans):
            raise ValueError("its formula has a bad literal")
        if self.constraints and len(self.constraints) > literals.count(0):
            raise ValueError("a constraint of its formula has no literals")
