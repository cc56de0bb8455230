"""Feature models as clauses (Batory 2005): the root is selected, a child implies its parent, and a group bounds how
many of its features a selected parent has.

A large group is one constraint, not a clause for each pair. Tables carry a counter along it, so the formula's graph
keeps the shape of the tree.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import combinations

from ...circuits.base.errors import LimitError, bad_input, located
from ...circuits.base.hints import Any
from ...circuits.base.limits import MAX_VARIABLES, paced
from ...circuits.core.features import FeatureTree, Group
from ...circuits.core.nodes import flatten
from ...circuits.core.variables import Variables
from .constraints import Cardinality
from .encoding import PAIRWISE
from .origins import Origins
from .problem import Problem

_LISTED = 6  # The text of a group names at most so many of its features.


class FeatureModel:
    """A reader declares the features, each after its parent, and puts them in groups."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}  # of the features, from 0
        self.attributes: dict[str, dict[int, Any]] = {}
        self._lines: list[int] = []
        self._groups: list[tuple[int, list[int], int | None, int | None, int]] = []

    def declare(self, name: str, attributes: Mapping[str, Any], source: str, line: int) -> int:
        if name in self.numbers:
            raise bad_input(
                f"the feature {name} is declared already, on line {self._lines[self.numbers[name]]}", source, line
            )
        if len(self.numbers) == MAX_VARIABLES:
            raise LimitError(located(f"there are more than {MAX_VARIABLES} features", source, line))
        self.numbers[name] = feature = len(self.numbers)
        self._lines.append(line)
        self.describe(feature, attributes)
        return feature

    def describe(self, feature: int, attributes: Mapping[str, Any]) -> None:
        for attribute, value in attributes.items():
            self.attributes.setdefault(attribute, {})[feature] = value

    def group(self, parent: int, least: int | None, most: int | None, line: int) -> list[int]:
        """Returns the list for its features. None stands for all of them."""
        self._groups.append((parent, [], least, most, line))
        return self._groups[-1][1]

    def refuse_empty_groups(self, source: str) -> None:
        for _, _, _, _, line in (group for group in self._groups if group[2] and not group[1]):
            raise bad_input("the group has no features", source, line)

    def tree(self, origins: int) -> FeatureTree:
        groups = [
            Group(
                parent,
                features,
                len(features) if least is None else least,
                len(features) if most is None else min(most, len(features)),
            )
            for parent, features, least, most, _ in self._groups
            if features
        ]
        return FeatureTree(groups, self._lines, self.attributes, origins)

    def problem(self) -> Problem:
        """Returns the clauses of the tree."""
        tree, group_lines = self.tree(0), [line for _, features, _, _, line in self._groups if features]
        problem = _tree_problem([*self.numbers], self._lines, zip(tree.groups, group_lines))
        problem.variables.features = tree._replace(origins=len(problem.origins.texts))
        return problem


def _tree_problem(names: list[str], lines: list[int], groups: Iterable[tuple[Group, int]]) -> Problem:
    """Each feature and each group has its line. Within this, features count from 1, as literals do."""
    clauses, constraints, origins = [[1]], [], Origins()
    origins.add(lines[0], f"the root {names[0]} is selected", 1)

    def add(line: int, text: str, more: list[list[int]]) -> None:
        clauses.extend(more)
        origins.add(line, text, len(more))

    for (above, members, least, most), line in paced([*groups]):
        parent, features, size, name = above + 1, [member + 1 for member in members], len(members), names[above]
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
