"""Ties that come from symmetry: of edge covers, or of the individuals of a DL-Lite sentence."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator, Sequence, Set
from functools import cached_property
from itertools import accumulate, pairwise

from ..base.errors import InputError
from ..base.hints import TYPE_CHECKING, Any
from ..base.limits import Budget
from ..core.nodes import Builder, Nodes, Op
from ..core.properties import ENUMERABLE, SAMPLEABLE
from ..core.ties import Ties
from ..core.variables import Variables
from ..core.weights import Weights
from .covers import MAX_GATES, Cover, Groups, NotACover, emit_sum
from .sentences import Sentence, Witnesses

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_ENUMERABLE_LITERALS = 60  # of a cover that is small even with every node on its own


class TiedComponents(Ties):
    """What was last worked out is remembered, since a query is first matched and then evaluated."""

    def __init__(self, parts: Sequence[Cover | Sentence], rest: int) -> None:
        self.rest = rest
        self._parts = parts
        self._covers = [part for part in parts if isinstance(part, Cover)]
        self._sentence = next((part for part in parts if isinstance(part, Sentence)), None)
        self._last: tuple[Set[int], list[Groups | Witnesses]] | None = None
        self._unbroken: Weights | None = None
        self.properties = 0
        if not self._sentence:
            small = all(len(cover.literals) <= _ENUMERABLE_LITERALS for cover in self._covers)
            self.properties = SAMPLEABLE | ENUMERABLE if small else SAMPLEABLE

    def variables(self) -> list[int]:
        if self._sentence:
            return list(range(self._sentence.variables))
        return [abs(literal) - 1 for cover in self._covers for literal in set(cover.literals) - {0}]

    def classes(self, singled_out: Set[int]) -> Iterator[list[int]]:
        return _inputs(tie for groups in self._groups(singled_out) for tie in groups.ties)

    def broken_by(self, weights: Weights) -> tuple[int, int] | None:
        if weights is not self._unbroken:
            if pair := broken_tie((tie for groups in self._whole for tie in groups.ties), weights):
                return pair
            self._unbroken = weights
        return None

    def can_single_out(self, variables: Set[int]) -> bool:
        return sum(groups.gates for groups in self._groups(variables)) <= MAX_GATES

    def emit(self, singled_out: Set[int], builder: Builder, budget: Budget) -> list[int]:
        return [
            own.emit(builder, budget) if isinstance(own, Witnesses) else emit_sum(own, builder, budget)
            for own in self._groups(singled_out)
        ]

    def can_sample(self, singled_out: Set[int]) -> bool:
        from .cover_sampling import sides_of

        return all(isinstance(own, Groups) and sides_of(own) for own in self._groups(singled_out))

    def sample(
        self, weights: Weights, factors: array[float], count: int, rng: np.random.Generator, budget: Budget
    ) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        from .cover_sampling import sample_covers

        return sample_covers(self._covers, weights, factors, count, rng, budget)

    def saved(self) -> tuple[dict[str, Any], array[int]]:
        tied = {"rest": self.rest, "lengths": [len(cover.literals) for cover in self._covers]}
        return {"tied": tied, "sentence": self._sentence}, sum((cover.literals for cover in self._covers), array("i"))

    @cached_property
    def _whole(self) -> list[Groups | Witnesses]:
        return self._split(set())

    def _groups(self, singled_out: Set[int]) -> list[Groups | Witnesses]:
        if not singled_out:
            return self._whole
        last = self._last  # read once, since another thread may replace it
        if last is None or last[0] != singled_out:
            last = self._last = frozenset(singled_out), self._split(singled_out)
        return last[1]

    def _split(self, singled_out: Set[int]) -> list[Groups | Witnesses]:
        try:
            return [
                Groups(part, singled_out) if isinstance(part, Cover) else Witnesses(part, singled_out)
                for part in self._parts
            ]
        except NotACover:
            raise InputError("the saved circuit is damaged: its ties are not those of an edge cover") from None


def broken_tie(ties: Iterable[Sequence[int]], weights: Weights) -> tuple[int, int] | None:
    """Two tied variables whose weights differ."""
    for members in _inputs(ties):
        wanted = weights.doubles[members[0]], weights.exact.get(members[0])
        for member in members:
            if (weights.doubles[member], weights.exact.get(member)) != wanted:
                return members[0] // 2, member // 2
    return None


def _inputs(ties: Iterable[Sequence[int]]) -> Iterator[list[int]]:
    return ([2 * abs(literal) - 2 + (sign * literal > 0) for literal in tie] for tie in ties for sign in (1, -1))


def restore(tied: dict[str, Any], sentence: Any, literals: array[int], variables: Variables, nodes: Nodes) -> Ties:
    """The inverse of `TiedComponents.saved`. Raises ValueError for anything out of place."""
    rest, lengths = tied.get("rest"), tied.get("lengths")
    if not (type(rest) is int and type(lengths) is list and all(type(n) is int and n > 1 for n in lengths)):
        raise ValueError("bad ties in the header")
    ends, position = [0, *accumulate(lengths)], rest - variables.inputs
    if ends[-1] != len(literals) or any(literals[end - 1] for end in ends[1:]):
        raise ValueError("the ties are cut short")
    if bool(lengths) == (sentence is not None):
        raise ValueError("nothing is tied")
    if max(map(abs, literals), default=0) > variables.count or variables.labels:
        raise ValueError("a tie has no variable")
    if not 0 <= position < len(nodes.ops) or max(nodes.ops[position:]) > Op.SIGNED_SUM:
        raise ValueError("the ties have no root")
    if lengths:
        return TiedComponents([Cover(literals[start:end]) for start, end in pairwise(ends)], rest)
    return TiedComponents([_sentence(sentence, variables)], rest)


def _sentence(entry: list[Any], variables: Variables) -> Sentence:
    shaped = list(map(type, entry)) == [int, list, list, list] and len(entry[2]) == len(entry[3])
    if not (shaped and all(type(need) is int and abs(need) <= 1 for own in entry[1:] for need in own)):
        raise ValueError("a bad sentence")
    sentence = Sentence(entry[0], *map(tuple, entry[1:]))
    if sentence.individuals <= 0 or sentence.variables != variables.count:
        raise ValueError("the sentence has other variables")
    return sentence
