"""Turns conditions into clauses and constraints that have the same models.

Subformulas get helper variables (Tseitin 1968). Each helper is equivalent to its subformula, so no count changes. Small
disjunctions are distributed instead, since a formula without helpers suits more methods.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import partial
from itertools import combinations, product

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import Budget
from ...circuits.core.nodes import flatten
from ...circuits.logic.conditions import Condition, Count, In, Known, combine, conjuncts, is_long_sum, negation
from .constraints import Cardinality, Constraint, Parity
from .origins import BACKGROUND
from .problem import Problem
from .wording import condition_text

if TYPE_CHECKING:
    from array import array

    from .origins import Text

PAIRWISE = 16  # literals, up to which "at most one" is a clause for each pair
_DISTRIBUTED = 8  # clauses, or literals repeated in each, that distributing may cost


class Encoder:
    """Adds to a copy of a problem. `places` has the problem's variable for each one that the conditions mention."""

    def __init__(self, problem: Problem, budget: Budget, places: Sequence[int] | None = None) -> None:
        self.problem = copy(problem)
        self.constraints = list(problem.constraints)
        self.problem.literals, self.problem.constraints = problem.literals[:], self.constraints
        self.origins = self.problem.origins = problem.origins.copy()
        self.origins.skip_to(problem.clauses, len(problem.constraints))
        self.problem.sentence = self.problem.tree = None
        vars(self.problem).pop("clauses", None)
        self.budget, self.places = budget, places
        self._helpers: dict[int, tuple[Condition, int]] = {}  # by identity; holding the condition keeps that unique
        self._spelt_out: Known = {}  # a subformula that comes again gets a helper
        self._unsummed: Encoder | None = None  # Once there is a long sum, this takes all other constraints too.
        if problem.unsummed:
            self._keep_apart(problem.unsummed)

    def _keep_apart(self, problem: Problem) -> None:
        self._unsummed = Encoder(problem, self.budget, self.places)
        self.problem.unsummed = self._unsummed.problem

    def require_one_state_each(self) -> None:
        variables = self.problem.variables
        for variable in (variable for variable in variables.labels if variables.size(variable) != 2):
            self.budget.check()
            self._count([own + 1 for own in variables.booleans_of(variable)], 1, 1, BACKGROUND)

    def require(self, condition: Condition) -> None:
        """Adds each of the condition's conjuncts as a constraint that has no line."""
        for part in conjuncts(condition):
            self.require_written(part, 0)

    def require_written(self, condition: Condition, line: int, text: Text | None = None) -> None:
        """Adds the condition as one of the user's constraints. Without a text, it gets one that says what it means."""
        text = text or partial(condition_text, condition, self.problem.variables, self.places)
        owner = self.origins.add(line, text)
        for part in conjuncts(condition):
            if is_long_sum(part) and self.problem.shown is None:
                if self._unsummed is None:
                    vars(self.problem).pop("clauses", None)
                    self._keep_apart(self.problem)
                    vars(self.problem).pop("clauses", None)
                self.problem.sums = [*self.problem.sums, part]
            elif self._unsummed:
                self._unsummed.require_written(part, line, text)
            self._require(part, owner)

    def _require(self, condition: Condition, owner: int) -> None:
        self.budget.check()
        if isinstance(condition, Count) and condition.weights:
            self._add([[self.literal(condition)]], owner)
        elif isinstance(condition, Count):
            self._count([*map(self.literal, condition.operands)], condition.low, condition.high, owner)
        elif isinstance(condition, bool | In) or condition.operator == "or":
            self._add(self._clauses(condition), owner)
        elif condition.operator == "and":
            for operand in condition.operands:
                self._require(operand, owner)
        elif len(condition.operands) == 2 and any(isinstance(own, In) for own in condition.operands):
            a, b = condition.operands
            b = b if condition.operator == "xor" else negation(b)
            self._require(combine("and", [combine("or", [a, b]), combine("or", [negation(a), negation(b)])]), owner)
        else:
            literals = tuple(map(self.literal, condition.operands))
            self._constrain(Parity(literals, condition.operator == "xor"), owner)

    def _add(self, clauses: list[list[int]] | array[int], owner: int = BACKGROUND) -> None:
        self.problem.literals += flatten(clauses) if isinstance(clauses, list) else clauses
        self.origins.clauses.add(owner, len(clauses) if isinstance(clauses, list) else clauses.count(0))

    def _constrain(self, constraint: Constraint, owner: int = BACKGROUND) -> None:
        self.constraints.append(constraint)
        self.origins.constraints.add(owner, 1)

    def _count(self, literals: list[int], low: int, high: int, owner: int) -> None:
        if high == 1 and len(literals) <= PAIRWISE:
            self._add([literals] * low + [[-a, -b] for a, b in combinations(literals, 2)], owner)
        else:
            self._constrain(Cardinality(tuple(literals), low, high), owner)

    def _clauses(self, condition: Condition) -> list[list[int]]:
        if isinstance(condition, bool):
            return [] if condition else [[]]
        if isinstance(condition, In):
            return [self._states(condition)]
        if isinstance(condition, Count) or "x" in condition.operator or id(condition) in self._spelt_out:
            return [[self.literal(condition)]]
        if condition.operator == "or" and all(type(operand) is In for operand in condition.operands):
            return [[own for atom in condition.operands if isinstance(atom, In) for own in self._states(atom)]]
        self._spelt_out[id(condition)] = condition
        parts = [self._clauses(operand) for operand in condition.operands]
        if condition.operator == "and":
            return [clause for part in parts for clause in part]
        *others, largest = sorted(parts, key=len)
        found = [[literal for part in others if len(part) == 1 for literal in part[0]]]
        for part in [*(part for part in others if len(part) > 1), largest]:
            cheap = len(found) * len(part) <= _DISTRIBUTED or (len(found) == 1 and len(found[0]) <= _DISTRIBUTED)
            if len(part) == 1 or (cheap and (part is largest or len(part) <= _DISTRIBUTED)):
                found = [a + b for a, b in product(found, part)]
            else:
                helper = self._all([self._any(clause) for clause in part])
                for clause in found:
                    clause.append(helper)
        return found

    def _states(self, atom: In) -> list[int]:
        """The atom as one clause."""
        variable = atom.variable if self.places is None else self.places[atom.variable]
        first = self.problem.variables.booleans_of(variable).start + 1
        if self.problem.variables.size(variable) == 2:
            return [first if 1 in atom.states else -first]
        return [-first - min(atom.others)] if len(atom.others) == 1 else [first + own for own in sorted(atom.states)]

    def literal(self, condition: Condition) -> int:
        """Returns a literal that is equivalent to the condition, and defines a helper variable if it needs one."""
        if id(condition) not in self._helpers:
            self._helpers[id(condition)] = condition, self._define(condition)
        return self._helpers[id(condition)][1]

    def _define(self, condition: Condition) -> int:
        assert not isinstance(condition, bool)
        if isinstance(condition, In):
            return self._any(self._states(condition))
        literals = [*map(self.literal, condition.operands)]
        if isinstance(condition, Count) and condition.weights:
            from .linear import Linear, literal_for

            sides = (literals, condition.high), ([-x for x in literals], condition.whole - condition.low)
            linears = (Linear(tuple(side), condition.weights, most) for side, most in sides if most < condition.whole)
            return self._all([literal_for(linear, self._helper, self._add) for linear in linears])
        if isinstance(condition, Count):
            bounds = (literals, condition.low), ([-own for own in literals], len(literals) - condition.high)
            return self._all([self._at_least(k, own) for own, k in bounds if k])
        if "x" not in condition.operator:
            return self._all(literals) if condition.operator == "and" else self._any(literals)
        helper = self._helper()
        self._constrain(Parity((helper, *literals), condition.operator == "xnor"))
        return helper

    def _helper(self) -> int:
        self.problem.count += 1
        return self.problem.count

    def _any(self, literals: list[int]) -> int:
        if len(literals) == 1:
            return literals[0]
        helper = self._helper()
        self._add([[-helper, *literals], *([helper, -literal] for literal in literals)])
        return helper

    def _all(self, literals: list[int]) -> int:
        return -self._any([-literal for literal in literals])

    def _at_least(self, k: int, literals: list[int]) -> int:
        """Repeated often enough, the helper's other sign satisfies a constraint by itself."""
        if k in (1, len(literals)):
            return self._any(literals) if k == 1 else self._all(literals)
        helper, rest = self._helper(), len(literals) - k + 1
        for own, bound in (([*literals, *[-helper] * k], k), ([*(-x for x in literals), *[helper] * rest], rest)):
            self._constrain(Cardinality(tuple(own), bound, len(own)))
        return helper
