"""A circuit's deferred variables and its formula, in the header of its file. The literals are a section of their own.

Up to version 3, only a circuit with deferred variables had a formula, and the one entry "deferred" described both.
"""

from __future__ import annotations

from ..base.hints import TYPE_CHECKING, Any
from ..base.limits import MAX_VARIABLES
from ..core.formula import Formula, SavedOrigins
from ..core.scope import Scope

if TYPE_CHECKING:
    from array import array

    from ..core.variables import Variables


def describe(formula: Formula, scope: Scope) -> dict[str, Any]:
    model = {key: getattr(formula, key) for key in ("booleans", "shown", "constraints", "monotone")}
    if origins := {key: [*items] for key, items in formula.origins._asdict().items() if items}:
        model["origins"] = origins
    if not scope.deferred:
        return {"model": model}
    return {"model": model, "deferred": {"variables": sorted(scope.deferred), "determined": scope.determined}}


def restore_scope(saved: dict[str, Any], variables: Variables) -> Scope:
    """Raises ValueError for anything out of place."""
    deferred, determined = saved.get("variables"), saved.get("determined")
    if type(deferred) is not list or not _are_distinct_within(deferred, 0, variables.count - 1):
        raise ValueError("bad deferred variables")
    if type(determined) is not bool:
        raise ValueError("the deferred variables lack their flag")
    if any(variables.size(variable) != 2 for variable in variables.labels.keys() & deferred):
        raise ValueError("a deferred variable does not have two states")
    return Scope(frozenset(deferred), determined)


def restore_formula(
    saved: dict[str, Any], literals: array[int] | None, variables: Variables, projected: bool
) -> Formula:
    """Raises ValueError for anything out of place in the header. It does not look at the literals."""
    booleans, shown, constraints, monotone = map(saved.get, ("booleans", "shown", "constraints", "monotone"))
    if literals is None or variables.in_tables or type(monotone) is not bool:
        raise ValueError("its formula is missing")
    visible = len(variables.owners)
    if type(booleans) is not int or not visible <= booleans <= max(visible, MAX_VARIABLES) + len(literals):
        raise ValueError("its formula's number of Booleans is impossible")
    if shown is None:
        fits = not projected
    else:
        fits = type(shown) is list and len(shown) == visible and (not shown or _are_distinct_within(shown, 1, booleans))
    if not fits:
        raise ValueError("its formula's variables do not fit")
    if type(constraints) is not list or not all(map(_is_constraint, constraints)):
        raise ValueError("its formula has a bad constraint")
    origins = _restore_origins(saved.get("origins", {}), booleans)
    if origins.constraints > len(constraints) or origins.clauses > len(literals):
        raise ValueError("its formula's origins have more clauses or constraints than the formula")
    return Formula(booleans, literals, constraints, shown, monotone, origins)


def _restore_origins(saved: Any, booleans: int) -> SavedOrigins:
    if type(saved) is not dict:
        raise ValueError("its formula's origins are not an object")
    fields = {key: saved.get(key, []) for key in SavedOrigins._fields}
    for key, items in fields.items():
        if type(items) is not list or set(map(type, items)) - {str if key == "texts" else int}:
            fits = False
        elif key.endswith("_owners"):
            fits = not items or (len(items) % 2 == 0 and min(items[1::2]) > 0 and min(items[::2]) >= -1)
            fits = fits and max(items[::2], default=0) <= len(fields["texts"])
        elif key.endswith("_lines"):
            fits = not items or (len(items) % 3 == 0 and min(items[::3] + items[1::3]) > 0 and min(items[2::3]) >= 0)
        elif key == "numbers":
            fits = not items or (len(items) <= booleans and _are_distinct_within(items, 1, 1 << 31))
        else:
            fits = len(items) == len(fields["lines"]) if key == "texts" else min(items, default=0) >= 0
        if not fits:
            raise ValueError(f"its formula's origins have bad {key!r}")
    return SavedOrigins(**fields)


def _are_distinct_within(items: list[Any], low: int, high: int) -> bool:
    return set(map(type, items)) == {int} and low <= min(items) and max(items) <= high and len({*items}) == len(items)


def _is_constraint(bounds: Any) -> bool:
    if type(bounds) is not list or set(map(type, bounds)) != {int}:
        return False
    return len(bounds) == 2 or bounds in ([0], [1])
