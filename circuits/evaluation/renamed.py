"""Evaluation of a folded circuit, as a sum over the renamings of its colours. core/renamings.py has the idea.

Nothing is copied for that. Each leaf gives way to a sum of its vertex's leaves, each times a *selector*, and selectors
and markers become inputs. A renaming is then a choice of their weights, so every kernel routine works for it unchanged.
For a value, renamings that differ only in colours which weigh the same share one pass.
"""

from __future__ import annotations

from array import array
from collections import Counter

from ..base import numbers
from ..base.hints import TYPE_CHECKING, Any
from ..core.circuit import FlatCircuit
from ..core.nodes import Builder, Op
from ..core.renamings import unfold
from ..core.weights import Weights
from . import evaluate
from .evaluate import Factors, Floats, Goal
from .symmetry import Symmetry

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from ..base.limits import Budget
    from ..core.renamings import Renamings

_NO_EXPONENT = -(1 << 60)  # This is the exponent of 0.


def unfolded(circuit: FlatCircuit, budget: Budget) -> FlatCircuit:
    """Returns an ordinary circuit, for the questions that are no sum or maximum over the renamings."""
    if circuit.renamings is None:
        return circuit
    builder = Builder.resuming(circuit.variables, circuit.nodes, circuit.inputs + len(circuit.nodes.ops) - 1)
    with budget.stage("unfolding the circuit"):
        nodes = builder.finish([unfold(circuit.renamings, builder, budget)])
        return circuit.with_nodes(nodes).with_defaults(circuit.weights, circuit.multiplier)


class Folded(Symmetry):
    def __init__(self, circuit: FlatCircuit) -> None:
        assert circuit.renamings is not None
        self.circuit, self.renamings = circuit, circuit.renamings

    def terms(
        self, weights: Weights, budget: Budget, goal: int = Goal.GRADIENT, factors: Any = None
    ) -> Iterator[tuple[FlatCircuit, Weights]]:
        circuit, colours = self.circuit, range(self.renamings.colours)
        kinds = self._kinds(weights, factors) if goal == Goal.VALUE else colours  # Derivatives tell all colours apart.
        if not any(kinds):
            yield circuit, weights
            return
        if circuit.selecting is None:
            with budget.stage("evaluating"):
                circuit.selecting = _selecting(circuit, self.renamings, budget)
        passes: dict[tuple[int, ...], list[int]] = {}
        for names, belong in self.renamings.each():
            key = tuple(kinds[name] for name in names)
            passes[key] = [a + b for a, b in zip(belong, passes.get(key, [0] * len(belong)))]
        for key, markers in passes.items():
            selectors = [name == colour for name in key for colour in colours]
            yield circuit.selecting, Weights(weights.doubles + array("d", selectors + markers), weights.exact)

    def _kinds(self, weights: Weights, factors: Any) -> Sequence[int]:
        """Returns, for each colour, the first whose leaves have the same weights."""
        circuit, colours = self.circuit, self.renamings.colours
        (ops, starts, args, _), states = circuit.nodes, circuit.variables.inputs

        def scaled(node: int) -> Iterator[object]:
            if (position := node - circuit.inputs) < 0:
                by_case = () if factors is None or node >= states else tuple(factors[node::states])
                if not weights.is_plain([node]) or by_case.count(1) < len(by_case):
                    yield weights.exact.get(node, weights.doubles[node]), node in weights.exact, by_case
            elif ops[position] == Op.PRODUCT:
                for child in args[starts[position] : starts[position + 1]]:
                    yield from scaled(child)
            else:
                yield node

        leaves = self.renamings.leaves
        columns = [[Counter(scaled(leaf)) for leaf in leaves[colour::colours]] for colour in range(colours)]
        return [*map(columns.index, columns)]

    def count(self, excluded: list[int], budget: Budget) -> int:
        if not excluded:
            return super().count(excluded, budget)
        total, weights = 0, self.circuit.unit_weights.updated(dict.fromkeys(excluded, 0.0))
        for term, chosen in self.terms(weights, budget, Goal.VALUE):
            if term is self.circuit:
                return super().count(excluded, budget)
            with budget.stage("counting"):
                total += term.program.exact([*map(int, chosen.doubles)], [], Goal.VALUE, budget)[0]
        return total

    def floats(
        self, weights: Weights, goal: int, budget: Budget, factors: Factors, cases: int, negative: bool = False
    ) -> Floats:
        results = Floats(self.circuit, cases, goal)
        if not (negative or weights.has_negative):
            terms = self.terms(weights, budget, goal, factors)
            return _added((evaluate.floats(*term, goal, budget, factors, cases) for term in terms), goal, results)
        states = self.circuit.variables.inputs
        for case in range(cases):  # The renamings may cancel one another, so they are added as fractions.
            row = None if factors is None else factors[case * states : (case + 1) * states]
            value, others = self.exact(weights, goal, budget, row)
            results[case] = value
            for position, other in zip(results.positions(case), others):
                results[position] = numbers.divide(other, value) if goal == Goal.MARGINALS and value else other
        return results


def _selecting(circuit: FlatCircuit, renamings: Renamings, budget: Budget) -> FlatCircuit:
    from ..core.grafting import copy_gates, renumbered

    (ops, starts, args, axes), k, inputs = circuit.nodes, renamings.colours, circuit.inputs
    builder, new = Builder(circuit.variables, k * k + renamings.markers), [*range(inputs)]
    builder.nodes.axes.extend(axes)
    for node in range(renamings.leaves.stop - inputs):
        arguments = args[starts[node] : starts[node + 1]].tolist()
        new.append(builder.add(ops[node], renumbered(ops[node], arguments, new, 0)))
        if node % 4096 == 0:
            budget.check()
    for first in renamings.leaves[::k]:
        leaves = new[first : first + k]
        for colour in range(k):
            selected = [builder.product([inputs + k * colour + name, leaf]) for name, leaf in enumerate(leaves)]
            new[first + colour] = builder.sum(selected)
    new += range(inputs + k * k, builder.inputs)
    root = copy_gates(circuit.nodes, renamings.end - inputs, new, builder)
    selecting = circuit.with_nodes(builder.finish([root]), builder.inputs - inputs)
    selecting.groups = [*circuit.groups, inputs + k * k, builder.inputs]  # Selectors are 0 or 1, and never scaled.
    return selecting


def _added(terms: Iterator[Floats], goal: int, results: Floats) -> Floats:
    """Fills in the results with the sum of the terms, each number with an exponent of its own, and returns them."""
    import numpy as np

    cases = results.cases

    def table(flat: Any, each: int) -> Any:
        """Returns a row for each case, with its value and then its other results."""
        return np.column_stack([flat[:cases], flat[cases:].reshape(cases, each)[:, : results.each]])

    sums = np.zeros((cases, 1 + results.each))
    scales = np.full(sums.shape, _NO_EXPONENT)
    for term in terms:
        mantissas, exponents = np.frexp(table(np.asarray(term.mantissas), term.each))
        exponents = exponents + table(np.asarray(term.exponents), term.each)
        if goal == Goal.MARGINALS:
            mantissas[:, 1:] *= mantissas[:, :1]
            exponents[:, 1:] += exponents[:, :1]
        exponents[mantissas == 0] = _NO_EXPONENT
        larger = np.maximum(scales, exponents)
        sums, scales = sums * np.exp2(scales - larger) + mantissas * np.exp2(exponents - larger), larger
    if goal == Goal.MARGINALS:
        sums[:, 1:] /= np.where(sums[:, :1], sums[:, :1], 1)
        scales[:, 1:] -= scales[:, :1]
    sums, more = np.frexp(sums)
    scales = np.where(sums, scales + more, 0)
    for case, row in enumerate(zip(sums.tolist(), scales.tolist())):
        for position, mantissa, exponent in zip([case, *results.positions(case)], *row):
            is_above_one = goal == Goal.MARGINALS and position != case and exponent > 0  # Only rounding does that.
            results.put(position, *((1.0, 0) if is_above_one else (mantissa, exponent)))
    return results
