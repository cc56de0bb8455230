"""The marginals of a circuit that has deferred some variables, from further circuits for a group of them at a time.

A circuit with a variable for every logical gate may be far larger than the gates' own circuits side by side. So those
are put under one sum, each with an input that selects it, and one reverse pass gives them all. A variable that is no
gate, or whose diagram is too large, gets a cone instead. Either way a group grows while its circuits are quick to
compile, and shrinks when one is not. A gate is compiled with only the evidence that bears on it.
"""

from __future__ import annotations

import math
from functools import partial

from ..base import numbers
from ..base.hints import TYPE_CHECKING, Any
from ..core.scope import Selection
from .gradients import gradient
from .queries import Queries

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from ..core.circuit import FlatCircuit
    from ..logic.conditions import Condition
    from .queries import Case

    Literals = tuple[int, ...]

_FEW_CUBES = 8  # Each is compiled.
_SECONDS = 1.0  # The circuit of a group gets so long, beside a multiple of the time that the quickest took.
_MULTIPLE = 3
_LEAST_REST = 1e-3  # A smaller 1 - p would have lost digits, so the other state is selected instead.
_SHRINKING = 4  # A group that took too long is followed by one this many times smaller.


def marginals_in_pieces(
    queries: Queries, given: Condition, missing: list[int], in_one_pass: Callable[[Queries, Condition], Sequence[Any]]
) -> Sequence[Any]:
    """Returns marginals that are right for the `missing` variables, and for all that the circuit has not deferred."""
    assert queries.supplier is not None
    shares, offsets = [*in_one_pass(queries, given)], queries.circuit.variables.offsets
    cases = queries.split(given, signed=False)

    def by_selection(cubes: Sequence[Literals], group: list[int], seconds: float) -> bool:
        true = _shares_of(queries, [gate + 1 for gate in group], cubes, seconds)
        if true is None:
            return False
        nearly_sure = [gate for gate, share in zip(group, true) if abs(1 - share) < _LEAST_REST and not queries.exact]
        false = _shares_of(queries, [-gate - 1 for gate in nearly_sure], cubes, seconds) if nearly_sure else []
        if false is None:
            return False
        for gate, share in zip(group, true):
            shares[offsets[gate]], shares[offsets[gate] + 1] = 1 - share, share
        for gate, share in zip(nearly_sure, false):
            shares[offsets[gate]], shares[offsets[gate] + 1] = share, 1 - share
        return True

    def by_cone(group: list[int], seconds: float) -> bool:
        changes: dict[str, Any] = {"about": set(group), "piecewise": False}
        asked = queries.serving(**changes) if len(group) == 1 else queries.serving_within(seconds, **changes)
        if asked is not None:
            in_cone = in_one_pass(asked, given)
            for variable in group:
                shares[offsets[variable] : offsets[variable + 1]] = in_cone[offsets[variable] : offsets[variable + 1]]
        return asked is not None

    if cases is not None and len(cases) <= _FEW_CUBES and (kinds := _by_evidence(queries, missing, cases)):
        seconds, missing = math.inf if queries.circuit.tree else _SECONDS, []
        for cubes, gates in kinds.items():
            missing += _in_groups(gates, partial(by_selection, cubes), seconds, queries)
    _in_groups(missing, by_cone, _SECONDS, queries)
    return shares


def _by_evidence(queries: Queries, gates: list[int], cases: Sequence[Case]) -> dict[tuple[Literals, ...], list[int]]:
    """Sorts the gates by the cubes that they are to be compiled with. It returns nothing if no selection serves."""
    assert queries.supplier is not None
    cubes = tuple(
        tuple((variable + 1) * (-1 if state else 1) for variable, states in cube.items() for state in states)
        for cube in cases
        if isinstance(cube, dict)
    )
    bearing = queries.supplier.bearing(cubes[0] if len(cubes) == 1 else (), queries.demand, queries.budget)
    if bearing is None:
        return {}
    kinds: dict[tuple[Literals, ...], list[int]] = {}
    for gate in gates:
        kinds.setdefault((bearing.get(gate, cubes[0]),) if len(cubes) == 1 else cubes, []).append(gate)
    return kinds


def _in_groups(
    variables: list[int], answer: Callable[[list[int], float], bool], seconds: float, queries: Queries
) -> list[int]:
    """Has the variables answered a group at a time, the first being all of them. Returns those that failed alone."""
    failed: list[int] = []
    start, size, quickest = 0, len(variables), 0.0
    while start < len(variables):
        group, started = variables[start : start + size], queries.budget.elapsed()
        if answer(group, seconds + _MULTIPLE * quickest):
            taken = queries.budget.elapsed() - started
            start, quickest = start + len(group), min(quickest or taken, taken)
            size *= 2 if 2 * taken < seconds + _MULTIPLE * quickest else 1
        elif len(group) == 1:
            start, failed = start + 1, [*failed, *group]
        else:
            size = -(-len(group) // _SHRINKING)
    return failed


def _shares_of(queries: Queries, literals: list[int], cubes: Sequence[Literals], seconds: float) -> list[Any] | None:
    """Returns the probability of each literal under the cubes, or None if compiling for one takes too long."""
    by_cube = []
    for evidence in cubes:
        selection = Selection(tuple(literals), evidence)
        asked = (
            queries.serving(selection=selection)
            if seconds == math.inf
            else queries.serving_within(seconds, selection=selection)
        )
        if asked is None:
            return None
        by_cube.append(_selected_weights(queries, asked.circuit))
    whole: Any
    parts: list[Any]
    if queries.exact or (len(by_cube) > 1 and queries.weights.has_negative):
        whole, *parts = (sum(map(numbers.as_fraction, weights)) for weights in zip(*by_cube))
    else:
        whole, *parts = by_cube[0] if len(by_cube) == 1 else (numbers.total([*weights]) for weights in zip(*by_cube))
    return [part / whole if queries.exact else numbers.divide(part, whole) for part in parts]


def _selected_weights(queries: Queries, circuit: FlatCircuit) -> list[Any]:
    """Returns the weight of the selection's evidence, and then that of each output along with it."""
    inputs = [2 * event + state for event in circuit.scope.events for state in (0, 1)]
    weights = queries.weights.restricted(inputs, circuit.inputs - len(inputs))
    soft = {place: queries.likelihoods[state] for place, state in enumerate(inputs) if state in queries.likelihoods}
    derivatives = gradient(Queries(circuit, weights, queries.budget, queries.exact, soft), True)
    return [derivatives[selector] for selector in circuit.scope.selectors]
