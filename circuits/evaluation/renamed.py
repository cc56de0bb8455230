"""Evaluation of a folded circuit, as a sum over the renamings of its colours. core/renamings.py has the idea.

Nothing is copied for that. Each leaf gives way to a sum of its vertex's leaves, each times a *selector*, and selectors
and markers become inputs. A renaming is then a choice of their weights, so every kernel routine works for it unchanged.
In floating point, the renamings are the cases of one batch.

Renamings that differ only in colours which weigh the same share one pass. For derivatives, its selectors are then the
mean of theirs. A sample is drawn under one of them, and has those colours shuffled.
"""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections import Counter
from operator import add

from ..base import numbers
from ..base.hints import TYPE_CHECKING, Any, NamedTuple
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
    from ..base.numbers import Real
    from ..core.renamings import Renamings

    Spelling = tuple[list[int], list[list[int]]]  # It is a vertex's variables, and their states for each colour.

_NO_EXPONENT = -(1 << 60)  # This is the exponent of 0.
_EXACT_IN_DOUBLES = 1 << 53
_ROWS_AT_ONCE = 128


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
        colours = range(self.renamings.colours)
        return self._terms(self._kinds(weights, factors) if goal == Goal.VALUE else colours, weights, budget)

    def _terms(self, kinds: Sequence[int], weights: Weights, budget: Budget) -> Iterator[tuple[FlatCircuit, Weights]]:
        if not any(kinds):
            yield self.circuit, weights
            return
        for parameters in self._passes(kinds, mixed=False):
            yield self._selecting(budget), Weights(weights.doubles + array("d", parameters), weights.exact)

    def _passes(self, kinds: Sequence[int], *, mixed: bool) -> list[list[float]]:
        """Returns the selectors and the markers for each class of renamings that differ only within kinds."""
        colours, classes = range(self.renamings.colours), dict[tuple[int, ...], tuple[list[int], list[float]]]()
        for names, belong in self.renamings.each():
            _, markers = classes.setdefault(tuple(kinds[name] for name in names), (names, [0] * len(belong)))
            markers[:] = map(add, markers, belong)
        among = kinds if mixed else colours
        rows = [[(among[name] == kind) / among.count(kind) for kind in among] for name in colours]
        return [[share for name in names for share in rows[name]] + markers for names, markers in classes.values()]

    def _selecting(self, budget: Budget) -> FlatCircuit:
        if self.circuit.selecting is None:
            with budget.stage("evaluating"):
                self.circuit.selecting = _with_selectors(self.circuit, self.renamings, budget)
        return self.circuit.selecting

    def _inputs_of(self, node: int) -> Iterator[int]:
        """Yields the factors of a leaf. They are inputs, unless the file was written by hand."""
        (ops, starts, args, _), position = self.circuit.nodes, node - self.circuit.inputs
        if position >= 0 and ops[position] == Op.PRODUCT:
            for child in args[starts[position] : starts[position + 1]]:
                yield from self._inputs_of(child)
        else:
            yield node

    def _kinds(self, weights: Weights, factors: Any) -> Sequence[int]:
        """Returns, for each colour, the first whose leaves have the same weights."""
        inputs, states, colours = self.circuit.inputs, self.circuit.variables.inputs, self.renamings.colours

        def scaled(leaf: int) -> Iterator[object]:
            for node in self._inputs_of(leaf):
                by_case = () if factors is None or node >= states else tuple(factors[node::states])
                if node >= inputs:
                    yield node
                elif not weights.is_plain([node]) or by_case.count(1) < len(by_case):
                    yield weights.exact.get(node, weights.doubles[node]), node in weights.exact, by_case

        leaves = self.renamings.leaves
        columns = [[Counter(scaled(leaf)) for leaf in leaves[colour::colours]] for colour in range(colours)]
        return [*map(columns.index, columns)]

    def sampling(self, weights: Weights, factors: array[float], budget: Budget) -> Sampling:
        """Returns how to draw models under one case's factors."""
        spellings = self._spellings()
        kinds = self._kinds(weights, factors) if spellings else range(self.renamings.colours)
        values: list[Real] = [1.0]
        if any(kinds):
            batches = self._batches(self._passes(kinds, mixed=False), weights, Goal.VALUE, budget, factors, 1)
            values = [batch[case] for batch in batches for case in range(batch.cases)]
        return Sampling([*self._terms(kinds, weights, budget)], values, kinds, spellings)

    def _spellings(self) -> list[Spelling]:
        """Returns how each vertex's colour is written, or nothing if a model does not show every vertex's colour."""
        offsets, colours, spellings = self.circuit.variables.offsets, self.renamings.colours, []
        for first in self.renamings.leaves[::colours]:
            leaves = [
                sorted(node for node in self._inputs_of(leaf) if node < offsets[-1])
                for leaf in range(first, first + colours)
            ]
            owners = {tuple(bisect_right(offsets, node) - 1 for node in leaf) for leaf in leaves}
            if len(owners) > 1 or len({*map(tuple, leaves)}) < colours:
                return []
            variables = [*owners.pop()]
            spellings.append((variables, [[node - offsets[v] for node, v in zip(leaf, variables)] for leaf in leaves]))
        return spellings

    def count(self, excluded: list[int], budget: Budget) -> int:
        if not excluded:
            return super().count(excluded, budget)
        if super().count([], budget) < _EXACT_IN_DOUBLES:
            factors = array("d", [1.0]) * self.circuit.variables.inputs
            for state in excluded:
                factors[state] = 0
            return int(self.floats(self.circuit.unit_weights, Goal.VALUE, budget, factors, 1)[0])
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
            kinds = self._kinds(weights, factors)
            if goal == Goal.VALUE and not any(kinds):
                return evaluate.floats(self.circuit, weights, goal, budget, factors, cases)
            passes = self._passes(kinds, mixed=goal != Goal.VALUE)
            return _added(self._batches(passes, weights, goal, budget, factors, cases), goal, results)
        states = self.circuit.variables.inputs
        for case in range(cases):  # The renamings may cancel one another, so they are added as fractions.
            row = None if factors is None else factors[case * states : (case + 1) * states]
            value, others = self.exact(weights, goal, budget, row)
            results[case] = value
            for position, other in zip(results.positions(case), others):
                results[position] = numbers.divide(other, value) if goal == Goal.MARGINALS and value else other
        return results

    def _batches(
        self, passes: list[list[float]], weights: Weights, goal: int, budget: Budget, factors: Factors, cases: int
    ) -> Iterator[Floats]:
        """Yields the results of all cases under one pass after another, several passes at a time."""
        selecting, states, size = self._selecting(budget), self.circuit.variables.inputs, -(-_ROWS_AT_ONCE // cases)
        ones = array("d", [1.0]) * selecting.inputs
        rows = [ones[:states] if factors is None else factors[i * states : (i + 1) * states] for i in range(cases)]
        extended = Weights(weights.doubles + ones[self.circuit.inputs :], weights.exact)
        for start in range(0, len(passes), size):
            some, scales = passes[start : start + size], array("d")
            for parameters in some:
                rest = ones[states : self.circuit.inputs] + array("d", parameters)
                for row in rows:
                    scales.frombytes(row.tobytes() + rest.tobytes())
            yield evaluate.floats(selecting, extended, goal, budget, scales, cases * len(some), scales_parameters=True)


class Sampling(NamedTuple):
    """A model is drawn from one of the terms, in proportion to their values, and is then shuffled."""

    terms: list[tuple[FlatCircuit, Weights]]
    values: list[Real]
    kinds: Sequence[int]
    spellings: list[Spelling]

    def shuffle(self, rows: Any, rng: Any) -> None:
        """Renames the colours of each row at random, within their kinds."""
        import numpy as np

        names, kinds = np.tile(np.arange(len(self.kinds)), (len(rows), 1)), np.array(self.kinds)
        for kind in sorted({*self.kinds}):
            names[:, kinds == kind] = rng.permuted(names[:, kinds == kind], axis=1)
        for variables, states in self.spellings:
            colours = (rows[:, None, variables] == states).all(axis=2).argmax(axis=1)
            rows[:, variables] = np.array(states)[names[np.arange(len(rows)), colours]]


def _with_selectors(circuit: FlatCircuit, renamings: Renamings, budget: Budget) -> FlatCircuit:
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


def _added(batches: Iterator[Floats], goal: int, results: Floats) -> Floats:
    """Fills in the results with the sum over the passes, each number with an exponent of its own, and returns them."""
    import numpy as np

    cases = results.cases

    def tables(batch: Floats, items: Any) -> Any:
        """Returns a table for each pass. That has a row for each case, with its value and then its other results."""
        flat = np.asarray(items)
        others = flat[batch.cases :].reshape(batch.cases, batch.each)[:, : results.each]
        return np.column_stack([flat[: batch.cases], others]).reshape(-1, cases, 1 + results.each)

    sums = np.zeros((cases, 1 + results.each))
    scales = np.full(sums.shape, _NO_EXPONENT)
    terms = (term for batch in batches for term in zip(tables(batch, batch.mantissas), tables(batch, batch.exponents)))
    for values, powers in terms:
        mantissas, exponents = np.frexp(values)
        exponents = exponents + powers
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
