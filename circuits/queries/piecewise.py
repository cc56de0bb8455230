"""The marginals of a circuit that has deferred some variables.

A circuit with a variable for every gate of a fault tree may be far larger than the gates' own circuits side by side. So
those are put under one sum, each with an input that selects it, and one reverse pass gives them all.
"""

from __future__ import annotations

from ..base import numbers
from ..base.hints import TYPE_CHECKING, Any
from ..core.scope import Selection
from .gradients import gradient
from .queries import Queries

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from fractions import Fraction

    from ..logic.conditions import Condition, Cube

_FEW_CUBES = 8  # Each is compiled.


def marginals_in_pieces(
    queries: Queries, given: Condition, missing: list[int], in_one_pass: Callable[[Queries, Condition], Sequence[Any]]
) -> Sequence[Any]:
    """Returns marginals that are right for the `missing` variables, and for all that the circuit has not deferred."""
    circuit = queries.circuit
    tree, cases, weighed = circuit.tree, queries.split(given, signed=False), queries.demand.weighed(circuit.variables)
    if tree is None or cases is None or len(cases) > _FEW_CUBES or max(weighed, default=-1) >= tree.events:
        left_out = circuit.scope.deferred.difference(missing)
        about = set(range(circuit.variables.count)) - left_out if left_out else None
        return in_one_pass(queries.serving(about=about, piecewise=False), given)
    shares = [*in_one_pass(queries, given)]
    literals = tuple(sign * (gate + 1) for gate in missing for sign in (-1, 1))  # Taking 1 - p would lose digits.
    each = (_weights_with(queries, tree.events, literals, case) for case in cases if isinstance(case, dict))
    whole, *parts = map(sum, zip(*each))
    for literal, part in zip(literals, parts):
        shares[2 * abs(literal) - 1 - (literal < 0)] = part / whole if queries.exact else numbers.divide(part, whole)
    return shares


def _weights_with(queries: Queries, events: int, literals: tuple[int, ...], cube: Cube) -> list[Fraction]:
    """Returns the weight of the cube, and then that of each literal along with it."""
    evidence = tuple((variable + 1) * (-1 if state else 1) for variable, states in cube.items() for state in states)
    circuit = queries.serving(selection=Selection(literals, evidence)).circuit
    weights = queries.weights.restricted(range(2 * events), circuit.inputs - 2 * events)
    soft = {state: factor for state, factor in queries.likelihoods.items() if state < 2 * events}
    derivatives = gradient(Queries(circuit, weights, queries.budget, queries.exact, soft), True)
    return [numbers.to_fraction(derivatives[selector]) for selector in circuit.scope.selectors]
