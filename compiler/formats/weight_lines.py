"""The four ways in which DIMACS files give weights. They differ in what a literal weighs when it is left out."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from functools import lru_cache

from ...circuits.base.errors import bad_input, located, warn
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import MAX_VARIABLES, paced
from ...circuits.base.numbers import complement, is_integer, parse_compactly, to_fraction
from ...circuits.core.variables import Variables

if TYPE_CHECKING:
    from fractions import Fraction

    from .._native import Scan

_parse = lru_cache(maxsize=4096)(parse_compactly)


def weight_style(words: list[str]) -> str | None:
    """How the line starts, if it gives weights."""
    start = " ".join(words[:3]).lower()
    if start == "c p weight":
        return start
    if start.startswith("c weights ") and words[2][0] in "0123456789.-+":
        return "c weights"
    return "w" if words[0] in ("w", "W") else None


class WeightLines:
    """Collects a file's weight lines. It is true once it has any. A float counts as the decimal that prints it."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.style = ""
        self.given: dict[int, tuple[Fraction | float, int]] = {}  # by literal, with the line
        self.paired = array("d")  # These are the first inputs' weights, except where `given` has them.
        self.terminated = False  # whether a `w` line ends in 0

    def __bool__(self) -> bool:
        return bool(self.style)

    def read(self, words: list[str], line: int) -> bool:
        """Returns whether the line gives weights."""
        style = weight_style(words)
        try:
            if style == "c p weight":
                self.read_pair(style, words[3:], line)
            elif style == "w":
                self.read_pair(style, words[1:], line)
                self.terminated |= len(words) == 4
            elif style:
                for position, word in enumerate(words[2:]):
                    self.add(style, (position // 2 + 1) * (-1) ** position, _parse(word), line)
        except ValueError as error:
            raise bad_input(str(error), self.source, line) from None
        return bool(style)

    def read_at_once(self, data: bytes, scan: Scan) -> bool:
        """Takes the scan's weight lines. If any is at fault, it returns False and has taken nothing."""
        if (tokens := scan.paired_weights()) is None:
            return False
        paired, others = tokens
        try:
            given = {literal: (_parse(data[start:end].decode()), line) for literal, line, start, end in paced(others)}
        except ValueError:
            return False
        if len(given) < len(others):
            return False
        self.style, self.given, self.paired = "c p weight", given, paired
        return True

    def read_pair(self, style: str, words: list[str], line: int) -> None:
        if len(words) < 2 or words[2:] not in ([], ["0"]):
            raise ValueError(f"a weight must be '{style} LITERAL WEIGHT 0'")
        if not (is_integer(words[0]) and int(words[0])):
            raise ValueError(f"{words[0][:40]!r} is not a literal")
        if ";" in words[1]:
            raise ValueError(f"{words[1][:40]!r} is a weight for each of several queries, as aspmc writes; keep one")
        self.add(style, int(words[0]), _parse(words[1]), line)

    def add(self, style: str, literal: int, weight: Fraction | float, line: int) -> None:
        if self.style not in ("", style):
            raise ValueError(f"'{style}' lines are mixed with '{self.style}' lines, which mean different things")
        self.style = style
        earlier = self.given.setdefault(literal, (weight, line))
        if earlier[1] != line and to_fraction(earlier[0]) != to_fraction(weight):
            raise ValueError(f"literal {literal} has another weight on line {earlier[1]}")

    def resolve(self, count: int, cachet: bool | None) -> dict[int, Fraction | float]:
        """Weights by input. `cachet` says whether the header allows Cachet's dialect; None if there is no header."""
        weights: dict[int, Fraction | float] = {}
        for literal, (weight, line) in paced(self.given.items()):
            if abs(literal) > count:
                raise bad_input(f"variable {abs(literal)} has a weight but there are only {count}", self.source, line)
            weights[2 * abs(literal) - 2 + (literal > 0)] = weight
        if self.style == "c weights" and len(weights) != 2 * count:
            message = f"'c weights' needs {2 * count} numbers, two for each variable, but has {len(weights)}"
            raise bad_input(message, self.source, self.given[1][1])
        if self.style == "c p weight":
            self.check_complements(literal for literal in self.given if -literal not in self.given)
            return {state ^ 1: complement(weights[state]) for state in weights if state ^ 1 not in weights} | weights
        if self.style == "w" and (cachet or (cachet is None and not self.terminated)) and min(self.given) > 0:
            self.check_complements(literal for literal, (weight, _) in self.given.items() if weight != -1)
            for true in range(1, 2 * count, 2):
                chance = weights.get(true, 0.5)
                weights[true], weights[true - 1] = (1.0, 1.0) if chance == -1 else (chance, complement(chance))
        return weights

    def check_complements(self, lone: Iterable[int]) -> None:
        """Tools disagree on a lone weight that is not a probability: they complement it, leave 1, or stop."""
        odd = [literal for literal in paced(lone) if not 0 <= self.given[literal][0] <= 1]
        if odd:
            more = f", like {len(odd) - 1} more" * (len(odd) > 1)
            message = (
                f"the weight of {odd[0]} is outside 0 to 1 and {-odd[0]} has none{more}; "
                f"{-odd[0]} is given 1 minus that weight, so state both if you mean otherwise"
            )
            warn(located(message, self.source, self.given[odd[0]][1]))


def read_weights(text: str, source: str, variables: Variables, projected: bool) -> dict[int, Fraction | float]:
    """The weights in a file of weight lines, or in a whole DIMACS file."""
    lines, cachet = WeightLines(source), None
    for number, line in enumerate(paced(text.split("\n")), 1):
        words = line.split()
        if not words or lines.read(words, number) or words[0][0] in "cC":
            continue
        if words[0] in ("p", "P"):
            cachet = "".join(words[1:2]).lower() in ("cnf", "cnf+")
        elif cachet is None:
            raise bad_input("expected a weight, such as 'c p weight 3 0.25 0'", source, number)
    if not lines:
        raise bad_input("the file gives no weights", source)
    if variables.numbers is None:
        return lines.resolve(variables.count, cachet)
    weights = lines.resolve(min(max([*variables.numbers, *map(abs, lines.given)]), MAX_VARIABLES), cachet)
    inputs = {2 * number - 2 + state: 2 * v + state for v, number in enumerate(variables.numbers) for state in (0, 1)}
    lost = [state for state, weight in weights.items() if state not in inputs and weight != 1]
    if lost and not projected:
        raise bad_input(f"variable {lost[0] // 2 + 1} has a weight, but the circuit did not keep it", source)
    return {inputs[state]: weight for state, weight in weights.items() if state in inputs}
