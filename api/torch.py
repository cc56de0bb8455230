"""A differentiable weighted count for PyTorch, for semantic loss and neuro-symbolic models."""

from __future__ import annotations

import io
import math
from functools import partial

import numpy as np

from ._batches import read_cases
from ._circuit import Circuit
from ._hosts import needing
from .circuits.base.errors import InputError
from .circuits.base.files import Reader
from .circuits.base.hints import Any
from .circuits.base.limits import Budget
from .circuits.core.circuit import FlatCircuit
from .circuits.core.properties import MONOTONE, UNTIED
from .circuits.evaluation.batches import indicators
from .circuits.evaluation.log_counts import OfLogarithms, OfWeights
from .circuits.formats import ttc
from .circuits.queries.demand import Demand, needs
from .circuits.queries.queries import Queries

with needing("torch"):
    import torch

    from ._autograd import BestModels, LogCount, RelativeGradient

__all__ = ["CircuitLayer"]


_REFUSAL = "the layer needs a monotone circuit without tied weights; compile it with monotone=True"
_ROUNDING = 1e-4  # A probability may exceed 1 by this much.


@needs(
    lambda monotone: Demand(repeats=math.inf, properties=UNTIED | MONOTONE * monotone, refusal=_REFUSAL, folded=True)
)
def _whole(queries: Queries, monotone: bool) -> FlatCircuit:
    """Returns the complete circuit, monotone at least if that is soon had, since cancellation is slow."""
    return queries.for_walking(1000).circuit


class CircuitLayer(torch.nn.Module):  # type: ignore[misc]
    """From probabilities [..., variable], or their logits, to the logarithm of the weighted count [...].

    The variables are those of `circuit.variables`, and the probability is that of being true. If some have other than
    two states, the input is [..., variable, state] instead. These replace the states' default weights. Where the count
    is 0, the result is -inf and its gradient 0. The kernel runs in doubles on the CPU; the result has the input's type
    and device. Derivatives of every order are exact.

    `given` is a condition for each case: a tensor [..., variable] of states' indices with -1 where a variable is open,
    or cases in any form that `Circuit.marginals_batch` takes.
    """

    logits = False
    _circuit: Circuit | None = None  # It is kept if `mpe` would need it compiled again.

    def __init__(self, circuit: Circuit, *, logits: bool = False) -> None:
        super().__init__()
        if not isinstance(circuit, Circuit):
            raise InputError(f"a layer needs a circuit from treetally.compile or load, not a {type(circuit).__name__}")
        self.logits, budget = logits, circuit._budget()
        self._prepare(circuit._ask(_whole, logits), (budget.timeout, budget.memory, budget.threads))
        self._circuit = None if self._flat.properties & MONOTONE else circuit

    def _prepare(self, flat: FlatCircuit, limits: tuple[Any, ...] = ()) -> None:
        if flat.multiplier <= 0:
            raise InputError("the circuit's multiplier must be positive, or its count has no logarithm")
        self._flat, self._function = flat, (OfLogarithms if self.logits else OfWeights)(flat, partial(Budget, *limits))
        sizes = np.diff(flat.variables.offsets)
        self._states = torch.from_numpy(np.arange(sizes.max(initial=2)) < sizes[:, None])
        self._is_boolean = bool((sizes == 2).all())

    def __getstate__(self) -> dict[str, Any]:
        """The circuit goes as its file would, which later versions open too."""
        derived = ("_flat", "_circuit", "_function", "_states", "_is_boolean")
        state = {key: value for key, value in super().__getstate__().items() if key not in derived}
        return state | {"circuit": b"".join(ttc.parts(self._flat))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({key: value for key, value in state.items() if key != "circuit"})
        budget = Budget()
        self._prepare(ttc.load(Reader(io.BytesIO(state["circuit"]), "the pickled layer", budget), budget))

    def extra_repr(self) -> str:
        return (
            f"variables={self._flat.variables.count}, gates={self._flat.program.gates:.0f}"
            + ", logits=True" * self.logits
        )

    def forward(self, probabilities: torch.Tensor, given: Any = None) -> torch.Tensor:
        cases, point, factors = self._by_state(probabilities, given)
        logs, _ = LogCount.apply(self._function, point, factors, torch.is_grad_enabled() and point.requires_grad)
        return logs.reshape(cases).to(probabilities)

    def marginals(self, probabilities: torch.Tensor, given: Any = None) -> torch.Tensor:
        """Returns the probabilities under the circuit and the condition, shaped as the input, and 0 if there is no
        model.
        """
        _, point, factors = self._by_state(probabilities, given)
        shares = RelativeGradient.apply(self._function, point, factors, None)
        shares = shares if self.logits else torch.where(shares.isinf() & (point == 0), 0, shares) * point
        places = (self._states.flatten().cumsum(0) - 1).reshape(self._states.shape)
        shaped = shares[:, 1::2] if self._is_boolean else shares[:, places] * self._states
        return shaped.reshape(probabilities.shape).to(probabilities)

    def mpe(self, probabilities: torch.Tensor, given: Any = None) -> torch.Tensor:
        """Returns [..., variable]: the states' indices in each case's most probable model, or -1 if there is none."""
        if self._circuit is not None:
            self._flat, self._circuit = self._circuit._ask(_whole, True), None
            self._function = OfWeights(self._flat, self._function.budgets)
        if not self._flat.properties & MONOTONE:
            raise InputError("the best model needs a monotone circuit; compile it with monotone=True")
        cases, point, factors = self._by_state(probabilities, given)
        states = BestModels.apply(self._function, point.detach(), factors)
        return states.reshape(*cases, len(self._states)).to(probabilities.device)

    def _by_state(self, values: torch.Tensor, given: Any) -> tuple[torch.Size, torch.Tensor, torch.Tensor | None]:
        """Returns the shape of the cases, and as [case, state] the function's point and the conditions' factors."""
        shape, kind = (
            tuple(self._states.shape[: 1 if self._is_boolean else 2]),
            "logits" if self.logits else "probabilities",
        )
        if not torch.is_tensor(values) or not values.is_floating_point():
            raise InputError(f"the {kind} must be a tensor of floating-point numbers")
        if tuple(values.shape[-len(shape) :]) != shape:
            raise InputError(
                f"the {kind} need the shape (..., {', '.join(map(str, shape))}), not {tuple(values.shape)}"
            )
        cases = values.shape[: -len(shape)]
        values = values.reshape(math.prod(cases), *shape).cpu().double()
        if self.logits and self._is_boolean:
            point = torch.nn.functional.logsigmoid(torch.stack([-values, values], 2))
        elif self._is_boolean:
            excess = (values.detach() - 1).clamp(0, _ROUNDING)
            point = torch.stack([1 - values + excess, values], 2)
        else:
            point = values.masked_fill(~self._states, -math.inf).log_softmax(2) if self.logits else values
        return cases, self._unpadded(point), None if given is None else self._factors(given, cases)

    def _unpadded(self, values: torch.Tensor) -> torch.Tensor:
        return values.flatten(1) if self._is_boolean else values.flatten(1)[:, self._states.flatten().nonzero()[:, 0]]

    def _factors(self, given: Any, cases: torch.Size) -> torch.Tensor:
        variables, count = self._flat.variables, math.prod(cases)
        if torch.is_tensor(given) and (given.dtype != torch.bool or not variables.labels):
            if given.shape != (*cases, variables.count):
                raise InputError(f"the conditions need the shape {(*cases, variables.count)}, not {tuple(given.shape)}")
            indices = given.detach().cpu().reshape(count, variables.count, 1).double().nan_to_num(-1)
            allowed = ((indices == torch.arange(self._states.shape[1])) | (indices == -1)) & self._states
            return self._unpadded(torch.where(allowed.any(2, keepdim=True), allowed.double(), math.nan))
        listed = read_cases(given.reshape(-1, variables.count) if torch.is_tensor(given) else given, variables)
        if len(listed.observed) != count:
            raise InputError(f"there are {len(listed.observed)} conditions for {count} cases")
        factors = indicators(listed.observed, variables)
        for case, likelihoods in listed.soft.items():
            factors[case, [*likelihoods]] *= [*likelihoods.values()]
        return torch.from_numpy(factors)
