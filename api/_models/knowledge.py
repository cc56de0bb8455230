"""Knowledge bases built in Python."""

from __future__ import annotations

from collections.abc import Iterable

from ..circuits.base.errors import InputError, QueryError
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.base.limits import MAX_DOMAIN, Budget
from ..circuits.logic.formulas import Formula, Variable, as_formula

if TYPE_CHECKING:
    from ..compiler.model.knowledge import Knowledge
    from ..compiler.model.problem import Problem


class KnowledgeBase:
    """Named variables and the formulas that hold of them, to give to `compile`.

    A `prior` is a probability for each state, as a list or by name; for a Boolean, the probability of true. A `weight`
    is the same without a sum of 1, and a state that it leaves out weighs 1.
    """

    def __init__(self) -> None:
        from ..compiler.model.knowledge import Knowledge

        self._knowledge = Knowledge()

    def __getitem__(self, name: object) -> Variable:
        variables = self._knowledge.variables
        return Variable(variables.name(variables.find(name)))

    def boolean(self, name: object, *, prior: Any = None, weight: Any = None) -> Variable:
        """Declares a Boolean variable."""
        return self._declare(str(name), None, prior, weight)

    def variable(self, name: object, states: Iterable[object], *, prior: Any = None, weight: Any = None) -> Variable:
        """Declares a variable that has exactly one of these states."""
        if isinstance(states, str) or not isinstance(states, Iterable):
            raise InputError(f"the states of {name} must be a list")
        return self._declare(str(name), [str(state) for state, _ in zip(states, range(MAX_DOMAIN + 1))], prior, weight)

    def add(self, *formulas: Formula | str) -> KnowledgeBase:
        """Each formula must hold. It is built with operators, or is text in the query language."""
        from ..compiler.model.constraints import Cardinality, Parity

        # Over an empty list, `at_least` and the like cannot tell that they are meant for a knowledge base.
        own = (f.accepts(0) if isinstance(f, Cardinality | Parity) and not f.literals else f for f in formulas)
        try:
            conditions = [as_formula(f)._condition(self._knowledge.variables) for f in own]
        except QueryError as error:
            raise InputError(str(error)) from None
        for formula, condition in zip(formulas, conditions):
            if isinstance(formula, str):
                self._knowledge.add(condition, formula.strip())
            else:
                self._knowledge.conditions.append(condition)
        return self

    def _declare(self, name: str, states: list[str] | None, prior: Any, weight: Any) -> Variable:
        from ..compiler.model.knowledge import Declared, StateWeights, weigh

        # A refused weight must leave nothing declared, so it is tried on a copy of the variable first.
        trial = Declared()
        weights: StateWeights = {}
        if prior is not None and weight is not None:
            raise InputError(f"{name} may have a prior or a weight, not both")
        if prior is not None or weight is not None:
            given = weight if prior is None else prior
            weigh(weights, trial, trial.declare(name, states), given, prior=prior is not None)
        variable = self._knowledge.variables.declare(name, states)
        self._knowledge.weights.update(((variable, state), number) for (_, state), number in weights.items())
        return Variable(name)

    @classmethod
    def _of(cls, knowledge: Knowledge) -> KnowledgeBase:
        base = cls()
        base._knowledge = knowledge
        return base

    def _problem(self, budget: Budget) -> Problem:
        return self._knowledge.problem(budget)


class Interpretations:
    """DL-Lite text that waits to be compiled."""

    def __init__(self, text: str, individuals: int | list[str] | None, prior: Any) -> None:
        self._text, self._individuals, self._prior = text, individuals, prior

    def _problem(self, budget: Budget) -> Problem:
        from ..compiler.formats.dl_lite import read_dl_lite

        with budget.stage("reading the DL-Lite text"):
            return read_dl_lite(self._text, "the DL-Lite text", budget, self._individuals, self._prior)


def dl_lite(text: str, individuals: int | Iterable[object] | None = None, *, prior: Any = None) -> Interpretations:
    """The interpretations that satisfy a DL-Lite sentence, or assertions one a line. Give the result to `compile`.

    `individuals` is their number or their names. `prior` is the probability of each atom, or a dict of those by concept
    and role.
    """
    from numbers import Integral

    if isinstance(individuals, str) or not isinstance(individuals, Iterable | Integral | None):
        raise InputError("the individuals must be a whole number or a list of names")
    if isinstance(individuals, Iterable):
        return Interpretations(text, [*map(str, individuals)], prior)
    return Interpretations(text, None if individuals is None else int(individuals), prior)
