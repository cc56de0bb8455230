"""The methods, one line each: the name, the class, and the stages of the planner in which `auto` asks it.

A class is imported when it is first needed, since a small count takes less time than importing them all.
"""

from __future__ import annotations

from ...circuits.base.hints import TYPE_CHECKING

if TYPE_CHECKING:
    from .plan import Method

METHODS: dict[str, tuple[str, ...]] = {
    "forest": (".two_cnf:Forest", "recognise"),
    "chains": (".two_cnf:Chains", "recognise"),
    "edge-cover": (".edge_cover:EdgeCover", "recognise"),
    "clique-width": (".clique_width:CliqueWidth", "recognise", "last resort"),
    "finite-domain": (".finite_domain:FiniteDomain", "recognise"),
    "primal": (".treewidth:Tables", "estimate"),
    "mixed-monotone": (".treewidth:Tables", "estimate"),
    "mixed": (".treewidth:Tables", "estimate"),
    "splitting": (".treewidth:Tables",),
    "incidence": (".treewidth:Tables",),
    "incidence-monotone": (".treewidth:Tables",),
    "exact-cover": (".exact_cover:ExactCover", "as encoded", "race"),
    "search": (".search:Search", "opening", "race"),
    "merged": (".merged:Merged", "race"),
    "simulation": (".simulation:Simulation", "race"),
    "look-ahead": (".look_ahead:LookAhead", "race"),
    "projected-cover": (".projected_cover:ProjectedCover", "before preprocessing", "race"),
    "forgetting": (".forgetting:Forgetting", "race"),
    "bottom-up": (".bottom_up:BottomUp", "before preprocessing", "race"),
}


def method(name: str) -> Method:
    module, kind = METHODS[name][0].split(":")
    instance: Method = getattr(__import__(module.lstrip("."), globals(), None, [kind], module[0] == "."), kind)(name)
    return instance


def names_at(stage: str) -> list[str]:
    return [name for name, (_, *stages) in METHODS.items() if stage in stages]
