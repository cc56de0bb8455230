"""The choices that steer one compilation."""

from __future__ import annotations

from ..circuits.base.hints import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from collections.abc import Collection

    from .model.expression import Expression
    from .model.problem import Problem
    from .structure.decomposition import Decomposition


class Options(NamedTuple):
    # The user makes these choices.
    method: str = "auto"
    monotone: bool = False
    decomposition: Decomposition | Expression | None = None
    keep: Collection[int] | None = None  # Other variables may be simplified away. None keeps all.
    complete: bool = False  # Nothing is deferred or pruned, and only what is out of reach otherwise is folded.

    # The purpose of the circuit settles these.
    for_gates: bool = False  # The tables will be expanded, which makes them far dearer.
    uses: float = 1  # The circuit will be evaluated about so many times.
    once: bool = False  # Only the value under the default weights is wanted, so gates may be evaluated and forgotten.
    defers_weighted: bool = False  # A variable may be deferred although its states weigh differently.
    folds: bool = False  # The circuit may be folded.

    def may_defer(self, problem: Problem) -> bool:
        is_plain = self.method == "auto" and self.keep is None and self.decomposition is None
        return is_plain and problem.sentence is None and not (self.complete or self.for_gates)

    def automatic(self) -> Options:
        """Returns the options for a further circuit of the model, which the user's method need not suit."""
        return self._replace(method="auto", decomposition=None)

    def for_monotone(self) -> Options:
        """Returns the options for a monotone circuit. That can follow a tree decomposition, but no k-expression."""
        tree = self.decomposition if self.decomposition is not None and self.decomposition.kind == "tree" else None
        return self._replace(method="auto", monotone=True, decomposition=tree)
