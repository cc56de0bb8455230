"""The laws that give a component's unavailability from its rates and a time.

Each is written once, for single Decimals and for arrays of floats alike, against the few functions of a `Numbers`.
The periodic test follows SCRAM where the Open-PSA specification leaves room: a test finds failures as it ends, and a
repair that is under way goes on through it.
"""

from __future__ import annotations

from collections.abc import Callable

from ..base.hints import Any, Protocol

State = tuple[Any, Any, Any]  # These are the chances of working, of a hidden failure, and of being under repair.


class Numbers(Protocol):
    def exp(self, x: Any, /) -> Any: ...
    def floor(self, x: Any, /) -> Any: ...
    def where(self, condition: Any, then: Any, otherwise: Any, /) -> Any: ...
    def any(self, condition: Any, /) -> bool: ...

    def failed_by(self, hazard: Any, /) -> Any:
        """Returns 1 - exp(-hazard), without cancellation."""


def exponential(numbers: Numbers, rate: Any, time: Any) -> Any:
    return numbers.failed_by(rate * time)


def glm(numbers: Numbers, demand: Any, failure: Any, repair: Any, time: Any) -> Any:
    hazard = (failure + repair) * time
    return demand * numbers.exp(-hazard) + failure * time * _failed_per_hazard(numbers, hazard)


def weibull(numbers: Numbers, scale: Any, shape: Any, shift: Any, time: Any) -> Any:
    age = numbers.where(time > shift, time - shift, scale) / scale
    return numbers.where(time > shift, numbers.failed_by(age**shape), 0 * age)


def periodic_test(numbers: Numbers, *operands: Any) -> Any:
    """With four operands tests and repairs take no time, with five only tests do, and eleven say all."""
    if len(operands) == 4:
        return _repaired_at_once(numbers, *operands)
    if len(operands) == 5:
        rate, repair, interval, first, time = operands
        return _tested(numbers, rate, rate, repair, interval, first, 0, 0 * time, 1, 1, 0, time)
    return _tested(numbers, *operands)


def _failed_per_hazard(numbers: Numbers, hazard: Any) -> Any:
    return numbers.where(hazard == 0, 1, numbers.failed_by(hazard) / numbers.where(hazard == 0, 1, hazard))


def _periods(numbers: Numbers, interval: Any, first: Any, time: Any) -> tuple[Any, Any]:
    """Returns the whole intervals since the first test, and the time that is left over."""
    if numbers.any(interval <= 0):
        raise ValueError
    since = numbers.where(time > first, time - first, 0 * time)
    periods = numbers.floor(since / interval)
    return periods, since - periods * interval


def _repaired_at_once(numbers: Numbers, rate: Any, interval: Any, first: Any, time: Any) -> Any:
    """At the very time of a test, the value is the one before it."""
    _, rest = _periods(numbers, interval, first, time)
    return numbers.failed_by(rate * numbers.where(time > first, numbers.where(rest > 0, rest, interval), time))


def _tested(
    numbers: Numbers,
    rate: Any,
    rate_in_test: Any,
    repair: Any,
    interval: Any,
    first: Any,
    failure_at_start: Any,
    duration: Any,
    works_in_test: Any,
    detection: Any,
    failure_at_restart: Any,
    time: Any,
) -> Any:
    """The component is a Markov chain of three states, whose step over one interval is raised to a power."""

    def repairing(hours: Any) -> State:
        slower = numbers.where(rate < repair, rate, repair)
        works = repair * hours * numbers.exp(-slower * hours) * _failed_per_hazard(numbers, abs(repair - rate) * hours)
        works *= 1 - failure_at_restart
        return works, numbers.failed_by(repair * hours) - works, numbers.exp(-repair * hours)

    def waiting(hours: Any) -> list[State]:
        return [(numbers.exp(-rate * hours), numbers.failed_by(rate * hours), 0), (0, 1, 0), repairing(hours)]

    def testing(hours: Any) -> list[State]:
        fails = failure_at_start + (1 - failure_at_start) * numbers.failed_by(rate_in_test * hours)
        passes = (1 - failure_at_start) * numbers.exp(-rate_in_test * hours)
        return [(passes, fails * (1 - detection), fails * detection), (0, 1 - detection, detection), repairing(hours)]

    if numbers.any(duration > interval):
        raise ValueError
    (periods, rest), state = _periods(numbers, interval, first, time), waiting(first)[0]
    step = [_moved(row, waiting(interval - duration)) for row in testing(duration)]
    while numbers.any(periods > 0):
        half = numbers.floor(periods / 2)
        a, b, c = (numbers.where(periods > 2 * half, new, old) for new, old in zip(_moved(state, step), state))
        state, step, periods = (a, b, c), [_moved(row, step) for row in step], half
    in_test = numbers.where(rest < duration, rest, duration)
    _, hidden, under_repair = _moved(_moved(state, testing(in_test)), waiting(rest - in_test))
    taken_out = numbers.where((rest <= duration) & (works_in_test == 0), state[0] * testing(in_test)[0][0], 0)
    down = hidden + under_repair + taken_out
    return numbers.where(time > first, numbers.where(down > 1, 1, down), numbers.failed_by(rate * time))


def _moved(state: State, step: list[State]) -> State:
    working, hidden, under_repair = (sum(chance * row[to] for chance, row in zip(state, step)) for to in range(3))
    return working, hidden, under_repair


LAWS: dict[str, Callable[..., Any]] = {
    "exponential": exponential,
    "glm": glm,
    "weibull": weibull,
    "periodic-test": periodic_test,
}
