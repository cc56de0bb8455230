"""A feature diagram, from left to right. It shows the features that are nearest its top, and counts the others."""

from __future__ import annotations

from ..base.errors import InputError
from ..base.hints import TYPE_CHECKING
from .picture import BLUE, GREY, Picture, plain

if TYPE_CHECKING:
    from ..core.variables import Variables

_MOST_FEATURES, _MOST_IN_GROUP = 70, 12


def draw_features(variables: Variables, focus: int | None, depth: int | None) -> Picture:
    """A filled dot marks a mandatory feature and a hollow one an optional feature. Any other group has a node."""
    if (tree := variables.features) is None:
        raise InputError("the view 'features' needs a whole feature model")
    below, abstract, hidden = tree.below(), tree.attributes.get("abstract", {}), tree.descendants()
    picture, shown = Picture(rankdir="LR", nodesep="0.06", ranksep="0.3"), [(focus or 0, 0)]
    most = _MOST_IN_GROUP if hidden[focus or 0] > _MOST_FEATURES else _MOST_FEATURES
    for feature, level in shown:
        groups, most_here = below.get(feature, []), most if level else _MOST_FEATURES // 2
        more = sum(min(len(group.features), most_here) for group in groups)
        is_open = level < depth if depth is not None else not level or len(shown) + more <= _MOST_FEATURES
        label = plain([variables.name(feature) + f"  (+{hidden[feature]:,})" * bool(groups and not is_open)])
        picture._node(
            feature,
            label,
            [variables.name(feature)],
            shape="box",
            height="0.25",
            fillcolor=GREY if abstract.get(feature) else BLUE,
        )
        for position, group in enumerate(groups if is_open else ()):
            tail: object = feature
            head = {"mandatory": "dot", "optional": "odot"}.get(group.kind, "none")
            if head == "none":
                picture._node(tail := f"{feature}g{position}", group.kind, shape="plain", style="", fontsize="9")
                picture._edge(feature, tail, arrowhead="none")
            for child in group.features[:most_here]:
                shown.append((child, level + 1))
                picture._edge(tail, child, arrowhead=head, arrowsize="0.9", headport="w")
            if rest := group.features[most_here:]:
                picture._node(f"{feature}r{position}", f"{len(rest):,} more", shape="plain", style="")
                picture._edge(tail, f"{feature}r{position}", arrowhead=head, style="dashed", headport="w")
    return picture
