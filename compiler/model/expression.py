"""Signed k-expressions (Fischer, Makowsky and Ravve 2008, Definition 6.1): recipes that build a formula's incidence
graph.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...circuits.base.errors import bad_input
from ...circuits.base.hints import TYPE_CHECKING, NamedTuple
from ...circuits.core.nodes import unflatten
from .problem import Problem

if TYPE_CHECKING:
    from typing import Literal


class Operation:
    VARIABLE = 0  # variable `first`, with colour `i`
    CLAUSE = 1  # clause `first`, with colour `i`
    UNION = 2  # of steps `first` and `i`
    POSITIVE = 3  # in step `first`, the clauses of colour `i` get the variables of colour `j`
    NEGATIVE = 4  # likewise, negated
    RECOLOUR = 5  # in step `first`, colour `i` becomes `j`
    NAMES = ("variable", "clause", "union", "positive", "negative", "recolour")


Step = tuple[int, int, int, int]  # operation, first, i, j


class Expression(NamedTuple):
    """Steps after those they use, each used at most once. Variables and clauses count from 0."""

    steps: Sequence[Step]
    width: int  # colours
    source: str = ""
    lines: Sequence[int] = ()  # of each step in the source

    @property
    def kind(self) -> Literal["expression"]:
        return "expression"

    def check_builds(self, problem: Problem) -> None:
        """Builds the graph, and compares it with the formula's."""
        if problem.constraints or not problem.has_clauses:
            raise bad_input("a k-expression needs a formula of ordinary clauses", self.source)
        wanted = [set(clause) for clause in unflatten(problem.literals)]
        built: dict[int, set[int]] = {}
        variables: set[int] = set()
        colours: dict[int, dict[tuple[int, int], list[int]]] = {}  # by step: vertices by kind and colour
        for position, ((operation, first, i, j), line) in enumerate(zip(self.steps, self.lines)):
            if operation <= Operation.CLAUSE:
                kind, seen, count = (
                    ("clause", built, len(wanted)) if operation else ("variable", variables, problem.count)
                )
                if not 0 <= first < count or first in seen:
                    fault = "appears twice" if first in seen else f"is not among the formula's {count}"
                    raise bad_input(f"{kind} {first + 1} {fault}", self.source, line)
                built.setdefault(first, set()) if operation else variables.add(first)
                colours[position] = {(operation, i): [first]}
                continue
            own = colours[position] = colours.pop(first)
            if operation == Operation.UNION:
                for key, vertices in colours.pop(i).items():
                    _merge(own, key, vertices)
            elif operation == Operation.RECOLOUR:
                for leaf in (Operation.VARIABLE, Operation.CLAUSE):
                    _merge(own, (leaf, j), own.pop((leaf, i), []))
            else:
                sign = 1 if operation == Operation.POSITIVE else -1
                literals = {sign * (variable + 1) for variable in own.get((Operation.VARIABLE, j), ())}
                for clause in own.get((Operation.CLAUSE, i), ()):
                    if extra := literals - wanted[clause]:
                        message = f"this puts literal {min(extra)} into clause {clause + 1}, which does not have it"
                        raise bad_input(message, self.source, line)
                    built[clause] |= literals
        for clause, literals in enumerate(wanted):
            if clause not in built or literals != built[clause]:
                lacking = f"literal {min(literals - built[clause])} of " if clause in built else ""
                raise bad_input(f"the expression lacks {lacking}clause {clause + 1}", self.source)


def _merge(colours: dict[tuple[int, int], list[int]], key: tuple[int, int], vertices: list[int]) -> None:
    fewer, more = sorted((colours.get(key, []), vertices), key=len)
    more += fewer
    colours[key] = more
