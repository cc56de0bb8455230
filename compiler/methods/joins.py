"""What a clause's axis means in a table, and how two tables that both have the axis are joined.

In the natural basis, state 1 of the axis counts the assignments below that satisfy the clause, and state 0 those that
do not. A join is then a covering product, which can be summed directly (Samer and Szeider 2010) or by zeta and Möbius
transforms (Slivovsky and Szeider 2020).

A literal enters by a fold: the direct join with a table that says whether the literal holds. This replaces Slivovsky
and Szeider's Lemma 6, whose difference of two zeta transforms is not the sum over an interval.

Staying in the transformed basis throughout saves every transform but the last. A clause is 1 minus the product of its
falsified literals; state 1 stands for the first term and state 0 for the second, and joins are pointwise.

Splitting (Fischer, Makowsky and Ravve 2008, Theorem 4.7) keeps each side's half of the clause in state 1 and removes it
in state 0. The clause holds if one half does, plus if the other does, less if both do. Over m clauses that is a sum
over disjoint sets X1 and X2 of removed halves, with sign (-1)^(m - |X1| - |X2|). The paper's sum by |X1 ∩ X2| is wrong.

A parity or a cardinality constraint has the number of true literals below as its state, and joins add.
"""

from __future__ import annotations

from functools import lru_cache

from ...circuits.base.hints import NamedTuple
from ...circuits.core.nodes import Rule, RuleKind
from ..model.constraints import Constraint, Parity, states

UNION = Rule(RuleKind.FOLD, (2, 2, 2), ((0, 0, 0, 1), (0, 1, 1, 1), (1, 0, 1, 1), (1, 1, 1, 1)))
SATISFIED = Rule(RuleKind.SELECT, (2, 0), ((1, 0, 1),))
ZETA = Rule(RuleKind.ZETA, (2, 2), ((0, 0, 1), (0, 1, 1), (1, 1, 1)))
MOBIUS = Rule(RuleKind.MOBIUS, (2, 2), ((0, 0, 1), (0, 1, -1), (1, 1, 1)))
MOBIUS_SATISFIED = Rule(RuleKind.MOBIUS, (2, 0), ((0, 0, -1), (1, 0, 1)))
EITHER_HALF = Rule(RuleKind.INCLUSION_EXCLUSION, (2, 2, 2), ((0, 0, 0, 1), (1, 0, 1, 1), (0, 1, 1, 1), (1, 1, 1, -1)))


class Basis(NamedTuple):
    zeros: tuple[tuple[int, bool], ...]  # where a literal's table is 0: the axis's state, and whether the literal holds
    union: Rule | None  # joins two tables directly; None if joins are pointwise
    close: Rule  # keeps what satisfies the clause, and removes the axis
    by_transforms: bool = False  # whether joins of two whole tables go through ZETA and MOBIUS

    def join(self, left: int, right: int) -> Rule | None:
        """The rule for operands that have the axis in these sizes."""
        return self.union

    def accept(self, size: int) -> Rule:
        return self.close


DIRECT = Basis(((0, True), (1, False)), UNION, SATISFIED)
COVERING = DIRECT._replace(by_transforms=True)
TRANSFORMED = Basis(((0, True),), None, MOBIUS_SATISFIED)
SPLITTING = Basis(((1, False),), EITHER_HALF, SATISFIED)


class Counter(NamedTuple):
    """Stands in for a Basis. The axis grows with the literals below it, up to the constraint's number of states."""

    constraint: Constraint
    zeros: tuple[tuple[int, bool], ...] = DIRECT.zeros
    by_transforms: bool = False

    def join(self, left: int, right: int) -> Rule:
        constraint = self.constraint
        if isinstance(constraint, Parity):
            return _addition(2, 2, 2, "wrap")
        beyond = "stay" if constraint.high >= len(constraint.literals) else "fail"
        return _addition(left, right, min(left + right - 1, states(constraint)), beyond)

    def accept(self, size: int) -> Rule:
        return Rule(RuleKind.SELECT, (size, 0), tuple((n, 0, 1) for n in range(size) if self.constraint.accepts(n)))


@lru_cache(maxsize=64)
def _addition(left: int, right: int, size: int, beyond: str) -> Rule:
    terms = tuple(
        (a, b, (a + b) % size if beyond == "wrap" else min(a + b, size - 1), 1)
        for a in range(left)
        for b in range(min(right, size - a) if beyond == "fail" else right)
    )
    return Rule(RuleKind.COUNTER, (left, right, size), terms)
