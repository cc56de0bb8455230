"""Which of the user's constraints each clause and each general constraint of a problem came from.

An *origin* is a constraint as the user wrote it. The clauses that define helpers, or that give a variable exactly one
state, have no origin: several origins may rely on them, and they rule out no assignment of the user's variables.
"""

from __future__ import annotations

from ...circuits.base.hints import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    Text = str | Callable[[], str]  # A function is called only if the text is needed.

BACKGROUND = 0  # This owns what has no origin.
ITSELF = -1  # Each clause or constraint with this owner is an origin, whose text follows from its literals.


class Owners:
    """Holds the owner of each clause, or of each general constraint. Those past the last run are owned by ITSELF."""

    def __init__(self, runs: Sequence[int] = (), lines: Sequence[int] = ()) -> None:
        self.runs = [*runs]  # Each run is an owner and a count.
        self.lines = lines  # The first items have these lines. Each run is a count, a first line and a step.
        self.end = sum(self.runs[1::2])

    def add(self, owner: int, count: int) -> None:
        """Gives the next items to this owner."""
        self.end += count
        if self.runs and self.runs[-2] == owner:
            self.runs[-1] += count
        elif count:
            self.runs += owner, count


class Origins:
    """Holds the origins that have a text, which are the owners from 1 on, and says what each owns."""

    def __init__(self) -> None:
        self.lines: list[int] = []  # An origin without a line has 0.
        self.texts: list[Text] = []
        self.clauses, self.constraints = Owners(), Owners()
        self.numbers: Sequence[int] = ()  # The user wrote these for the first Booleans, which were renumbered since.

    def add(self, line: int, text: Text, clauses: int = 0, constraints: int = 0) -> int:
        """Returns a new owner, which gets so many of the next clauses and constraints."""
        self.lines.append(line)
        self.texts.append(text)
        self.clauses.add(len(self.texts), clauses)
        self.constraints.add(len(self.texts), constraints)
        return len(self.texts)

    def skip_to(self, clauses: int, constraints: int) -> None:
        """Leaves whatever has no owner yet to itself, so that the next items are those at these positions."""
        self.clauses.add(ITSELF, clauses - self.clauses.end)
        self.constraints.add(ITSELF, constraints - self.constraints.end)

    def copy(self) -> Origins:
        other = Origins()
        other.lines, other.texts, other.numbers = self.lines[:], self.texts[:], self.numbers
        other.clauses = Owners(self.clauses.runs, self.clauses.lines)
        other.constraints = Owners(self.constraints.runs, self.constraints.lines)
        return other

    def extend(self, other: Origins) -> None:
        """Appends the origins of another problem, without their lines."""
        for owners, more in ((self.clauses, other.clauses), (self.constraints, other.constraints)):
            for owner, count in zip(more.runs[::2], more.runs[1::2]):
                owners.add(owner + len(self.texts) if owner > 0 else owner, count)
        self.lines += [0] * len(other.texts)
        self.texts += other.texts

    def written_numbers(self, booleans: int) -> list[int]:
        """Returns the number by which a clause's text calls each of the first Booleans."""
        unused = max(self.numbers, default=0) + 1
        return [*self.numbers[:booleans], *range(unused, unused + booleans - len(self.numbers))]


def line_runs(lines: Sequence[int]) -> list[int]:
    """Returns rising lines in the form of `Owners.lines`."""
    runs: list[int] = []
    for line in lines:
        if runs and runs[-3] == 1:
            runs[-1] = line - runs[-2]
        if runs and line == runs[-2] + runs[-3] * runs[-1]:
            runs[-3] += 1
        else:
            runs += 1, line, 0
    return runs
