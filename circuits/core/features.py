"""The tree of a feature model, which its variables carry. Features count from 0, and the root is the first."""

from __future__ import annotations

from ..base.errors import QueryError, suggestion
from ..base.hints import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from fractions import Fraction


class Group(NamedTuple):
    """A selected parent has from `least` to `most` of the features."""

    parent: int
    features: Sequence[int]
    least: int
    most: int

    @property
    def kind(self) -> str:
        size = len(self.features)
        kinds = {(1, size): "or", (1, 1): "alternative", (0, size): "optional", (size, size): "mandatory"}
        return kinds.get((self.least, self.most), f"[{self.least}..{self.most}]")


class FeatureTree(NamedTuple):
    groups: Sequence[Group]
    lines: Sequence[int]  # Each feature is declared on this line.
    attributes: Mapping[str, Mapping[int, Any]]  # A value is a number, a truth value, a text, a list or a dict.
    origins: int  # The tree owns the first so many of the problem's constraints.

    def numbers(self, attribute: str) -> Mapping[int, int | Fraction]:
        """Returns its value for each feature that has one."""
        if attribute not in self.attributes:
            raise QueryError(f"no feature has the attribute {attribute!r}{suggestion(attribute, self.attributes)}")
        for feature, value in self.attributes[attribute].items():
            if isinstance(value, bool | str | list | dict):
                raise QueryError(f"the attribute {attribute} is not a number on line {self.lines[feature]}")
        return self.attributes[attribute]

    def below(self) -> dict[int, list[Group]]:
        """Returns the groups of each feature that has any."""
        groups: dict[int, list[Group]] = {}
        for group in self.groups:
            groups.setdefault(group.parent, []).append(group)
        return groups

    def descendants(self) -> list[int]:
        """Returns the number of features below each."""
        counts = [0] * len(self.lines)
        for group in sorted(self.groups, key=lambda group: -group.parent):
            counts[group.parent] += sum(1 + counts[child] for child in group.features)
        return counts

    def attributes_only(self, places: Sequence[int], count: int) -> FeatureTree:
        """Returns no groups, but the attributes of the features in these places among so many variables."""
        lines = dict(zip(places, self.lines))
        moved = {name: {places[x]: value for x, value in values.items()} for name, values in self.attributes.items()}
        return FeatureTree((), [lines.get(place, 0) for place in range(count)], moved, 0)
