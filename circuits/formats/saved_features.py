"""A feature tree in the header of a saved circuit. docs/ttc-format.md describes each field."""

from __future__ import annotations

from ..base.hints import Any
from ..base.limits import MAX_NESTING
from ..core.features import FeatureTree, Group


def describe_features(tree: FeatureTree) -> dict[str, Any]:
    attributes = {name: {x: _saved(value) for x, value in values.items()} for name, values in tree.attributes.items()}
    return {
        "groups": [[*group] for group in tree.groups],
        "lines": tree.lines,
        "attributes": attributes,
        "origins": tree.origins,
    }


def _saved(value: Any) -> Any:
    if isinstance(value, list):
        return ["list", *map(_saved, value)]
    if isinstance(value, dict):
        return {name: _saved(part) for name, part in value.items()}
    return value if isinstance(value, bool | str) else ["number", f"{value.numerator:x}", f"{value.denominator:x}"]


def _restored(saved: Any, depth: int = 0) -> Any:
    if depth > MAX_NESTING or not isinstance(saved, bool | str | list | dict):
        raise TypeError
    if isinstance(saved, dict):
        return {name: _restored(part, depth + 1) for name, part in saved.items()}
    if not isinstance(saved, list):
        return saved
    if saved[0] == "list":
        return [_restored(part, depth + 1) for part in saved[1:]]
    if saved[2] == "1":
        return int(saved[1], 16)
    from fractions import Fraction

    return Fraction(int(saved[1], 16), int(saved[2], 16))


def restore_features(saved: dict[str, Any], count: int) -> FeatureTree:
    """Raises ValueError for anything out of place. A parent comes before its children, so there is no circle."""
    try:
        attributes = {
            name: {int(x): _restored(value) for x, value in values.items()}
            for name, values in saved["attributes"].items()
        }
        tree = FeatureTree(
            [Group(*group) for group in saved["groups"]], [*saved["lines"]], attributes, saved["origins"]
        )
        children = [child for group in tree.groups for child in group.features]
        numbers = [
            tree.origins,
            *tree.lines,
            *children,
            *(x for group in tree.groups for x in (group.parent, *group[2:])),
        ]
        is_sound = (
            all(type(number) is int and number >= 0 for number in numbers)
            and len(tree.lines) == count
            and sorted(children) == [*range(1, count)]
            and all(group.features and group.parent < min(group.features) for group in tree.groups)
            and all(0 <= feature < count for values in attributes.values() for feature in values)
        )
    except (TypeError, LookupError, AttributeError):
        is_sound = False
    if not is_sound:
        raise ValueError("bad features in the header")
    return tree
