"""Unit propagation and connected components (Fischer, Makowsky and Ravve 2008, Lemma 4.3)."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from typing import NamedTuple

from ..circuits.limits import Budget
from . import _native
from .problem import Component, Problem

SMALL = 10  # components this small are cheap by any method, so they are planned as one


class Simplified(NamedTuple):
    fixed: Sequence[int]  # literals
    free: Sequence[int]  # variables that nothing constrains
    components: list[Component]


def simplify(problem: Problem, budget: Budget) -> Simplified | None:
    """None if propagation finds that there is no model."""
    with budget.stage("propagating"):
        split = _native.split(problem.variables.count, problem.literals, array("i"), SMALL, budget)
    if split is None:
        return None
    fixed, free, parts = split
    return Simplified(fixed, free, [Component(*part) for part in parts])
