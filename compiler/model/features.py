"""Feature models as clauses (Batory 2005): the root is selected, a child implies its parent, and a group bounds how
many of its features a selected parent has.

A large group is one constraint, not a clause for each pair. Tables carry a counter along it, so the formula's graph
keeps the shape of the tree.
"""

from __future__ import annotations

from itertools import combinations

from ...circuits.base.hints import NamedTuple
from ...circuits.base.limits import paced
from ...circuits.core.nodes import flatten
from ...circuits.core.variables import Variables
from .constraints import Cardinality
from .encoding import PAIRWISE
from .origins import Origins
from .problem import Problem

_LISTED = 6  # The text of a group names at most so many of its features.


class Group(NamedTuple):
    """Features count from 1, the root first. None stands for all of the group's features."""

    parent: int
    features: list[int]
    least: int | None
    most: int | None
    line: int


def tree_problem(names: list[str], lines: list[int], groups: list[Group]) -> Problem:
    """`lines` has the line of each feature."""
    clauses, constraints, origins = [[1]], [], Origins()
    origins.add(lines[0], f"the root {names[0]} is selected", 1)

    def add(line: int, text: str, more: list[list[int]]) -> None:
        clauses.extend(more)
        origins.add(line, text, len(more))

    for parent, features, least, most, line in paced(groups):
        size, name = len(features), names[parent - 1]
        least, most = size if least is None else least, size if most is None else min(most, size)
        is_pairwise = most == 1 and size <= PAIRWISE
        # A cardinality with both bounds says what the group does only if no feature is selected without the parent.
        is_joint = 0 < least <= most < size and not is_pairwise
        if is_joint:
            clauses += ([parent, -feature] for feature in features)
        else:
            for feature in features:
                add(lines[feature - 1], f"{names[feature - 1]} requires its parent {name}", [[parent, -feature]])
        if least == size <= most:
            for feature in features:
                add(lines[feature - 1], f"{name} requires {names[feature - 1]}", [[-parent, feature]])
            continue
        if (least, most) == (0, size):
            continue
        listed = ", ".join(names[feature - 1] for feature in features[:_LISTED])
        listed += f" and {size - _LISTED} more" * (size > _LISTED)
        text = (
            f"{name} requires at least {least} of {listed}" if least else f"at most {most} of {listed} can be selected"
        )
        if least > most:
            add(line, text, [[-parent]])
        elif is_pairwise:
            text = f"{name} requires one of {listed}, which exclude each other" if least else text
            add(line, text, [[-parent, *features]] * least + [[-a, -b] for a, b in combinations(features, 2)])
        elif most == size and least == 1:
            add(line, text, [[-parent, *features]])
        else:
            if is_joint:
                bounds = f"exactly {least}" if least == most else f"from {least} to {most}"
                text = f"{name} requires {bounds} of {listed}, and each of them requires {name}"
            constraints.append(
                Cardinality((*features, *[-parent] * least), least, size + least if most == size else most)
            )
            origins.add(line, text, size * is_joint, 1)
    problem = Problem(Variables(len(names), dict(enumerate(names))), flatten(clauses), constraints)
    problem.origins = origins
    return problem
