"""Finds which of a user's choices and constraints are to blame, with a SAT solver. native/sat/reasons.cpp has the
loops.

An explanation is a minimal unsatisfiable set. The fewest choices to take back are a least set that meets every
conflict, which is found from only some of the conflicts (Moreno-Centeno and Karp 2013).
"""

from __future__ import annotations

from array import array
from functools import partial
from itertools import chain, count, islice, repeat

from ..circuits.base.errors import warn
from ..circuits.base.hints import TYPE_CHECKING, NamedTuple
from ..circuits.core.nodes import flatten
from . import _native
from .model import constraints as general
from .model.constraints import SHORT, Parity
from .model.listing import each_owner, origins_of
from .model.origins import BACKGROUND
from .tasks import if_quick
from .tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence

    from ..circuits.base.limits import Budget
    from .model.listing import Origin
    from .model.problem import Problem

LEFT_OUT = -1


class OwnedClauses:
    """It is a problem as plain clauses, each with the owner that `listing.each_owner` gives it."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self._budget, self._literals = problem, budget, problem.literals[:]
        helpers, (self.owners, of_constraints) = count(problem.count + 1), each_owner(problem)
        for constraint, owner in zip(problem.constraints, of_constraints):
            budget.check()
            plain = constraint.assigned({})
            clauses = general.as_clauses(plain, SHORT)
            asserting = len(clauses) if clauses is not None else 1 if isinstance(plain, Parity) else 2
            clauses = general.encode(plain, helpers.__next__) if clauses is None else clauses
            self._literals += flatten(clauses)
            self.owners.extend(chain(repeat(BACKGROUND, len(clauses) - asserting), repeat(owner, asserting)))
        self._booleans = next(helpers) - 1

    def reasons(self, role: Callable[[int], int]) -> _native.Reasons:
        """The function gives each owner another number: 0 if its clauses always hold, or LEFT_OUT."""
        roles = {owner: owner and role(owner) for owner in {*self.owners}}
        return _native.Reasons(
            self._booleans, self._literals, array("i", map(roles.__getitem__, self.owners)), self._budget
        )

    def origins(self, owners: Iterable[int]) -> list[Origin]:
        return [*origins_of(self.problem, {*owners})]


class Explanation(NamedTuple):
    """The choices go by their positions."""

    choices: list[int]
    constraints: list[Origin]
    take_back: list[int]  # There are none if the conflict needs no choice.


def explanation(
    problem: Problem, choices: range, premises: range, by_circuit: Callable[[Budget], list[int] | None], budget: Budget
) -> Explanation | None:
    """Returns why there is no model, or None if there is one. The ranges are of owners, and the premises always hold.

    The choices are minimal against the whole model, and then the constraints against those choices. `by_circuit`
    is another way to the fewest choices to take back, for when the conflicts are very many, as under a budget.
    """
    with budget.stage("finding the reason"):
        clauses, numbers = OwnedClauses(problem, budget), range(1, len(choices) + 1)
        anew = partial(clauses.reasons, lambda owner: owner - choices.start + 1 if owner in choices else 0)
        if (blamed := (by_choices := anew()).conflict([*numbers], budget)) is None:
            return None
        holding, owners = {*premises, *(choices[number - 1] for number in blamed)}, sorted({*clauses.owners} - {0})
        by_constraints = clauses.reasons(
            lambda owner: 0 if owner in holding else LEFT_OUT if owner in choices else owner
        )
        constraints = by_constraints.conflict([x for x in owners if x not in choices and x not in premises], budget)
        assert constraints is not None
    positions, origins = [number - 1 for number in blamed], clauses.origins(constraints)
    if not blamed:
        return Explanation(positions, origins, [])
    with budget.stage("finding the fewest choices to take back"):
        seconds = tuning.CORRECTING / (20 if problem.sums else 1)
        taken = if_quick(seconds, budget, lambda trial: _least_correction(by_choices, numbers, blamed, trial))
        if not taken and (cheapest := if_quick(2 * tuning.CORRECTING, budget, by_circuit)):
            return Explanation(positions, origins, cheapest)
        taken = taken or _minimal_correction(anew(), numbers, budget)
    return Explanation(positions, origins, [number - 1 for number in taken])


def _minimal_correction(reasons: _native.Reasons, numbers: range, budget: Budget) -> list[int]:
    warn("each of the choices to take back is needed, but fewer others might do; there was no time to find out")
    kept, taken = list[int](), list[int]()
    for number in numbers:
        (kept if reasons.has_model([*kept, number], budget) else taken).append(number)
    return taken


def _least_correction(reasons: _native.Reasons, numbers: range, first: list[int], budget: Budget) -> list[int]:
    """Among equally few, later choices are taken back."""
    conflicts, size = [first], 1
    while True:
        while (taken := _hitting_set(conflicts, size, budget)) is None:
            size += 1
        aside, known = {*taken}, len(conflicts)
        while conflict := reasons.conflict([number for number in numbers if number not in aside], budget):
            conflicts.append(conflict)
            aside.update(conflict)
        if len(conflicts) == known:
            return sorted(taken)


def _hitting_set(conflicts: Sequence[list[int]], size: int, budget: Budget) -> list[int] | None:
    """Returns at most so many numbers that meet every conflict. Conflicts that share none bound the search."""
    pending = [(list[int](), sorted(conflicts, key=len))]
    while pending:
        budget.check()
        taken, left = pending.pop()
        if not left:
            return taken
        met, apart = set[int](), 0
        for conflict in (conflict for conflict in left if met.isdisjoint(conflict)):
            met.update(conflict)
            apart += 1
        for position, number in enumerate(left[0] if len(taken) + apart <= size else ()):
            tried = {*left[0][position + 1 :]}  # Their branches come first.
            rest = [
                [x for x in conflict if x not in tried] for conflict in islice(left, 1, None) if number not in conflict
            ]
            pending += [([*taken, number], sorted(rest, key=len))] * all(rest)
    return None


def redundant(problem: Problem, candidates: range, budget: Budget) -> list[Origin]:
    """Returns those of these owners that all other constraints together imply. The problem must have a model."""
    with budget.stage("finding redundant constraints"):
        clauses = OwnedClauses(problem, budget)
        implied = clauses.reasons(lambda owner: owner - candidates.start + 1 if owner in candidates else 0).implied(
            budget
        )
        empty = {*candidates}.difference(clauses.owners)
        return clauses.origins(empty.union(candidates[number - 1] for number in implied))
