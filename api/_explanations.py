"""Why a condition is impossible, or why a claim follows from it."""

from __future__ import annotations

import re
from collections import Counter

from ._printing import assignment_words, quoted_name
from ._results import Record
from .circuits.base.errors import InputError, QueryError
from .circuits.base.hints import TYPE_CHECKING, Any
from .circuits.core.variables import Variables
from .circuits.logic.conditions import In, conjuncts, negation
from .compiler.explaining import explanation
from .compiler.kinds.base import NO_MODEL
from .compiler.model.wording import condition_text

if TYPE_CHECKING:
    from collections.abc import Iterable

    from ._asking import Asker
    from .circuits.logic.conditions import Condition
    from .compiler.model.listing import Origin


class Reason(Record):
    """It has `choices`, `constraints` and `take_back`, and prints as text."""

    def __str__(self) -> str:
        lines = [
            f"choices: {', '.join(self['choices']) or 'none'}",
            f"constraints:{' none' * (not self['constraints'])}",
        ]
        for each in self["constraints"]:
            lines.append("  " + f"line {each['line']}: " * bool(each["line"]) + each.get("meaning", each["text"]))
        return "\n".join(lines + ([f"take back: {', '.join(self['take_back'])}"] if self["take_back"] else []))


def why(asker: Asker, claim: Condition | None, given: Condition) -> Reason:
    model, budget, choices = asker.model, asker.budget, [*dict.fromkeys(conjuncts(given))]
    if model.variables.in_tables or not model.can_compile or asker.soft:
        raise InputError(
            f"why needs a model with constraints, and {'a network has none' if model.factors else NO_MODEL}"
        )
    problem, first = model.with_constraints([*choices, *([] if claim is None else [negation(claim)])], budget)
    owners = range(first, first + len(choices))
    premises, premise = range(owners.stop, owners.stop + (claim is not None)), claim is None or negation(claim)
    reason = explanation(
        problem, owners, premises, lambda trial: _fewest_broken(asker._replace(budget=trial), choices, premise), budget
    )
    if reason is None:
        cause = "the condition is possible" if claim is None else "the claim does not follow"
        raise QueryError(f"{cause}, so there is nothing to explain")
    texts = _texts(choices, model.variables)
    return Reason(
        choices=[texts[position] for position in reason.choices],
        constraints=[each | _in_names(each["text"], model.variables) for each in listed(reason.constraints)],
        take_back=[texts[position] for position in reason.take_back],
    )


def _fewest_broken(asker: Asker, choices: list[Condition], premise: Condition) -> list[int] | None:
    """Returns the choices that the cheapest model breaks, if each costs 1. They must be states of single variables."""
    from .circuits.queries.ranking import Prices, cheapest

    variables, atoms = asker.model.variables, [choice for choice in choices if isinstance(choice, In)]
    if len(atoms) < len(choices):
        return None
    costs: Any = Counter(variables.offsets[atom.variable] + state for atom in atoms for state in atom.others)
    (states,), _ = asker.ask(cheapest, premise, Prices(costs, variables, maximise=False), 1)
    return [position for position, atom in enumerate(atoms) if states[atom.variable] in atom.others]


def listed(origins: Iterable[Origin]) -> list[dict[str, Any]]:
    return [{"line": origin.line, "text": origin.text} for origin in origins]


def _in_names(text: str, variables: Variables) -> dict[str, str]:
    """A DIMACS clause whose variables have names also gets its `meaning`."""
    if not (variables.names and variables.takes_literals and re.fullmatch(r"(?:-?[1-9]\d* )+0", text)):
        return {}
    literals = [*map(int, text.split()[:-1])]
    return {"meaning": " or ".join("-" * (x < 0) + quoted_name(variables.name(abs(x) - 1)) for x in literals)}


def _texts(choices: list[Condition], variables: Variables) -> list[str]:
    """Returns each as `--given` takes it."""
    words, names = (
        assignment_words(variables)[0],
        {i: quoted_name(name) for i, (name, _) in enumerate(variables.listing)},
    )
    quoted = Variables(variables.count, names, variables.labels)
    return [
        words[choice.variable][min(choice.states)]
        if isinstance(choice, In) and len(choice.states) == 1
        else condition_text(choice, quoted, longest=100_000)
        for choice in choices
    ]
