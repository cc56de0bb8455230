"""What a clause's axis means in a table, and how two tables that both have the axis are joined.

In the natural basis, state 1 of the axis counts the assignments below that satisfy the clause, and state 0 those that
do not. A join is then a covering product, which can be summed directly (Samer and Szeider 2010) or by zeta and Möbius
transforms (Slivovsky and Szeider 2020).

A literal enters by a fold: the direct join with a table that says whether the literal holds. This replaces Slivovsky
and Szeider's Lemma 6, whose difference of two zeta transforms is not the sum over an interval.

Staying in the transformed basis throughout saves every transform but the last. A clause is 1 minus the product of its
falsified literals; state 1 stands for the first term and state 0 for the second, and joins are pointwise.
"""

from __future__ import annotations

from typing import NamedTuple

from ...circuits.nodes import Rule, RuleKind

UNION = Rule(RuleKind.FOLD, (2, 2, 2), ((0, 0, 0, 1), (0, 1, 1, 1), (1, 0, 1, 1), (1, 1, 1, 1)))
SATISFIED = Rule(RuleKind.SELECT, (2, 0), ((1, 0, 1),))
ZETA = Rule(RuleKind.ZETA, (2, 2), ((0, 0, 1), (0, 1, 1), (1, 1, 1)))
MOBIUS = Rule(RuleKind.MOBIUS, (2, 2), ((0, 0, 1), (0, 1, -1), (1, 1, 1)))
MOBIUS_SATISFIED = Rule(RuleKind.MOBIUS, (2, 0), ((0, 0, -1), (1, 0, 1)))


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
