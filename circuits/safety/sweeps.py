"""A value in many cases, as one batch on one circuit: over time, under random deviates, or under other settings."""

from __future__ import annotations

import math

import numpy as np

from ..base.errors import InputError, QueryError, warn
from ..base.hints import TYPE_CHECKING, Any, NamedTuple
from ..core.studies import Study
from ..evaluation.batches import Doubles, run_batch
from ..evaluation.evaluate import Goal
from ..logic.conditions import combine, mentioned
from ..queries.demand import Demand, needs
from .expressions import MEANS, reaches
from .trials import Trials

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from ..core.fault_trees import FaultTree
    from ..core.studies import Expression
    from ..core.weights import Weights
    from ..logic.conditions import Condition
    from ..queries.queries import Queries

_CELLS_AT_ONCE = 1 << 20  # The draws of a seed depend on it.


class Sweep(NamedTuple):
    """In each case, the value is the sum of the terms' factors times their probabilities under the condition."""

    tree: FaultTree
    terms: Sequence[tuple[Condition, Expression]]
    given: Condition
    cases: int
    settings: Mapping[int | str | None, Any]  # These are as `Trials` takes them.
    seed: int | None = None  # With one, the deviates are drawn.

    @property
    def roots(self) -> set[int]:
        return mentioned(self.given, *(condition for condition, _ in self.terms))

    def varies(self, expression: Expression) -> bool:
        def is_source(part: Expression) -> bool:
            if part.tag in MEANS:
                return self.seed is not None
            return (
                part.text in self.settings
                if part.tag == "parameter"
                else part.tag == "system-mission-time" and None in self.settings
            )

        return reaches(expression, self.tree.study or Study(), is_source)

    def varying(self) -> list[int]:
        """Returns the events that bear on the value, and whose probability is not the same in every case."""
        expressions = self.tree.study.expressions if self.tree.study else {}
        cone = sorted(self.tree.cone(self.roots))
        nodes = [
            node for node in cone if node in self.settings or (node in expressions and self.varies(expressions[node]))
        ]
        if nodes and nodes[-1] >= self.tree.events:
            raise expressions[nodes[-1]].error("an <if> whose condition changes from case to case is not supported")
        return nodes

    def shared_weights(self, weights: Weights, varying: Sequence[int]) -> Weights:
        """The varying events count as known, and as no flags."""
        return weights.updated({state: 0.5 for event in varying for state in (2 * event, 2 * event + 1)})


@needs(lambda sweep, varying, _: Demand(sweep.given, sweep.roots.union(varying), relative=True, repeats=sweep.cases))
def swept(queries: Queries, sweep: Sweep, varying: Sequence[int], defaults: Weights) -> Doubles:
    """The queries must have the sweep's shared weights. A case in which the condition is impossible has NaN."""
    study, inputs = sweep.tree.study or Study(), queries.circuit.variables.inputs
    random = None if sweep.seed is None else np.random.default_rng(sweep.seed)
    size, values, clipped = max(_CELLS_AT_ONCE // inputs, 64), np.empty(sweep.cases), set[int]()
    is_plain = sweep.given is True and not queries.likelihoods
    whole = np.array(float(queries.weight(True))) if is_plain else None
    for start in range(0, sweep.cases, size):
        queries.budget.stage("evaluating the cases").check(start / sweep.cases)
        part = slice(start, min(start + size, sweep.cases))
        trials = Trials(study, part.stop - start, {key: column[part] for key, column in sweep.settings.items()}, random)
        factors = np.ones((trials.cases, inputs))
        for event in varying:
            chance = _chance(event, trials, defaults, queries, clipped)
            factors[:, 2 * event], factors[:, 2 * event + 1] = 2 - 2 * chance, 2 * chance
        total = sum(
            trials.value(factor) * _weights(queries, combine("and", [condition, sweep.given]), factors)
            for condition, factor in sweep.terms
        )
        if not np.isfinite(total).all():
            raise InputError("an expression that the sequence collects has no value in some case")
        with np.errstate(invalid="ignore"):
            values[part] = total / (_weights(queries, sweep.given, factors) if whole is None else whole)
    if clipped:
        name, more = (
            queries.circuit.variables.name(min(clipped)),
            f" and of {len(clipped) - 1} more" * (len(clipped) > 1),
        )
        warn(f"some draws of the probability of {name}{more} lay outside 0 to 1, and were moved to the nearer end")
    return values


def _chance(event: int, trials: Trials, defaults: Weights, queries: Queries, clipped: set[int]) -> Any:
    def of_the_model() -> Any:
        if event in trials.study.expressions:
            return trials.value(trials.study.expressions[event])
        return math.ldexp(
            defaults.doubles[2 * event + 1], defaults.exponents[2 * event + 1] if defaults.exponents else 0
        )

    chance, name = trials.overridden(event, of_the_model), queries.circuit.variables.name(event)
    if np.isnan(chance).any():
        raise InputError(f"the probability of {name} has no value in some case")
    if np.min(chance) < 0 or np.max(chance) > 1:
        if not trials.is_random:
            worst = np.min(chance) if np.min(chance) < 0 else np.max(chance)
            raise InputError(f"the probability of {name} is {worst:.6g} in some case, not from 0 to 1")
        clipped.add(event)
    return np.clip(chance, 0, 1)


def _weights(queries: Queries, condition: Condition, factors: Doubles) -> Doubles:
    asked, cubes = queries.cases(condition, signed=False)
    total = np.zeros(len(factors))
    for cube in cubes:
        batch = run_batch(asked.circuit, queries.weights, Goal.VALUE, factors * asked.factors([cube]), queries.budget)
        if (values := batch.values()).dtype == object:
            raise QueryError("in some case the probability is beyond the range of doubles, in which batches are given")
        total += values
    return total
