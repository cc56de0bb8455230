"""A network's tables. Their entries are inputs of the circuit, after the variables' states, so they can be replaced."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate

from ..base.hints import NamedTuple
from ..base.limits import paced
from .variables import Variables


class Factor(NamedTuple):
    """The last variable of the scope varies fastest. In a conditional probability table it is the child.

    The `noisy` tables of a child are its links and its leak. Each gives an effect of its own, which no variable stands
    for, and the circuit sums over those effects. `noisy` is the rule that makes the child's state of them: the "min",
    "max" or "sum" of their positions. It is empty for an ordinary table.
    """

    name: str
    scope: tuple[int, ...]
    conditional: bool
    noisy: str = ""

    def shape(self, variables: Variables) -> tuple[int, ...]:
        return tuple(map(variables.size, self.scope))


def factor_offsets(factors: Sequence[Factor], variables: Variables) -> list[int]:
    """The first input of each factor, and the end of the last."""
    return list(accumulate((math.prod(factor.shape(variables)) for factor in paced(factors)), initial=variables.inputs))
