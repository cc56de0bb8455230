"""Probabilities: of an event, of every state, and of the combinations of a few variables' states."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import product

from ..base import numbers
from ..base.errors import LimitError
from ..base.hints import TYPE_CHECKING, Any
from ..base.limits import paced
from ..evaluation.evaluate import Goal
from ..logic.conditions import Condition, Cube, combine, has_state, mentioned
from .demand import STRICT, Demand, needs
from .queries import Queries

if TYPE_CHECKING:
    from fractions import Fraction

    from ..base.numbers import Real
    from .queries import Case

MAX_JOINT = 1 << 20
_SHARING = 4  # Cases that are evaluated together cost this many times less.


def _demand_of_event(event: Condition, given: Condition) -> Demand:
    def evaluations(queries: Queries) -> Iterator[set[int]]:
        yield from queries.singled_out(given)
        yield from queries.singled_out(combine("and", [event, given]))

    return Demand(
        given, mentioned(event), relative=True, folded=True, evaluations=evaluations, subject=lambda: (event, given)
    )


@needs(_demand_of_event)
def probability(queries: Queries, event: Condition, given: Condition) -> Real | Fraction:
    both = combine("and", [event, given])
    if queries.circuit.scope.relative and any(queries.split(side, signed=True) is None for side in (both, given)):
        queries = queries.serving(relative=False, tolerance=STRICT)  # A conjoined circuit has no unknown factor.
    whole = queries.weight(given)
    if not whole:
        raise queries.impossible(given)
    part = queries.weight(both)
    if queries.exact:
        return part / whole
    share = numbers.divide(part, whole)
    return share if queries.weights.has_negative else min(share, 1.0)


@needs(lambda given: Demand(given, piecewise=True, folded=True))
def marginals(queries: Queries, given: Condition, wanted: Collection[int] | None = None) -> Sequence[Real | Fraction]:
    """Returns the probability of each state, in the order of the inputs. Only the `wanted` variables need be right."""
    deferred = queries.circuit.scope.deferred
    if missing := deferred if wanted is None else deferred.intersection(wanted):
        from .piecewise import marginals_in_pieces

        return marginals_in_pieces(queries, given, sorted(missing), _marginals_in_one_pass)
    return _marginals_in_one_pass(queries, given)


def _marginals_in_one_pass(queries: Queries, given: Condition) -> Sequence[Real | Fraction]:
    asked, cases = queries.cases(given)
    if queries.needs_fractions(cases):
        whole = numbers.to_fraction(0)
        parts = [whole] * queries.circuit.variables.inputs
        for cube in cases:
            value, others = asked.fractions(cube, Goal.MARGINALS)
            whole, parts = whole + value, [a + b for a, b in zip(parts, others)]
        if not whole:
            raise queries.impossible(given)
        return [part / whole if queries.exact else numbers.divide(part, whole) for part in parts]
    if len(cases) == 1:
        (results,) = asked.floats(cases, Goal.MARGINALS)
        if results.mantissas[0]:
            return results.others(0)
    weight: Real = 0.0
    shares: list[Real] = []
    for results in asked.floats(cases, Goal.MARGINALS):
        for case in (case for case in range(results.cases) if results[case]):
            before, weight = weight, numbers.total([weight, results[case]])
            if before:
                old, new = numbers.divide(before, weight), numbers.divide(results[case], weight)
                shares = [_mix(a, old, b, new) for a, b in zip(shares, results.others(case))]
            else:
                shares = results.others(case)
    if not weight:
        raise queries.impossible(given)
    return shares


def _demand_of_joint(chosen: Sequence[int], given: Condition) -> Demand:
    def evaluations(queries: Queries) -> Iterator[set[int]]:
        return (variables.union(chosen) for variables in queries.singled_out(given))

    return Demand(given, set(chosen), relative=True, jointly=chosen, folded=True, evaluations=evaluations)


@needs(_demand_of_joint)
def joint(queries: Queries, chosen: Sequence[int], given: Condition) -> list[Real | Fraction]:
    """Returns the probability of each combination of the variables' states, the last varying fastest."""
    sizes = list(map(queries.circuit.variables.size, chosen))
    asked, cases = queries.cases(given)
    if math.prod(sizes) * len(cases) > MAX_JOINT:
        raise LimitError(f"the joint distribution has {math.prod(sizes)} entries; the limit is {MAX_JOINT}")
    weights: list[Any] = _joint_in_one_pass(asked, chosen, cases)
    add: Any = numbers.total
    if not weights:
        parts: list[Case] = []
        for states in product(*map(range, sizes)):
            others = {v: has_state(v, state, size).others for v, state, size in zip(chosen, states, sizes)}
            parts += (narrowed(case, others) for case in cases)
        values, add = asked.values(parts), sum if queries.needs_fractions(parts) else numbers.total
        weights = [add(values[i : i + len(cases)]) for i in range(0, len(values), len(cases) or 1)]
    if not (whole := add(weights)):
        raise queries.impossible(given)
    return [weight / whole if queries.exact else numbers.divide(weight, whole) for weight in weights]


def _joint_in_one_pass(queries: Queries, chosen: Sequence[int], cases: Sequence[Case]) -> list[Real]:
    """Returns the weight of each combination, or nothing if it could cancel or if a pass for each is cheaper."""
    circuit, weights, budget = queries.circuit, queries.weights, queries.budget
    may_cancel = circuit.program.signed or weights.has_negative or queries.needs_fractions(cases)
    if may_cancel or circuit.ties or circuit.renamings:
        return []
    spans = circuit.variables.spans(chosen)
    most = circuit.program.work * max(math.prod(size for _, size in spans) / _SHARING, 2) + 1e6
    by_case = []
    for case in cases:
        with budget.stage("evaluating"):
            pairs = circuit.program.joint(
                weights.doubles, weights.exponents, queries.factors([case]), spans, most, budget
            )
        if not pairs:
            return []
        by_case.append([numbers.real(*pair) for pair in paced(pairs)])
    return by_case[0] if len(by_case) == 1 else [numbers.total([*parts]) for parts in zip(*by_case)]


def narrowed(case: Case, excluded: Cube) -> Case:
    if not isinstance(case, dict):
        return case._replace(factors=case.factors | {(v, state): 0 for v, gone in excluded.items() for state in gone})
    return case | {v: gone | case.get(v, gone) for v, gone in excluded.items()}


def _mix(a: Real, share_a: Real, b: Real, share_b: Real) -> Real:
    """Returns a weighted mean, which rounding must not take above 1."""
    if not (a or b):
        return 0.0
    plain = type(a) is type(b) is type(share_a) is type(share_b) is float
    if not plain or (mixed := a * share_a + b * share_b) < 1e-290:
        mixed = numbers.total([numbers.multiply(a, share_a), numbers.multiply(b, share_b)])
    return 1.0 if mixed > 1 and a <= 1 and b <= 1 else mixed
