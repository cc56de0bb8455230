"""Unit propagation and connected components (Fischer, Makowsky and Ravve 2008, Lemma 4.3)."""

from __future__ import annotations

from array import array
from collections.abc import Mapping, Sequence

from ...circuits.base.hints import NamedTuple
from ...circuits.base.limits import Budget
from ...circuits.core.nodes import flatten
from .. import _native
from ..model.constraints import SHORT, Constraint, as_clauses
from ..model.problem import Component, Problem

SMALL = 10  # components this small are cheap by any method, so they are planned as one


class Simplified(NamedTuple):
    fixed: list[int]  # literals
    free: list[int]  # variables that nothing constrains
    components: list[Component]
    equivalents: dict[int, int]  # the literal that has taken the place of each variable being true
    eliminated: list[int]

    def absorb(self, other: Simplified) -> None:
        """Takes over what the other has settled."""
        self.fixed.extend(other.fixed)
        self.free.extend(other.free)
        for variable, literal in self.equivalents.items() if other.equivalents else ():
            if (leader := other.equivalents.get(abs(literal) - 1)) is not None:
                self.equivalents[variable] = leader if literal > 0 else -leader
        self.equivalents.update(other.equivalents)
        self.eliminated.extend(other.eliminated)

    @property
    def size(self) -> int:
        return sum(len(component.literals) for component in self.components)

    def classes(self, earlier: Mapping[int, Sequence[int]]) -> dict[int, list[int]]:
        """By variable, the literals that its being true has replaced, here or in `earlier` classes."""
        found = {variable: [*members] for variable, members in earlier.items()}
        for variable, literal in self.equivalents.items():
            members = [variable + 1, *found.pop(variable, ())]
            found.setdefault(abs(literal) - 1, []).extend(own if literal > 0 else -own for own in members)
        return found


def simplify(problem: Problem, budget: Budget, small: int = SMALL, short: int = SHORT) -> Simplified | None:
    """None if propagation finds that there is no model. Constraints of at most `short` variables become clauses."""
    literals, constraints = problem.literals, list(enumerate(problem.constraints, problem.clauses))
    values: dict[int, bool] = {}
    with budget.stage("propagating"):
        while True:
            added, constraints = _rewrite(constraints, values, short, budget)
            literals = literals + added if added else literals
            scopes = flatten(constraint.literals for _, constraint in constraints)
            split = _native.split(problem.count, literals, scopes, small, budget)
            if split is None:
                return None
            fixed, free, parts = split
            if not constraints or len(fixed) == len(values):
                break
            values = {abs(literal): literal > 0 for literal in fixed}
    components = [Component(*part) for part in parts]
    if constraints:
        _distribute(constraints, components)
    return Simplified(fixed.tolist(), free.tolist(), components, {}, [])


def _rewrite(
    constraints: list[tuple[int, Constraint]], values: dict[int, bool], short: int, budget: Budget
) -> tuple[array[int], list[tuple[int, Constraint]]]:
    """Clauses for the constraints that the values leave short, and the others."""
    added, kept = array("i"), []
    for origin, constraint in constraints:
        budget.check()
        rest = constraint.assigned(values)
        clauses = as_clauses(rest, short)
        if clauses is None:
            kept.append((origin, rest))
        else:
            added += flatten(clauses)
    return added, kept


def _distribute(constraints: list[tuple[int, Constraint]], components: list[Component]) -> None:
    homes = {v + 1: (component, own) for component in components for own, v in enumerate(component.variables, 1)}
    for origin, constraint in constraints:
        literals = tuple(homes[x][1] if x > 0 else -homes[-x][1] for x in constraint.literals)
        homes[abs(constraint.literals[0])][0].constraints[origin] = constraint._replace(literals=literals)
