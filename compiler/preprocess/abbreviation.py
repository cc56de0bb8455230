"""Gives names to parts of long clauses, so that search can branch on whether such a part holds.

A long clause keeps all its variables in one component until one of them satisfies it, and clauses that share a long
part tie all their other variables to each of its members. A helper that is true just if the part is lets search
separate them with one decision, and leaves the same component whichever member is true.

Shared parts are found greedily, as in bounded variable addition (Manthey, Heule and Biere 2012). Unlike there, a helper
is defined in both directions, so the number of models stays the same. What is still long after that is cut into a chain
of parts that follows a tree decomposition.
"""

from __future__ import annotations

from collections import Counter
from itertools import chain

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import paced
from ...circuits.core.nodes import flatten
from ..model.problem import Component
from ..tuning import tuning

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence, Set

_FIRST_HELPER = 1 << 30  # No variable of a problem has so large a number, so these have no inputs.


def abbreviated(component: Component, sequence_of: Callable[[Component], Sequence[int]]) -> Component | None:
    """Returns the component with helpers after its variables, or None if it has nothing to name.

    `sequence_of` lists a component's variables as a depth-first walk from the centre of its decomposition meets them.
    """
    if component.lengths[-1] < tuning.SHORTEST_ABBREVIATED or len(component.literals) > tuning.LARGEST_ABBREVIATED:
        return None
    formula = _Formula(component)
    formula.name_shared_parts()
    if any(len(clause) > tuning.LONGEST_UNCUT for clause in formula.long):
        formula.cut(sequence_of(formula.component()))
    return formula.component() if formula.count > len(component.variables) else None


class _Formula:
    def __init__(self, component: Component) -> None:
        self._variables, self.count = component.variables, len(component.variables)
        self._most = self.count + max(round(tuning.ABBREVIATING_SHARE * self.count), 2)
        self.long = [{*clause} for clause in paced(component.clauses) if len(clause) > 2]
        self._others = [clause for clause in component.clauses if len(clause) <= 2]

    def component(self) -> Component:
        helpers = range(_FIRST_HELPER, _FIRST_HELPER + self.count - len(self._variables))
        clauses = (sorted(clause, key=abs) for clause in chain(self._others, self.long))
        return Component([*self._variables, *helpers], flatten(clauses), [])

    def _name(self, part: Set[int]) -> int:
        """Returns a new helper that is true just if one of these literals is."""
        self.count += 1
        self.long.append({*part, -self.count})
        self._others += ([-literal, self.count] for literal in sorted(part))
        return self.count

    def name_shared_parts(self) -> None:
        """Takes the parts that save most first. Where it would take too many helpers, it takes none."""
        holders: dict[int, list[set[int]]] = {}
        for clause in paced(self.long):
            for literal in clause:
                holders.setdefault(literal, []).append(clause)
        parts: dict[frozenset[int], int] = {}
        steps, taken = 0, set[int]()
        for literal in paced(sorted(holders, key=lambda literal: (-sum(map(len, holders[literal])), literal))):
            if literal not in taken and steps < tuning.ABBREVIATING_STEPS:
                part, saving, more = _best_part(holders[literal])
                parts[part], steps = saving, steps + more
                taken.update(member for member in part if len(holders[member]) == len(holders[literal]))
        worthy = sorted((part for part in parts if parts[part] >= tuning.LEAST_SAVING), key=lambda part: -parts[part])
        for part in worthy if self.count + len(worthy) <= self._most else ():
            clauses = [clause for clause in holders[min(part)] if part <= clause]
            if _saving(part, clauses) >= tuning.LEAST_SAVING:
                helper = self._name(part)
                for clause in clauses:
                    clause -= part
                    clause.add(helper)

    def cut(self, sequence: Sequence[int]) -> None:
        """Replaces the last few literals of each long clause by a helper, again and again."""
        places = {variable + 1: place for place, variable in enumerate(sequence)}
        longest_first = sorted(self.long, key=len, reverse=True)
        for clause in paced(clause for clause in longest_first if len(clause) > tuning.LONGEST_UNCUT):
            literals = sorted(clause, key=lambda literal: places[abs(literal)])
            while len(literals) > tuning.PART + 2 and self.count < self._most:
                literals[-tuning.PART :] = [self._name({*literals[-tuning.PART :]})]
            clause.clear()
            clause.update(literals)


def _saving(part: Set[int], clauses: Sequence[Set[int]]) -> int:
    """Returns about how many literals go if these clauses have a helper in place of the part."""
    return (len(part) - 1) * (len(clauses) - 1)


def _best_part(clauses: list[set[int]]) -> tuple[frozenset[int], int, int]:
    """Returns the common part of some of these clauses that saves most, its saving, and the steps that were taken."""
    best, most, steps = frozenset[int](), 0, 0
    while len(clauses) > 1:
        counts = Counter(chain.from_iterable(clauses))
        steps += sum(counts.values())
        part = frozenset(literal for literal, count in counts.items() if count == len(clauses))
        if _saving(part, clauses) > most:
            best, most = part, _saving(part, clauses)
        commonest = max(counts.keys() - part, key=lambda literal: (counts[literal], literal), default=0)
        clauses = [clause for clause in clauses if commonest in clause]
    return best, most, steps
