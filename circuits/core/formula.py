"""The formula that a saved circuit carries, so that other circuits of the same model can be compiled from the file."""

from __future__ import annotations

from ..base.hints import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from array import array
    from collections.abc import Sequence


class SavedOrigins(NamedTuple):
    """Says where the user wrote the clauses and the constraints. docs/ttc-format.md describes each field."""

    lines: Sequence[int] = ()
    texts: Sequence[str] = ()
    clause_owners: Sequence[int] = ()
    constraint_owners: Sequence[int] = ()
    clause_lines: Sequence[int] = ()
    constraint_lines: Sequence[int] = ()
    numbers: Sequence[int] = ()

    @property
    def clauses(self) -> int:
        """Returns the number of clauses that the runs reach."""
        return max(sum(self.clause_owners[1::2]), sum(self.clause_lines[::3]))

    @property
    def constraints(self) -> int:
        """Returns the number of constraints that the runs reach."""
        return max(sum(self.constraint_owners[1::2]), sum(self.constraint_lines[::3]))


class Formula(NamedTuple):
    """Its Booleans count from 1. Those that stand for no variable of the circuit are helpers, or are projected away."""

    booleans: int
    literals: array[int]  # These are the clauses and then the constraints, each ended by 0.
    constraints: Sequence[Sequence[int]]  # A parity has [odd], and a cardinality has [low, high].
    shown: Sequence[int] | None  # This is the Boolean for each of the circuit's, unless those are the first ones.
    monotone: bool  # The user asked for monotone circuits.
    origins: SavedOrigins

    def check_literals(self) -> None:
        """Raises ValueError for a literal that is out of place. That takes a pass, so it waits until they are used."""
        literals = self.literals
        if literals and (literals[-1] or max(map(abs, set(literals))) > self.booleans):
            raise ValueError("its formula has a bad literal")
        clauses = literals.count(0) - len(self.constraints)
        if clauses < 0:
            raise ValueError("a constraint of its formula has no literals")
        if self.origins.clauses > clauses:
            raise ValueError("its formula's origins have more clauses than the formula")
