"""The values of gates and of sequences. They are marginals, so one pass gives them all."""

from __future__ import annotations

from ..base import numbers
from ..base.hints import TYPE_CHECKING, Any
from ..core.studies import ONE, Study
from ..queries.demand import NO_VARIABLES, Demand, needs
from ..queries.probabilities import marginals
from .expressions import Evaluator

if TYPE_CHECKING:
    from collections.abc import Sequence
    from fractions import Fraction

    from ..core.studies import Path
    from ..logic.conditions import Condition
    from ..queries.queries import Queries


def factors_of(paths: Sequence[Path], study: Study | None) -> list[Fraction | int]:
    evaluator = Evaluator(study or Study())
    factors = [1 if path.factor == ONE else evaluator.fraction(path.factor, "a collected expression") for path in paths]
    for path, factor in zip(paths, factors):
        if factor < 0:
            raise path.factor.error("the expressions that a path collects multiply to a negative number")
    return factors


def _gates(sums: Sequence[Sequence[Path]]) -> set[int]:
    return {path.gate for paths in sums for path in paths}


@needs(lambda sums, _, given: Demand(given, NO_VARIABLES, piecewise=True, wanted=_gates(sums)))
def values(queries: Queries, sums: Sequence[Sequence[Path]], study: Study | None, given: Condition) -> list[Any]:
    """Returns the value of each of these lists of paths."""
    factors, shares = [factors_of(paths, study) for paths in sums], marginals(queries, given, _gates(sums))
    terms: Any = ([(shares[2 * path.gate + 1], factor) for path, factor in zip(*pair)] for pair in zip(sums, factors))
    if queries.exact:
        return [sum(share * factor for share, factor in pairs) for pairs in terms]
    return [numbers.total([numbers.multiply(*pair) for pair in pairs]) for pairs in terms]
