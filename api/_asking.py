"""What an analysis of several questions needs, whether the command line or a `Circuit` has asked for it."""

from __future__ import annotations

from .circuits.base.hints import TYPE_CHECKING, Any, NamedTuple, TypeVar

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping

    from .circuits.base.limits import Budget
    from .circuits.core.weights import Weights
    from .compiler.kinds.base import Model
    from .compiler.session import Session

T = TypeVar("T")


class Asker(NamedTuple):
    session: Session
    budget: Budget
    soft: Mapping[int, float] | None = None
    exact: bool = False

    @property
    def model(self) -> Model:
        return self.session.model

    @property
    def is_weighted(self) -> bool:
        """Says whether a count is a weighted one."""
        return bool(self.model.weights or self.soft or self.model.multiplier.denominator != 1)

    def by_models(self) -> Asker:
        """Returns one whose circuits have a term for each model, which those of noisy nodes do not."""
        return self._replace(session=self.session.without_noise())

    def ask(self, question: Callable[..., T], *args: Any, weights: Weights | None = None) -> T:
        return self.session.ask(question, args, self.budget, weights, self.soft, self.exact).value
