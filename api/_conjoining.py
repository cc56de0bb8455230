"""What `Circuit.conjoin` takes, as the model that results."""

from __future__ import annotations

from numbers import Integral

from .circuits.base.errors import InputError, QueryError
from .circuits.base.foreign import is_a, without_tensors
from .circuits.base.hints import TYPE_CHECKING, Any
from .circuits.logic import language
from .circuits.logic.conditions import combine, counting
from .compiler.kinds.base import NO_MODEL
from .compiler.model.conjunction import conjunction
from .compiler.model.constraints import Cardinality, Parity, Relation
from .compiler.model.stored import renumbered

if TYPE_CHECKING:
    from .circuits.base.limits import Budget
    from .circuits.core.variables import Variables
    from .circuits.logic.conditions import Condition
    from .compiler.kinds.base import Model
    from .compiler.model.problem import Problem


def with_model(model: Model, other: Model, budget: Budget) -> Problem:
    """Returns the conjunction of two circuits' formulas."""
    if model.variables.in_tables or other.variables.in_tables:
        raise InputError("a network cannot be conjoined with another circuit; give the condition as text")
    problems = seen_problems(model, other, "conjoin", budget)
    _refuse_dropped(model, other)
    _refuse_dropped(other, model)
    return conjunction(*problems)


def seen_problems(model: Model, other: Model, purpose: str, budget: Budget) -> tuple[Problem, Problem]:
    if not (model.can_compile and other.can_compile):
        raise InputError(f"{purpose} needs both models, and {NO_MODEL}")
    return _as_seen(model, budget), _as_seen(other, budget)


def _as_seen(model: Model, budget: Budget) -> Problem:
    """Returns the formula with the variables and the weights that questions see."""
    return renumbered(model.problem(budget), model.variables).with_defaults(model.weights, model.multiplier)


def _refuse_dropped(model: Model, other: Model) -> None:
    """A variable that `keep` has dropped has lost its name, so its namesake would be taken for a new variable."""
    if model.variables.numbers is None or model.projected:
        return
    for name, _ in other.variables.listing:
        if model.variables.lookup(name) is None:
            raise InputError(
                f"only one circuit has the variable {name}, and keep may have dropped it from the other; "
                "compile that without keep"
            )


def as_condition(more: Any, variables: Variables) -> Condition:
    """Reads clauses as `compile` takes them, or else any form of condition."""
    if is_a(more, "pysat", "CNF", "WCNF"):
        from .compiler.formats.pysat_objects import clauses_of

        more = [*clauses_of(more)[0]]
    if isinstance(more, Parity | Cardinality | Relation):
        more = [more]
    if getattr(more, "ndim", 1) == 2 and not hasattr(more, "columns"):
        more = without_tensors(more).tolist()
    if not isinstance(more, list | tuple):
        return language.condition(more, variables)
    return combine("and", [_clause(item, position, variables) for position, item in enumerate(more, 1)])


def _clause(item: Any, position: int, variables: Variables) -> Condition:
    def each(literals: Any) -> list[Condition]:
        return [language.condition([literal], variables) for literal in literals]

    try:
        if isinstance(item, Parity):
            return combine("xor" if item.odd else "xnor", each(item.literals))
        if isinstance(item, Cardinality):
            return counting(each(item.literals), item.low, item.high)
        if isinstance(item, Relation):
            return combine("and", [combine("or", each(clause)) for clause in item.clauses()])
        is_literal_pair = isinstance(item, tuple) and not all(isinstance(literal, Integral) for literal in item)
        if isinstance(item, list | tuple | set | frozenset | range) and not is_literal_pair:
            return combine("or", each(item))
        return language.condition([item], variables)
    except QueryError as error:
        raise QueryError(f"clause {position}: {error}") from None
