"""A knowledge base as it is put together, by a reader or in Python: named variables, weights and conditions."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Sequence, Set
from fractions import Fraction

from ...circuits.base.errors import InputError, LimitError
from ...circuits.base.foreign import is_frame, type_name
from ...circuits.base.hints import Any
from ...circuits.base.limits import MAX_DOMAIN, MAX_VARIABLES, Budget
from ...circuits.base.numbers import to_fraction
from ...circuits.core.kinds import DomainVariables
from ...circuits.core.variables import Variables
from ...circuits.core.weights import Weights
from ...circuits.logic.conditions import Condition
from ...circuits.logic.language import by_state
from .encoding import Encoder
from .problem import Problem

StateWeights = dict[tuple[int, int], Fraction]  # by variable and state


class Declared(DomainVariables):
    """Variables that can still grow. They serve to look up names, and have no inputs."""

    def __init__(self) -> None:
        super().__init__(0)

    def declare(self, name: str, states: Sequence[str] | None = None) -> int:
        if not name.strip() or name in self._by_name:
            raise InputError(f"{name} is declared twice" if name.strip() else "a variable needs a name")
        if self.count >= MAX_VARIABLES:
            raise LimitError(f"there are more variables than the limit of {MAX_VARIABLES}")
        if states is not None:
            if len(states) > MAX_DOMAIN:
                raise LimitError(f"{name} has more states than the limit of {MAX_DOMAIN}")
            if not states:
                raise InputError(f"{name} needs at least one state")
            if len(set(states)) < len(states):
                raise InputError(f"{name} has the state {Counter(states).most_common(1)[0][0]} twice")
            self.labels[self.count] = tuple(states)
        self.names[self.count], self._by_name[name] = name, self.count
        self.count += 1
        return self.count - 1

    def alias(self, name: str, variable: int) -> None:
        if name not in self._by_name:
            self.aliases[name] = self._by_name[name] = variable


class Knowledge:
    def __init__(self) -> None:
        self.variables = Declared()
        self.conditions: list[Condition] = []
        self.written: dict[int, tuple[int, str]] = {}  # Some conditions have a line and a text, by their position.
        self.weights: StateWeights = {}

    def add(self, condition: Condition, text: str, line: int = 0) -> None:
        """Adds a condition that the user gave as text."""
        self.written[len(self.conditions)] = line, text
        self.conditions.append(condition)

    def problem(self, budget: Budget) -> Problem:
        own = self.variables
        variables = DomainVariables(own.count, own.names, own.labels, aliases=own.aliases)
        if len(variables.owners) > MAX_VARIABLES:
            raise LimitError(f"the states need more Boolean variables than the limit of {MAX_VARIABLES}")
        weights = None
        if self.weights:
            weights = Weights.ones(variables.inputs + variables.absent).updated(by_input(self.weights, variables))
        with budget.stage("encoding"):
            encoder = Encoder(Problem(variables, array("i"), weights=weights), budget)
            encoder.require_one_state_each()
            for position, condition in enumerate(self.conditions):
                encoder.require_written(condition, *self.written.get(position, (0, None)))
        return encoder.problem


def by_input(weights: StateWeights, variables: Variables) -> dict[int, Fraction | float]:
    return {variables.offsets[variable] + state: weight for (variable, state), weight in weights.items()}


def weigh(weights: StateWeights, variables: Variables, variable: int, given: Any, *, prior: bool) -> None:
    """`given` is a number for each state, in order or by name; or for a Boolean, one number for true."""
    name, size = variables.name(variable), variables.size(variable)
    try:
        if (named := by_state(variables, variable, given)) is not None:
            pairs = [(variables.find_state(variable, state), to_fraction(own)) for state, own in named.items()]
        elif isinstance(given, Set) or is_frame(given):
            raise ValueError(f"expected a list or a dict of numbers, not a {type_name(given)}")
        elif hasattr(given, "__len__") and not isinstance(given, str):
            if len(given) != size:
                raise ValueError(f"there are {len(given)} numbers for {size} states")
            pairs = list(enumerate(map(to_fraction, given)))
        else:
            true, number = variables.true_state(variable), to_fraction(given)
            pairs = [(true, number), *[(1 - true, 1 - number)] * prior]
        if prior and not all(0 <= number <= 1 for _, number in pairs):
            raise ValueError("a probability must be from 0 to 1")
        if prior and len(pairs) != size:
            raise ValueError(f"each of its {size} states needs a probability")
        if prior and abs((total := float(sum(number for _, number in pairs))) - 1) > 1e-6:
            raise ValueError(f"the probabilities add up to {total:g}, not 1")
    except ValueError as error:
        raise InputError(f"the {'prior' if prior else 'weight'} of {name}: {error}") from None
    for state, _ in pairs:
        if (variable, state) in weights or len(dict(pairs)) < len(pairs):
            raise InputError(f"{name}={variables.states(variable)[state]} has a weight already")
    weights.update(((variable, state), number) for state, number in pairs)
