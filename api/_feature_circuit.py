"""The circuit of a feature model, as users hold it."""

from __future__ import annotations

from copy import deepcopy

from ._circuit import Circuit
from .circuits.base.hints import Any


class FeatureCircuit(Circuit):
    @property
    def features(self) -> dict[str, dict[str, Any]]:
        """This is the tree, with the root first. Each feature has its `parent`, `groups`, `attributes` and `line`.

        A group has its `kind`, its `features`, and the `least` and the `most` of them that a selected parent has.
        """
        tree, names = self._variables.features, self.variables
        assert tree is not None
        features: dict[str, dict[str, Any]] = {
            name: {"parent": None, "groups": [], "attributes": {}, "line": line}
            for name, line in zip(names, tree.lines)
        }
        listed = [*features.values()]
        for group in tree.groups:
            members = [names[feature] for feature in group.features]
            listed[group.parent]["groups"].append(
                {"kind": group.kind, "features": members, "least": group.least, "most": group.most}
            )
            for feature in group.features:
                listed[feature]["parent"] = names[group.parent]
        for attribute, values in tree.attributes.items():
            for feature, value in values.items():
                listed[feature]["attributes"][attribute] = deepcopy(value)
        return features
