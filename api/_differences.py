"""What has changed between two versions of a model."""

from __future__ import annotations

from ._asking import Asker
from ._conjoining import seen_problems
from ._printing import assignment_printer, columns
from ._results import Record, assignment, partial_assignment
from .circuits.base.errors import InputError, QueryError
from .circuits.base.hints import TYPE_CHECKING, Any
from .circuits.base.numbers import format_number
from .circuits.queries import counting, entailment
from .compiler.kinds import model_of
from .compiler.session import Session
from .compiler.versions import Versions

if TYPE_CHECKING:
    from collections.abc import Callable

    from .circuits.core.variables import Variables
    from .circuits.logic.conditions import Condition
    from .compiler.model.problem import Problem

COUNTS = ("kept", "gained", "lost")
_SHOWN = 30  # The text names so many variables of a list.


class Difference(Record):
    """It prints as text."""

    _variables: Variables

    def __reduce__(self) -> tuple[type[Record], tuple[dict[str, Any]]]:
        return Record, (dict(self),)

    def __str__(self) -> str:
        text, rows = assignment_printer(self._variables), [(key, format_number(self[key])) for key in COUNTS]
        for key in (key for key in ("added", "removed", "became_core", "became_dead") if self[key]):
            more = f" and {len(self[key]) - _SHOWN:,} more" * (len(self[key]) > _SHOWN)
            rows.append((key.replace("_", " "), ", ".join(self[key][:_SHOWN]) + more))
        for key, example in ((key, example) for key, example in self["examples"].items() if example is not None):
            rows.append(
                (
                    f"one {key} has",
                    text({name: state for name, state in example.items() if state != "false"}) or "nothing",
                )
            )
        return columns(rows)


def diff(old: Asker, new: Asker, read_condition: Callable[[Variables], Condition]) -> Difference:
    if any(
        side.model.variables.numbers is not None or side.model.projected or side.model.factors for side in (old, new)
    ):
        raise InputError(
            "diff compares whole formulas and feature models: no networks, and nothing compiled with project or keep"
        )
    budget = old.budget
    versions = Versions(*seen_problems(old.model, new.model, "diff", budget), budget)
    variables, given = versions.variables, read_condition(versions.variables)

    def asker(problem: Problem, original: Asker | None = None) -> Asker:
        """A version that has its circuit answers on that, unless a condition may name what it lacks."""
        if original and original.session.main and given is True and original.model.multiplier == 1:
            return original
        return Asker(Session(model_of(problem), (original or old).session.options.automatic()), budget)

    before, after = asker(versions.old, old), asker(versions.new, new)
    was, now, kept = (side.ask(counting.count, given) for side in (before, after, asker(versions.both)))
    forced_before, forced_after = (_forced(side, given) for side in (before, after))
    absent = {variables.name(variable) for variable in (*versions.added, *versions.removed)}
    changed = {
        name: state for name, state in forced_after.items() if forced_before.get(name) != state and name not in absent
    }
    changed |= {name: forced_after[name] for name in map(variables.name, versions.added) if name in forced_after}
    examples = {
        "kept": versions.example(versions.both, None, given) if kept else None,
        "gained": versions.example(versions.new, versions.old, given) if now > kept else None,
        "lost": versions.example(versions.old, versions.new, given) if was > kept else None,
    }
    difference = Difference(
        kept=kept,
        gained=now - kept,
        lost=was - kept,
        examples={key: None if states is None else assignment(variables, states) for key, states in examples.items()},
        added=[*map(variables.name, versions.added)],
        removed=[*map(variables.name, versions.removed)],
        became_core=[
            name if state == "true" else f"{name}={state}" for name, state in changed.items() if state != "false"
        ],
        became_dead=[name for name, state in changed.items() if state == "false"],
    )
    difference._variables = variables
    return difference


def _forced(asker: Asker, given: Condition) -> dict[str, str]:
    """A version without models forces nothing."""
    try:
        return partial_assignment(asker.model.variables, asker.ask(entailment.forced, given))
    except QueryError:
        return {}
