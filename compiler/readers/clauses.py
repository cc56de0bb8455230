"""Clauses from Python: lists of literals, and PySAT's formulas."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from itertools import chain
from typing import Any

from ...circuits.errors import InputError, LimitError
from ...circuits.limits import MAX_VARIABLES, paced
from ...circuits.nodes import flatten
from ...circuits.variables import Variables
from ..constraints import Cardinality, Parity, Relation
from ..problem import Problem


def from_clauses(source: Any, count: int | None) -> Problem:
    """There are `count` variables, or else as many as the largest literal or a PySAT formula's `nv` says."""
    if getattr(source, "soft", None):
        raise InputError("a PySAT WCNF has soft clauses: that is MaxSAT, not a counting problem")
    clauses = getattr(source, "clauses", getattr(source, "hard", source))
    if not isinstance(clauses, Iterable) or isinstance(clauses, bytes | dict):
        raise InputError(f"cannot compile a {type(source).__name__}; expected a path or a list of clauses")
    literals, constraints, largest = array("i"), [], 0
    atmosts = [_at_most(*entry) for entry in getattr(source, "atmosts", ())]
    for position, clause in enumerate(paced(chain(clauses, atmosts)), 1):
        general = isinstance(clause, Parity | Cardinality | Relation)
        try:
            own: array[int] = array("i", list[Any](clause.literals if general else clause))
        except (TypeError, OverflowError):
            raise InputError(f"clause {position} is {clause!r:.60}, not a list of integer literals") from None
        if 0 in own:
            raise InputError(f"clause {position} contains 0, which is not a literal")
        if not general:
            literals += own
            literals.append(0)
            continue
        largest = max([largest, *map(abs, own)])
        if isinstance(clause, Relation):
            literals += flatten(clause.clauses())
        else:
            constraints.append(clause._replace(literals=tuple(own)))
    largest = max(largest, max(literals, default=0), -min(literals, default=0))
    if count is None:
        count = max(largest, getattr(source, "nv", 0))
    if largest > count:
        raise InputError(f"variable {largest} is beyond the {count} that were declared")
    if count > MAX_VARIABLES:
        raise LimitError(f"{count} variables are over the limit of {MAX_VARIABLES}")
    return Problem(Variables(count), literals, constraints)


def _at_most(literals: list[int], bound: int, weights: list[int] | None = None) -> Cardinality:
    if weights:
        raise InputError("PySAT's weighted at-most constraints are not supported")
    return Cardinality(tuple(literals), 0, bound)
