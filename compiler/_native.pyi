from array import array
from collections.abc import Sequence

from ..circuits.limits import Budget

class Scan:
    """The clause lines of a DIMACS text, up to a `%` line or the first bad word. Line 0 means none."""

    clauses: int
    largest: int  # variable
    largest_line: int
    first_line: int
    last_line: int
    bad_line: int
    bad_word: bytes

    def __init__(self, text: bytes, budget: Budget) -> None: ...
    def literals(self) -> array[int]: ...
    def lines(self) -> list[tuple[int, int, int, bool]]:
        """Every other line: its number, start and end, and whether it interrupts a clause."""

def anneal(
    edges: list[tuple[int, int]], weights: list[float], start: Sequence[int], moves: int, seed: int, budget: Budget
) -> list[int]:
    """An elimination order whose tables are no larger in all than those of `start`."""

def split(
    variables: int, clauses: array[int], scopes: array[int], small: int, budget: Budget
) -> tuple[array[int], array[int], list[tuple[array[int], array[int], array[int]]]] | None:
    """Fixed literals, free variables, and each part's variables, literals and origins. None on a conflict."""
