"""A circuit's logarithm and its derivatives as PyTorch's operations, in reverse and forward mode and under `vmap`.

They work in doubles, on [case, state]. PyTorch casts a gradient back, so one that overflows is infinite, as GradScaler
expects. Each takes the function, its point, and the conditions' factors or None.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import torch
from torch import Tensor

from .circuits.base.errors import InputError
from .circuits.base.hints import Any
from .circuits.evaluation.log_counts import OfLogarithms, OfWeights


def _arrays(function: OfWeights, point: Tensor, factors: Tensor | None) -> tuple[Any, Any]:
    """Checks the values here, where `vmap` no longer hides them."""
    values, scales = point.detach().numpy(), factors if factors is None else factors.numpy()
    if isinstance(function, OfLogarithms):
        if values.size and not values.max() <= 0:
            raise InputError("a logit is NaN, or those of a variable are infinite and leave its state undefined")
    elif values.size and not (values.min() >= 0 and values.max() <= 1e300):
        raise InputError("the probabilities must be from 0 to 1; a layer with logits=True applies the sigmoid itself")
    if scales is not None and scales.size and not scales.min() >= 0:
        raise InputError("a condition has an index that is not that of a state; -1 leaves a variable open")
    return values, scales


def _as_more_cases(operation: Callable[..., Any], info: Any, dimensions: Sequence[int | None], *arguments: Any) -> Any:
    """It is the rule for `vmap`, whose batch becomes more cases."""
    size = info.batch_size
    batched = [
        (x.expand(size, *x.shape) if dimension is None else x.movedim(dimension, 0)) if torch.is_tensor(x) else x
        for x, dimension in zip(arguments, dimensions)
    ]
    results, shape = operation(*(x.flatten(0, 1) if torch.is_tensor(x) else x for x in batched)), batched[1].shape[:2]
    if torch.is_tensor(results):
        return results.unflatten(0, shape), 0
    return tuple(result.unflatten(0, shape) for result in results), (0,) * len(results)


class LogCount(torch.autograd.Function):  # type: ignore[misc]
    """Its second result is the gradient if `derives`, to spare the backward pass a second evaluation."""

    @staticmethod
    def forward(function: OfWeights, point: Tensor, factors: Tensor | None, derives: bool) -> tuple[Tensor, ...]:
        return tuple(map(torch.from_numpy, function.logs(*_arrays(function, point, factors), derives)))

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: tuple[Tensor, Tensor]) -> None:
        context.function = inputs[0]
        context.mark_non_differentiable(output[1])
        context.save_for_backward(*inputs[1:3], output[1])
        context.save_for_forward(*inputs[1:3], output[1])

    @staticmethod
    def backward(context: Any, outer: Tensor, _: Tensor) -> tuple[Tensor | None, ...]:
        point, factors, slopes = context.saved_tensors
        if torch.is_grad_enabled() or not slopes.shape[1]:  # The gradient may be differentiated in its turn.
            slopes = RelativeGradient.apply(context.function, point, factors, slopes if slopes.shape[1] else None)
        return None, slopes * outer[:, None], None, None

    @staticmethod
    def jvp(context: Any, _: None, tangent: Tensor, *__: Any) -> tuple[Tensor, None]:
        return (RelativeGradient.apply(context.function, *context.saved_tensors[:2], None) * tangent).sum(1), None

    @staticmethod
    def vmap(*arguments: Any) -> Any:
        return _as_more_cases(LogCount.apply, *arguments)


class RelativeGradient(torch.autograd.Function):  # type: ignore[misc]
    """It is the gradient of the count's derivative along some directions, divided by the count.

    Without directions, that is the gradient of the logarithm, which may be known as the `slopes`. Its own derivatives
    are of the same form, so every order is exact.
    """

    @staticmethod
    def forward(
        function: OfWeights, point: Tensor, factors: Tensor | None, slopes: Tensor | None, *directions: Tensor
    ) -> Tensor:
        arrays, steps = _arrays(function, point, factors), [direction.detach().numpy() for direction in directions]
        if steps:
            return torch.from_numpy(function.along(*arrays, steps))
        return torch.from_numpy(function.logs(*arrays, True)[1]) if slopes is None else slopes.clone()

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        context.function = inputs[0]
        context.save_for_backward(output, *inputs[1:])
        context.save_for_forward(output, *inputs[1:])

    @staticmethod
    def backward(context: Any, outer: Tensor) -> tuple[Tensor | None, ...]:
        gradient, along, directions = _saved(context)
        projection = (gradient * outer).sum(1, keepdim=True)
        by_point = along(*directions, outer) - projection * (along() if directions else gradient)  # the quotient rule
        by_directions = (
            along(*directions[:position], outer, *directions[position + 1 :]) if is_needed else None
            for position, is_needed in enumerate(context.needs_input_grad[4:])
        )
        return None, by_point, None, None, *by_directions

    @staticmethod
    def jvp(context: Any, _: None, tangent: Tensor, __: Any, ___: Any, *turns: Tensor) -> Tensor:
        gradient, along, directions = _saved(context)
        turned = (
            along(*directions[:position], turn, *directions[position + 1 :]) for position, turn in enumerate(turns)
        )
        return sum(turned, along(*directions, tangent) - gradient * (along() * tangent).sum(1, keepdim=True))

    @staticmethod
    def vmap(*arguments: Any) -> Any:
        return _as_more_cases(RelativeGradient.apply, *arguments)


def _saved(context: Any) -> tuple[Tensor, Callable[..., Tensor], list[Tensor]]:
    gradient, point, factors, slopes, *directions = context.saved_tensors
    return gradient, partial(RelativeGradient.apply, context.function, point, factors, slopes), directions


class BestModels(torch.autograd.Function):  # type: ignore[misc]
    """It has no derivative, and is an operation only so that `vmap` can take it."""

    @staticmethod
    def forward(function: OfWeights, point: Tensor, factors: Tensor | None) -> Tensor:
        return torch.from_numpy(function.best(*_arrays(function, point, factors))).long()

    @staticmethod
    def setup_context(context: Any, _: tuple[Any, ...], output: Tensor) -> None:
        context.mark_non_differentiable(output)

    @staticmethod
    def vmap(*arguments: Any) -> Any:
        return _as_more_cases(BestModels.apply, *arguments)
