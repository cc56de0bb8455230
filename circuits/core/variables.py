"""A model's variables: their names, their states, and which input of the circuit stands for each state."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, count, pairwise

from ..base.errors import QueryError, suggestion
from ..base.foreign import is_truth_value, without_tensors
from ..base.hints import TYPE_CHECKING, Any
from ..base.numbers import parse_number

if TYPE_CHECKING:
    from fractions import Fraction

    from .features import FeatureTree

BOOLEAN = ("false", "true")
_TRUTH = {"false": 0, "true": 1, "0": 0, "1": 1}


class Variables:
    """Variables are indexed from 0 here. To users, one without a name is its number, counted from `first`.

    These are a formula's Booleans. kinds.py has the other kinds, which override what differs.
    """

    in_tables = False  # whether the compiler takes them as they are, in tables, rather than as Booleans in clauses
    by_name = False  # whether names alone identify them: in queries, in files of weights and between circuits
    features: FeatureTree | None = None  # Those of a feature model have its tree.

    def __init__(
        self,
        count: int,
        names: Mapping[int, str] | None = None,
        states: Mapping[int, Sequence[str]] | None = None,
        first: int = 1,
        aliases: Mapping[str, int] | None = None,
        numbers: Sequence[int] | None = None,
    ) -> None:
        self.count = count
        self.names = dict(names or {})
        self.labels = {variable: tuple(labels) for variable, labels in (states or {}).items()}
        self.first = first
        self.numbers = numbers  # in the model, where the circuit has only some of its variables
        self.aliases = dict(aliases or {})  # other names that queries may use
        # Variable v has the inputs offsets[v] to offsets[v + 1] - 1.
        self.offsets: Sequence[int] = range(0, 2 * count + 1, 2)
        if self.labels:
            self.offsets = [0, *accumulate(self.size(variable) for variable in range(count))]

    @property
    def inputs(self) -> int:
        return self.offsets[-1]

    @cached_property
    def absent(self) -> int:
        """The number of inputs that stand for not having a state. They follow the states' inputs, and weigh 1."""
        return 0

    @cached_property
    def owners(self) -> Sequence[int]:
        """For each variable that the compiler sees, the one of ours that it stands for."""
        return range(self.count)

    @property
    def numbered(self) -> bool:
        """Whether users may call each variable by its position, counted from `first`."""
        return self.numbers is None and not self.by_name

    @property
    def determine_terms(self) -> bool:
        """Whether their states settle those of all the Booleans that the compiler has counted."""
        return True

    def compiled_size(self, variable: int) -> int:
        """The number of states of a variable that the compiler sees."""
        return 2

    def compiled_names(self) -> list[str]:
        """Of the variables that the compiler sees."""
        return [name for name, _ in self.listing]

    def boolean_names(self) -> dict[int, str]:
        """Of the Booleans that stand for them in DIMACS and NNF files, where a number would not say as much."""
        return self.names if self.numbers is None else dict(enumerate(self.compiled_names()))

    @cached_property
    def booleans(self) -> list[tuple[int, int]]:
        """The inputs for false and true of each variable that the compiler sees. Not for those `in_tables`."""
        pairs: list[tuple[int, int]] = []
        absent = count(self.inputs)
        for start, end in pairwise(self.offsets):
            pairs += [(start, start + 1)] if end - start == 2 else [(next(absent), own) for own in range(start, end)]
        return pairs

    def booleans_of(self, variable: int) -> range:
        return range(variable, variable + 1)

    def inputs_of(self, variable: int) -> range:
        return range(self.offsets[variable], self.offsets[variable + 1])

    def spans(self, variables: Iterable[int]) -> list[tuple[int, int]]:
        """The first input of each and their number, as the kernel takes them."""
        return [(self.offsets[variable], self.size(variable)) for variable in variables]

    def scaled_by(self, factors: Mapping[int, float]) -> set[int]:
        """The variables whose weights these factors, by input, would change."""
        if not factors:
            return set()
        from bisect import bisect_right

        return {bisect_right(self.offsets, state) - 1 for state, factor in factors.items() if factor != 1}

    def name(self, variable: int) -> str:
        return self.names.get(variable) or str(
            variable + self.first if self.numbers is None else self.numbers[variable]
        )

    def restricted(self, visible: Sequence[int]) -> Variables:
        """Some of a formula's variables, under the names and numbers that they have."""
        positions = {variable: position for position, variable in enumerate(visible)}
        names = {positions[variable]: name for variable, name in self.names.items() if variable in positions}
        labels = {positions[variable]: own for variable, own in self.labels.items() if variable in positions}
        aliases = {name: positions[variable] for name, variable in self.aliases.items() if variable in positions}
        numbers = [variable + self.first if self.numbers is None else self.numbers[variable] for variable in visible]
        return type(self)(len(visible), names, labels, aliases=aliases, numbers=numbers)

    def states(self, variable: int) -> tuple[str, ...]:
        return self.labels.get(variable, BOOLEAN)

    def size(self, variable: int) -> int:
        return len(self.labels.get(variable, BOOLEAN))

    @cached_property
    def listing(self) -> list[tuple[str, tuple[str, ...]]]:
        """Each variable's name and states."""
        return [(self.name(variable), self.states(variable)) for variable in range(self.count)]

    @cached_property
    def _by_name(self) -> dict[str, int]:
        numbered = {str(number): variable for variable, number in enumerate(self.numbers or ()) if not self.by_name}
        return numbered | self.aliases | {name: variable for variable, name in self.names.items()}

    def lookup(self, name: object) -> int | None:
        """The variable with this name, or else with this number."""
        text = str(name)
        if text in self._by_name:
            return self._by_name[text]
        if not self.numbered:
            return None
        if text.isdecimal() and len(text) < 12 and 0 <= int(text) - self.first < self.count:
            return int(text) - self.first
        return None

    def find(self, name: object) -> int:
        variable = self.lookup(name)
        if variable is None:
            hint = suggestion(str(name), self._by_name)
            if self.numbers is not None:
                hint = " in this circuit, which keeps only those that were shown or named in --keep"
            elif not hint and len(self.names) < self.count:
                hint = f"; the variables are numbered {self.first} to {self.count + self.first - 1}"
            raise QueryError(f"there is no variable {str(name)!r}{hint}")
        return variable

    def find_all(self, names: Iterable[object]) -> list[int]:
        found = list(map(self.find, [names] if isinstance(names, str) else without_tensors(names)))
        if len(set(found)) < len(found):
            raise QueryError("a variable is named twice")
        return found

    def find_state(self, variable: int, state: object) -> int:
        if type(state) is not str:
            state = without_tensors(state)
        states, text = self.states(variable), str(state)
        if text in states:
            return states.index(text)
        alike = [i for i, label in enumerate(states) if label.lower() == text.lower()]
        if len(alike) == 1:
            return alike[0]
        if variable not in self.labels and text in _TRUTH:
            return _TRUTH[text]
        if is_truth_value(state) and sorted(label.lower() for label in states) == ["no", "yes"]:
            return self.true_state(variable) ^ (not state)
        equal = _equal_numbers(state, states if variable in self.labels else ("0", "1"))
        if len(equal) == 1:
            return equal[0]
        listed = ", ".join(states[:12]) + (", ..." if len(states) > 12 else "")
        raise QueryError(f"{self.name(variable)} has no state {text!r}; its states are {listed}")

    def true_state(self, variable: int) -> int:
        """The state that the variable's bare name stands for."""
        states = [label.lower() for label in self.states(variable)]
        for yes, no in (("true", "false"), ("yes", "no")):
            if sorted(states) == [no, yes]:
                return states.index(yes)
        name = self.name(variable)
        raise QueryError(f"{name} is not Boolean: name one of its states, as in {name}={self.states(variable)[0]}")

    @property
    def takes_literals(self) -> bool:
        """Whether they are Booleans that go by their DIMACS numbers."""
        return not (self.labels or self.by_name or self.in_tables or self.numbers is not None)

    def negated_inputs(self, literals: list[Any]) -> list[int] | None:
        """A short cut for the commonest evidence, a list of DIMACS literals. None if it is anything else."""
        if not self.takes_literals:
            return None
        if not all(type(x) is int and 0 < abs(x) <= self.count for x in literals):
            return None
        return [2 * x - 2 if x > 0 else -2 * x - 1 for x in literals]

    def find_literal(self, literal: Any) -> tuple[int, int]:
        """The variable and state of 3, -3, "rain", "-rain", "lung=yes" or ("lung", "yes")."""
        if isinstance(literal, tuple) and len(literal) == 2 and not (self.by_name and str(literal) in self._by_name):
            variable = self.find(literal[0])
            return variable, self.find_state(variable, literal[1])
        if type(literal) not in (int, str):
            literal = without_tensors(literal)
        text = str(literal)
        if is_truth_value(literal) and self.lookup(text) is None:
            raise QueryError(
                f"{text} is not a literal; give truth values by variable, as in {{{self.name(0)!r}: {text}}}"
            )
        if isinstance(literal, int) or (not isinstance(literal, str) and _is_integral(literal)):
            variable, negated = self.find(abs(int(literal))), int(literal) < 0
        elif self.lookup(text) is None and "=" in text:
            return self.find_literal(tuple(part.strip() for part in text.split("=", 1)))
        else:
            negated = self.lookup(text) is None and text[:1] in "-~!"
            variable = self.find(text[negated:])
        return variable, self.true_state(variable) ^ negated


def _is_integral(value: object) -> bool:
    from numbers import Integral

    return isinstance(value, Integral)


def _equal_numbers(state: object, labels: Sequence[str]) -> list[int]:
    """The states that are the same number, since a column with a gap turns 1 into 1.0. As text, 1.10 is not 1.1."""
    import re
    from numbers import Number

    if is_truth_value(state):
        return _equal_numbers(int(bool(state)), labels) if set(map(_number, labels)) == {0, 1} else []
    text = str(state)
    if not (isinstance(state, Number) or re.fullmatch(r"-?(0|[1-9]\d*)(\.0+)?", text)):
        return []
    wanted = _number(text)
    return [] if wanted is None else [i for i, label in enumerate(labels) if _number(label) == wanted]


def _number(text: str) -> Fraction | None:
    try:
        return None if "/" in text else parse_number(text)
    except ValueError:
        return None
