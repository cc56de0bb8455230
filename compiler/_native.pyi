from array import array
from collections.abc import Sequence

from ..circuits.limits import Budget
from ..circuits.nodes import Builder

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
    def lines(self) -> list[tuple[int, int, int]]:
        """Every other line: its number, start and end."""

def greedy(edges: list[tuple[int, int]], weights: list[float], seconds: float, seed: int, budget: Budget) -> list[int]:
    """An elimination order by weighted fill, or nothing if every one tried is hopeless."""

def anneal(
    edges: list[tuple[int, int]], weights: list[float], start: Sequence[int], moves: int, seed: int, budget: Budget
) -> list[int]:
    """An elimination order whose tables are no larger in all than those of `start`."""

def find_expression(variables: int, clauses: array[int], most_bits: int, budget: Budget) -> tuple[array[int], int, int]:
    """The steps, flat; the number of colours; and a variable near which the search gave up, or 0."""

def clause_closing_cycle(variables: int, clauses: array[int]) -> int: ...
def emit_two_cnf(states: array[int], clauses: array[int], builder: Builder, budget: Budget) -> list[int]: ...
def split(
    variables: int, clauses: array[int], scopes: array[int], small: int, budget: Budget
) -> tuple[array[int], array[int], list[tuple[array[int], array[int], array[int]]]] | None:
    """Fixed literals, free variables, and each part's variables, literals and origins. None on a conflict."""
