"""A second form of a component, for tables.

Resolving a gate away joins all its neighbours. That suits search, but it can double the width of a circuit. So a long
race also simplifies the component from the start, resolving away only variables that have a few neighbours.
"""

from __future__ import annotations

import copy

from ...circuits.base.hints import TYPE_CHECKING, NamedTuple
from ..preprocess.reduction import reduce
from ..tuning import tuning

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from ..methods.plan import Job, Plan
    from ..preprocess.propagation import Simplified


class Narrowed(NamedTuple):
    reduced: Simplified | None  # It takes the place of all that has become of the job's origin.
    seconds: float  # Its tables take about so long.


def may_be_narrowed(job: Job, tables: Plan) -> bool:
    """Says whether the component is a long one that has lost most of its variables, and is now too wide."""
    origin, count, width = job.origin, len(job.component.variables), tables.width or 0
    if origin is None or job.component.stays_narrow or "narrowing" in tuning.SWITCHED_OFF:
        return False
    is_long = tuning.LONG * width < count < tuning.MOSTLY_ELIMINATED * len(origin.component.variables)
    return is_long and width < tuning.WIDEST_NARROWED and tables.seconds > tuning.WORTH_NARROWING


def narrowed(job: Job, tables: Plan, budget: Budget) -> Narrowed | None:
    """Returns the second form, if its tables are far cheaper than these."""
    from ..methods.treewidth import Orders

    assert job.origin is not None
    component = copy.copy(job.origin.component)
    component.stays_narrow = True
    reduced, seconds = reduce(component, component.roles, tuning.FIRST_EFFORT * tuning.MORE_EFFORT, budget), 0.0
    for part in reduced.components if reduced else ():
        if any(part.projected):
            return None
        orders = Orders(part, in_floats=job.in_floats)
        seconds += orders.seconds(orders.polished(orders.for_search(budget).graph.longest_clique, budget))
    return Narrowed(reduced, seconds) if tuning.RIVAL_ENTRIES * seconds < tables.seconds else None
