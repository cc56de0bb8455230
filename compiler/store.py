"""The circuits that a session has compiled for its questions."""

from __future__ import annotations

from _thread import allocate_lock
from contextlib import contextmanager
from itertools import count

from ..circuits.base.hints import TYPE_CHECKING
from .tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..circuits.base.limits import Budget
    from ..circuits.core.circuit import FlatCircuit
    from ..circuits.queries.demand import Demand

_POLL = 0.02  # A thread that waits for another checks its limits after so many seconds.


class Entry:
    def __init__(self, circuit: FlatCircuit, chosen_for: Demand, recipe: object, last_used: int) -> None:
        self.circuit, self.chosen_for, self.last_used = circuit, chosen_for, last_used
        self.recipe = recipe  # If it was compiled reproducibly, this is all that it depends on.


def bytes_of(circuit: FlatCircuit) -> int:
    """Estimates the memory of the nodes and of the kernel's program for them, and of what is kept for each input."""
    return 12 * len(circuit.nodes.args) + 32 * len(circuit.nodes.ops) + 48 * circuit.inputs


class Store:
    """It is bounded in bytes, and lets go of the circuits that were used longest ago. Threads may share it.

    The newest circuit stays whatever its size, since it is in use anyway. A copy of a store starts empty.
    """

    def __init__(self) -> None:
        self.entries: tuple[Entry, ...] = ()  # The oldest comes first. A reader needs no lock, since this is replaced.
        self._changing, self._compiling = allocate_lock(), allocate_lock()
        self._clock = count()

    def __reduce__(self) -> tuple[type[Store], tuple[()]]:
        return Store, ()

    def use(self, entry: Entry) -> FlatCircuit:
        entry.last_used = next(self._clock)
        return entry.circuit

    def add(self, circuit: FlatCircuit, chosen_for: Demand, budget: Budget, recipe: object = None) -> None:
        """A circuit that is added for several demands counts once."""
        newest = Entry(
            circuit, chosen_for._replace(evaluations=None, subject=None, weights=None), recipe, next(self._clock)
        )
        with self._changing:
            entries = [*self.entries, newest]
            while len(entries) > 1 and (
                len(entries) > tuning.STORED_CIRCUITS
                or sum(map(bytes_of, {entry.circuit for entry in entries})) > tuning.STORE_SHARE * budget.memory
            ):
                entries.remove(min(entries[:-1], key=lambda entry: entry.last_used))
            self.entries = tuple(entries)

    @contextmanager
    def compiling(self, budget: Budget) -> Iterator[None]:
        """Lets one thread compile at a time, so that the others find its circuit and do not compile the same."""
        while not self._compiling.acquire(timeout=_POLL):
            budget.stage("waiting for another thread to compile").check()
        try:
            yield
        finally:
            self._compiling.release()
