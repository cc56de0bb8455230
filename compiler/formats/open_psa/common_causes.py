"""Common-cause groups. Each set of members gets an independent event that fails just them, and a member is the
disjunction of the events that include it (Mosleh, Rasmuson and Marshall 1998). Alpha factors are for testing that is
not staggered, as in SCRAM.
"""

from __future__ import annotations

import math
from itertools import combinations

from ....circuits.base.hints import TYPE_CHECKING
from ....circuits.core.studies import ONE, Expression
from .definitions import only_child
from .formulas import whole_number

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from ..xml_elements import Element
    from .definitions import Definition

_MOST_EVENTS = 100_000
_FIRST_LEVELS = {"beta-factor": 0, "mgl": 2, "alpha-factor": 1, "phi-factor": 1}  # A beta factor is for all members.


def common_causes(
    group: Definition, members: list[str], shared: Callable[[str, Element], Expression]
) -> Iterator[tuple[tuple[str, ...], Expression]]:
    """Yields each set of members with its event's probability. `shared` makes a parameter of an expression."""
    element, size, model = group.element, len(members), group.element.attribute("model").lower()
    if size < 2 or len(element.all("distribution")) != 1:
        raise element.error(f"the common-cause group {group.name} needs two members or more, and one distribution")
    if model not in _FIRST_LEVELS:
        message = f"the common-cause model {element.attribute('model')[:40]!r} is not supported"
        yield from (((member,), Expression("unknown", (), message, element.place)) for member in members)
        return
    total = shared(group.name, only_child(element.all("distribution")[0]))
    levels = _factors(element, _FIRST_LEVELS[model] or size, size, model)
    factors = {level: shared(f"{group.name}.{level}", factor) for level, factor in levels.items()}
    shares = _shares(model, factors, size, element.place)
    if sum(math.comb(size, level) for level in shares) > _MOST_EVENTS:
        raise element.error(f"the common-cause group {group.name} would have more than {_MOST_EVENTS:,} events")
    for level, share in shares.items():
        chance = Expression("mul", (share, total), "", element.place)
        yield from ((failing, chance) for failing in combinations(members, level))


def _factors(group: Element, first: int, size: int, model: str) -> dict[int, Element]:
    """Returns them by level. One without a level follows the one before."""
    factors, level = {}, first - 1
    for factor in (
        *group.all("factor"),
        *(factor for listed in group.all("factors") for factor in listed.all("factor")),
    ):
        level = whole_number(factor, "level") if factor.attribute("level") else level + 1
        if model == "beta-factor" and level >= 2:  # Some tools write the level 2 for a group of any size.
            level = size
        if not first <= level <= size or level in factors:
            raise factor.error(
                f"a group of {size} under {model} has one factor for each level from {first}, up to {size}"
            )
        factors[level] = only_child(factor)
    if missing := {*range(first, max(factors, default=first) + 1)} - factors.keys():
        raise group.error(f"the common-cause group has no factor for the level {min(missing)}")
    return dict(sorted(factors.items()))


def _shares(model: str, factors: dict[int, Expression], size: int, place: str) -> dict[int, Expression]:
    """Returns, by the number of members that an event fails, its probability as a share of a member's."""

    def of(tag: str, *operands: Expression | int) -> Expression:
        parts = (Expression("int", text=str(part)) if isinstance(part, int) else part for part in operands)
        return Expression(tag, tuple(parts), "", place)

    if model == "beta-factor":
        return {1: of("sub", ONE, factors[size]), size: factors[size]}
    if model == "phi-factor":
        message = "the phi factors of a common-cause group must sum to 1"
        is_off = of("gt", of("mul", of("abs", of("sub", of("add", *factors.values()), ONE)), 10_000), ONE)
        return {
            level: of("switch", is_off, Expression("invalid", (), message, place), phi)
            for level, phi in factors.items()
        }
    if model == "alpha-factor":
        mean_size = of("add", *(of("mul", level, alpha) for level, alpha in factors.items()))
        parts = {level: of("div", of("mul", level, alpha), mean_size) for level, alpha in factors.items()}
    else:
        parts = {
            level: of(
                "mul", *(factors[lower] for lower in range(2, level + 1)), of("sub", ONE, factors.get(level + 1, 0))
            )
            for level in range(1, max(factors) + 1)
        }
    return {level: of("div", part, math.comb(size - 1, level - 1)) for level, part in parts.items()}
