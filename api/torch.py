"""A differentiable weighted count for PyTorch, for semantic loss and neuro-symbolic models."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise, product

import numpy as np

from ._circuit import Circuit
from ._hosts import needing
from .circuits.base import numbers
from .circuits.base.errors import InputError
from .circuits.base.hints import Any, NamedTuple
from .circuits.base.limits import Budget
from .circuits.core.circuit import FlatCircuit
from .circuits.core.properties import UNTIED
from .circuits.evaluation.batches import Doubles, chunks, run_batch
from .circuits.evaluation.evaluate import Goal
from .circuits.formats import ttc
from .circuits.queries.demand import Demand, needs
from .circuits.queries.queries import Queries

with needing("torch"):
    import torch

__all__ = ["CircuitLayer"]


_REFUSAL = "a layer needs a circuit without tied weights; compile it with monotone=True"


@needs(lambda: Demand(repeats=math.inf, properties=UNTIED, refusal=_REFUSAL, folded=True))
def _whole(queries: Queries) -> FlatCircuit:
    """Returns the complete circuit, monotone if that is soon had, since cancellation would force exact arithmetic."""
    return queries.for_walking(1000).circuit


class CircuitLayer(torch.nn.Module):  # type: ignore[misc]
    """From probabilities [..., variable] to the logarithm of the weighted count [...].

    The variables are those of `circuit.variables`, and the probability is that of being true. If some have other than
    two states, the input is [..., variable, state] instead. These replace the states' default weights. Where the count
    is 0, the result is -inf and its gradient 0. The kernel runs in doubles on the CPU; the result has the input's type
    and device. Derivatives of every order are exact.
    """

    def __init__(self, circuit: Circuit) -> None:
        super().__init__()
        if not isinstance(circuit, Circuit):
            raise InputError(f"a layer needs a circuit from treetally.compile or load, not a {type(circuit).__name__}")
        budget = circuit._budget()
        self._prepare(circuit._ask(_whole), (budget.timeout, budget.memory, budget.threads))

    def _prepare(self, flat: FlatCircuit, limits: tuple[Any, ...] = ()) -> None:
        if flat.multiplier <= 0:
            raise InputError("the circuit's multiplier must be positive, or its count has no logarithm")
        self._flat, self._budget, variables = flat, partial(Budget, *limits), flat.variables
        self._weights = (flat.weights or flat.unit_weights).updated(dict.fromkeys(range(variables.inputs), 1.0))
        sizes = np.diff(variables.offsets)
        self._states = np.arange(sizes.max(initial=2)) < sizes[:, None]
        self._is_boolean = bool((sizes == 2).all())

    def __getstate__(self) -> dict[str, Any]:
        """The circuit goes as its file would, which later versions open too."""
        derived = ("_flat", "_budget", "_weights", "_states", "_is_boolean")
        state = {key: value for key, value in super().__getstate__().items() if key not in derived}
        return state | {"circuit": b"".join(ttc.parts(self._flat))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({key: value for key, value in state.items() if key != "circuit"})
        self._prepare(ttc.load(state["circuit"], "the pickled layer", Budget()))

    def extra_repr(self) -> str:
        return f"variables={self._flat.variables.count}, gates={self._flat.program.gates:.0f}"

    def forward(self, probabilities: torch.Tensor) -> torch.Tensor:
        shape = self._states.shape[: 1 if self._is_boolean else 2]
        if not torch.is_tensor(probabilities) or not probabilities.is_floating_point():
            raise InputError("the probabilities must be a tensor of floating-point numbers")
        if tuple(probabilities.shape[-len(shape) :]) != shape:
            wanted = ", ".join(map(str, shape))
            raise InputError(f"the probabilities need the shape (..., {wanted}), not {tuple(probabilities.shape)}")
        cases = probabilities.shape[: -len(shape)]
        derives = torch.is_grad_enabled() and probabilities.requires_grad
        logs = _LogCount.apply(probabilities.reshape(math.prod(cases), *shape).cpu().double(), self, derives)
        return logs.reshape(cases).to(probabilities.dtype).to(probabilities.device)

    def _evaluate(self, given: Doubles, derives: bool) -> tuple[Doubles, Doubles]:
        """Returns the circuit's value in log2, and perhaps the derivatives of its natural logarithm.

        No weight is divided by, so 0 and 1 are as any other.
        """
        if given.size and not (given.min() >= 0 and given.max() <= (1 + 1e-4 if self._is_boolean else 1e300)):
            raise InputError("the probabilities must be from 0 to 1; apply a sigmoid to logits first")
        flat, budget = self._flat, self._budget()
        log2_values, slopes = np.empty(len(given)), np.zeros(given.shape if derives else 0)
        for part in chunks(len(given), flat.variables, budget):
            goal = Goal.GRADIENT if derives else Goal.VALUE
            results = run_batch(flat, self._weights, goal, self._factors(given[part]), budget)
            log2_values[part] = results.log2_values()
            if derives:
                slopes[part] = self._by_probability(results.relative_others(flat.variables.inputs))
        return log2_values, slopes

    def _derivatives(self, given: Doubles, log2_values: Doubles, directions: Sequence[Doubles]) -> Doubles:
        """Returns the gradient of the count's derivative along the directions, divided by the count."""
        budget, derivatives = self._budget(), np.empty(given.shape)
        for part in chunks(len(given), self._flat.variables, budget):
            steps = [self._by_state(-direction[part], direction[part]) for direction in directions]
            overflowed = np.flatnonzero(~np.isfinite(steps).all(axis=(0, 2)))
            for step in steps:
                step[overflowed] = 0
            by_state = self._along(self._factors(given[part]), log2_values[part], steps, budget)
            by_state[overflowed] = np.nan
            derivatives[part] = self._by_probability(by_state)
        return derivatives

    def _along(self, factors: Doubles, log2_values: Doubles, steps: Sequence[Doubles], budget: Budget) -> Doubles:
        """Does the work of `_derivatives`, on arrays of [case, state].

        The count is linear in each variable's weights. So its derivative along a step is a sum over the variables, of
        the count with that variable's weights replaced by the step's. The step's positive and negative parts are taken
        apart, since a negative weight could force exact arithmetic.
        """
        variables = self._flat.variables
        if not steps:
            results = run_batch(self._flat, self._weights, Goal.GRADIENT, factors, budget)
            return results.relative_others(variables.inputs, log2_values)
        total = np.zeros(factors.shape)
        for (start, end), sign in product(pairwise(variables.offsets), (1, -1)):
            weights = np.maximum(sign * steps[0][:, start:end], 0)
            if (cases := np.flatnonzero(weights.any(axis=1))).size:
                budget.check()
                replaced, later_steps = factors[cases], [step[cases] for step in steps[1:]]
                replaced[:, start:end] = weights[cases]
                for step in later_steps:
                    step[:, start:end] = 0
                term = self._along(replaced, log2_values[cases], later_steps, budget)
                term[:, start:end] = 0
                total[cases] += sign * term
        return total

    def _factors(self, given: Doubles) -> Doubles:
        return self._by_state(np.maximum(1 - given, 0), given)

    def _by_state(self, if_false: Doubles, values: Doubles) -> Doubles:
        """Returns [case, state] from values in the input's shape. Only a layer of Booleans reads `if_false`."""
        if not self._is_boolean:
            return values[:, self._states]
        by_state = np.empty((len(values), self._states.size))
        by_state[:, ::2], by_state[:, 1::2] = if_false, values
        return by_state

    def _by_probability(self, by_state: Doubles) -> Doubles:
        """Returns derivatives in the input's shape, from those by the weight of each state."""
        if self._is_boolean:
            return by_state[:, 1::2] - by_state[:, ::2]
        padded = np.zeros((len(by_state), *self._states.shape))
        padded[:, self._states] = by_state
        return padded


class _Point(NamedTuple):
    """What the forward pass has computed, for the derivatives at the same probabilities."""

    layer: CircuitLayer
    log2_values: Doubles
    slopes: Doubles


def _for_each_case(values: torch.Tensor, like: torch.Tensor) -> torch.Tensor:
    return values.reshape(-1, *[1] * (like.dim() - 1))


class _LogCount(torch.autograd.Function):  # type: ignore[misc]
    """Works in doubles. PyTorch casts the gradient back, so one that overflows is infinite, as GradScaler expects."""

    @staticmethod
    def forward(context: Any, probabilities: torch.Tensor, layer: CircuitLayer, derives: bool) -> torch.Tensor:
        context.point = point = _Point(layer, *layer._evaluate(probabilities.detach().numpy(), derives))
        context.save_for_backward(probabilities)
        return torch.from_numpy(point.log2_values * math.log(2) + numbers.log10(layer._flat.multiplier) * math.log(10))

    @staticmethod
    def backward(context: Any, outer: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        if torch.is_grad_enabled():  # the gradient may be differentiated in its turn
            slopes = _RelativeGradient.apply(context.point, *context.saved_tensors)
        else:
            slopes = torch.from_numpy(context.point.slopes)
        return slopes * _for_each_case(outer, slopes), None, None


class _RelativeGradient(torch.autograd.Function):  # type: ignore[misc]
    """The gradient of the count's derivative along some directions, divided by the count.

    Without directions, that is the gradient of the logarithm. Its own derivatives are of the same form, so every order
    is exact.
    """

    @staticmethod
    def forward(context: Any, point: _Point, probabilities: torch.Tensor, *directions: torch.Tensor) -> torch.Tensor:
        given, *steps = (tensor.detach().numpy() for tensor in (probabilities, *directions))
        values = point.layer._derivatives(given, point.log2_values, steps) if steps else point.slopes.copy()
        context.point, gradient = point, torch.from_numpy(values)
        context.save_for_backward(gradient, probabilities, *directions)
        return gradient

    @staticmethod
    def backward(context: Any, outer: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        gradient, probabilities, *directions = context.saved_tensors
        along = partial(_RelativeGradient.apply, context.point, probabilities)
        projection = _for_each_case((gradient * outer).flatten(1).sum(1), gradient)
        by_probabilities = along(*directions, outer) - projection * along()  # the quotient rule
        by_directions = (
            along(*directions[:position], outer, *directions[position + 1 :]) if is_needed else None
            for position, is_needed in enumerate(context.needs_input_grad[2:])
        )
        return None, by_probabilities, *by_directions
