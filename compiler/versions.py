"""Two versions of a formula over the variables of both, where a variable that one lacks is false in it."""

from __future__ import annotations

from array import array

from ..circuits.base.errors import InputError
from ..circuits.base.hints import TYPE_CHECKING
from ..circuits.logic.conditions import combine, has_state
from .explaining import OwnedClauses
from .model.conjunction import conjunction
from .model.encoding import Encoder
from .model.listing import each_owner
from .model.problem import Problem

if TYPE_CHECKING:
    from ..circuits.base.limits import Budget
    from ..circuits.logic.conditions import Condition


class Versions:
    """`old`, `new` and `both` have the same variables: those of the old version, and then those that were added."""

    def __init__(self, old: Problem, new: Problem, budget: Budget) -> None:
        old, new = (side.with_defaults(None, 1) for side in (old, new))
        blank_old, blank_new = (Problem(side.variables, array("i")) for side in (old, new))
        self._budget, wide_old, wide_new = budget, conjunction(old, blank_new), conjunction(blank_old, new)
        self.variables = variables = wide_new.variables = wide_old.variables
        variables.features = new.variables.features and new.variables.features.attributes_only(
            [variables.find(name) for name, _ in new.variables.listing], variables.count
        )
        kept = {variables.find(name) for name, _ in new.variables.listing}
        self.added = [*range(old.variables.count, variables.count)]
        self.removed = [variable for variable in range(old.variables.count) if variable not in kept]
        for variable in (variable for variable in (*self.added, *self.removed) if variable in variables.labels):
            raise InputError(
                f"only one version has {variables.name(variable)}, and that cannot be false, since it is no Boolean"
            )
        self.old, self.new = self._without(self.added, wide_old), self._without(self.removed, wide_new)
        self.both = conjunction(self.old, self.new)

    def _without(self, absent: list[int], problem: Problem) -> Problem:
        return self._under(combine("and", [has_state(variable, 0, 2) for variable in absent]), problem)

    def _under(self, condition: Condition, problem: Problem) -> Problem:
        encoder = Encoder(problem, self._budget)
        encoder.require(condition)
        return encoder.problem

    def example(self, inside: Problem, outside: Problem | None, given: Condition) -> list[int] | None:
        """Returns the states of a model of the one version and the condition, which is no model of any other."""
        inside = self._under(given, inside)
        both = conjunction(inside, outside) if outside else self._under(False, inside)
        of_clauses, of_constraints = each_owner(both)
        breakable = {*of_clauses[inside.clauses :], *of_constraints[len(inside.constraints) :]}
        with self._budget.stage("finding an example"):
            values = OwnedClauses(both, self._budget).reasons(breakable.__contains__).violation(self._budget)
        if values is None:
            return None
        spans = map(self.variables.booleans_of, range(self.variables.count))
        sizes = map(self.variables.size, range(self.variables.count))
        return [
            values[span.start] if size == 2 else values.index(1, span.start) - span.start
            for span, size in zip(spans, sizes)
        ]
