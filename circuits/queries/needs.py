"""What a question needs of a circuit, and the one place where the two are matched, before any evaluation.

A question is a function of a `Queries` and its own arguments, declared with `@needs`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence, Set

from ..base.errors import Unsupported
from ..base.hints import Any, NamedTuple, TypeVar
from ..core.properties import MONOTONE
from ..core.variables import Variables
from ..evaluation import tied
from ..logic.conditions import Condition, mentioned
from .queries import Focus, Queries

F = TypeVar("F", bound=Callable[..., Any])

WORTH_A_LOOK = 2e6  # terms of a network's circuit; fewer are evaluated sooner than any other circuit is planned


class Need(NamedTuple):
    """Its functions take the question's own arguments.

    `evaluations` yields, for each evaluation of this circuit, the variables that it singles out. It is called only for
    a circuit that cannot evaluate everything, so it costs the others nothing. Likewise `names`, which gives the
    variables that the question is about, is called only where some may be deferred. It takes the variables first.
    """

    evaluations: Callable[..., Iterable[Set[int]]] | None = None  # None for a question about the nodes alone
    weighted: bool = True  # False if weights and soft evidence play no part
    properties: int = 0  # of core/properties.py
    refusal: str = ""  # what to say if the circuit lacks one of those
    check: Callable[..., None] | None = None  # raises for what no circuit could answer
    names: Callable[..., Set[int]] | None = None  # None for a question about all variables
    assigns: bool = False  # whether it answers with models, which it has `extended`
    focus: Callable[..., Focus] | None = None  # for a network; None if it may ask anything of the whole
    folded: bool = False  # whether it can be put to a folded circuit


def needs(need: Need) -> Callable[[F], F]:
    def declare(question: F) -> F:
        vars(question)["need"] = need
        return question

    return declare


def matched(question: Any, queries: Queries, args: Sequence[Any]) -> Queries:
    """Whom to put the question to: this circuit if it meets the need, and otherwise another of the same model."""
    own = _meeting(question.need, queries, args)
    if own.circuit.renamings and not question.need.folded:
        from ..evaluation.renamed import unfolded

        return own.on(unfolded(own.circuit, own.budget))
    return own


def _meeting(need: Need, queries: Queries, args: Sequence[Any]) -> Queries:
    circuit = queries.circuit
    if need.check:
        need.check(queries, *args)
    if circuit.deferred:
        return _attached(need, queries, args)
    if circuit.factors and not circuit.focused:
        return _on_network(need, queries, args)
    if not (circuit.ties or need.properties & ~circuit.properties):
        return queries
    reason = _unmet(need, queries if need.weighted else queries.logical(), args)
    if reason is None:
        return queries
    other = queries.model.monotone_circuit(queries.budget) if queries.model else None
    if other is None or need.properties & ~other.properties:
        raise Unsupported(reason)
    return queries.on(other)


def _on_network(need: Need, queries: Queries, args: Sequence[Any]) -> Queries:
    """A network's circuit carries the network, so a smaller or a more general one can be compiled from it."""
    circuit, focus = queries.circuit, None
    if need.focus and (circuit.local or circuit.program.work > WORTH_A_LOOK or need.properties & MONOTONE):
        focus = need.focus(*args)
    return queries.focused(focus) if focus or circuit.local else queries


def _attached(need: Need, queries: Queries, args: Sequence[Any]) -> Queries:
    """A circuit must not defer a variable that is named or weighed. This one carries all it takes to make another."""
    circuit, variables = queries.circuit, queries.circuit.variables
    named = need.names(variables, *args) if need.names else None
    if named is not None and need.weighted:
        named = named | queries.weighed()
    own, monotone = queries, bool(need.properties & MONOTONE)
    while True:
        deferred = own.circuit.deferred
        if deferred and need.assigns and not deferred.determined:
            named = None
        if not deferred or (named is not None and deferred.variables.isdisjoint(named)):
            is_plain = not (own.circuit.ties or need.properties & ~own.circuit.properties)
            if is_plain or (reason := _unmet(need, own if need.weighted else own.logical(), args)) is None:
                return own
            if monotone and own is not queries:
                raise Unsupported(reason)
            monotone = True
        other = queries.remainder().attached(named, monotone, queries.budget)
        if other.weights is not circuit.weights or other.multiplier != circuit.multiplier:
            other = other.with_defaults(circuit.weights, circuit.multiplier)
        own = queries.on(other)


def _unmet(need: Need, queries: Queries, args: Sequence[Any]) -> str | None:
    circuit = queries.circuit
    lacking = need.properties & ~circuit.properties
    if need.evaluations is None:
        return need.refusal if lacking else None
    for variables in need.evaluations(queries, *args):
        queries.budget.check()
        if reason := need.refusal if lacking else tied.refusal(circuit, queries.weights, variables):
            return reason
    return None


def in_conditions(_: Variables, *args: Any) -> set[int]:
    """The `names` of a question whose arguments are all conditions."""
    return mentioned(*args)


def in_first(_: Variables, given: Condition, *__: Any) -> set[int]:
    """The `names` of a question whose first argument is its only condition."""
    return mentioned(given)


def on_all(given: Condition, *_: Any) -> Focus:
    """The `focus` of a question about every variable, whose first argument is its only condition."""
    return Focus(given)


def on_existence(given: Condition) -> Focus:
    """The `focus` of whether a condition is possible."""
    return Focus(given, set(), relative=True)


def each_case(queries: Queries, given: Condition, *, signed: bool = True) -> Iterator[set[int]]:
    """The `evaluations` of a condition. There are none if it is to be compiled along with the model."""
    soft = queries.circuit.variables.scaled_by(queries.likelihoods)
    for case in queries.split(given, signed=signed) or ():
        if isinstance(case, dict):
            yield soft.union(variable for variable, states in case.items() if states)
        else:
            yield soft.union(variable for (variable, _), factor in case.factors.items() if factor != 1)


def each_cube(queries: Queries, given: Condition, *_: Any) -> Iterator[set[int]]:
    """Like `each_case`, for a question that cannot subtract one case from another."""
    return each_case(queries, given, signed=False)
