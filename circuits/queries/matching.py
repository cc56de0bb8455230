"""Pairs the inputs of a circuit with those of a reference, so that both can be evaluated under the same weights.

Variables and states go by their names, and tables by their variables. A position counts only where one side gives no
name. A variable without a partner is a difference, unless it has no name or the circuit was compiled to keep only some.
Such a variable is summed over, so the two circuits can agree only if the other variables define it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product

from ..base.hints import NamedTuple
from ..core.circuit import FlatCircuit
from ..core.factors import Factor
from ..core.variables import Variables

_MOST_NAMED = 3  # variables that a verdict lists


class Mismatch(Exception):
    """The variables, states or tables of two circuits do not correspond. The message says how."""


class _Side(NamedTuple):
    """A circuit's variables as they are matched, which for a knowledge base may be as its Booleans."""

    variables: Variables
    inputs: list[list[tuple[int, ...]]]  # for each state of each variable, its input and any absent input


def matched_inputs(circuit: FlatCircuit, reference: FlatCircuit) -> dict[int, int]:
    """Returns the reference's input for each input of the circuit that has a partner, or raises `Mismatch`."""
    if circuit.variables.in_tables != reference.variables.in_tables:
        network, formula = ("circuit", "model") if circuit.variables.in_tables else ("model", "circuit")
        raise Mismatch(f"the {network} is a network, and the {formula} is over a formula's variables")
    ours, theirs = _side(circuit.variables, reference.variables), _side(reference.variables, circuit.variables)
    partners = _partners(ours.variables, theirs.variables)
    _require_partners(ours.variables, theirs.variables, partners, keeps_some=circuit.variables.numbers is not None)
    states = {v: _matched_states(ours.variables, v, theirs.variables, partner) for v, partner in partners.items()}
    inputs: dict[int, int] = {}
    for variable, partner in partners.items():
        for state, other_state in enumerate(states[variable]):
            inputs.update(zip(ours.inputs[variable][state], theirs.inputs[partner][other_state]))
    for side, paired in ((circuit, set(inputs)), (reference, set(inputs.values()))):
        for members in side.ties.classes(set()) if side.ties else ():
            if not (paired.issuperset(members) or paired.isdisjoint(members)):
                raise Mismatch("a variable that only one side has shares its weights with others")
    inputs.update(_matched_entries(circuit, reference, partners, states))
    return inputs


def _side(variables: Variables, other: Variables) -> _Side:
    """DIMACS and NNF files have only a knowledge base's Booleans, so those are matched with such a file."""
    if variables.by_name and variables.labels and not other.by_name:
        booleans = Variables(len(variables.booleans), variables.boolean_names())
        return _Side(booleans, [[(false,), (true,)] for false, true in variables.booleans])
    inputs: list[list[tuple[int, ...]]] = []
    for variable in range(variables.count):
        if variables.absent and variables.size(variable) != 2:
            inputs.append([variables.booleans[boolean][::-1] for boolean in variables.booleans_of(variable)])
        else:
            inputs.append([(state,) for state in variables.inputs_of(variable)])
    return _Side(variables, inputs)


def _partners(ours: Variables, theirs: Variables) -> dict[int, int]:
    """Pairs variables by name, then by any other spelling, and last by number if one of the two has no name."""
    by_name = {name: variable for variable, name in theirs.names.items()}
    partners = {variable: by_name[name] for variable, name in ours.names.items() if name in by_name}
    taken = set(partners.values())

    def pair(variable: int, partner: int | None) -> None:
        if partner is not None and variable not in partners and partner not in taken:
            partners[variable] = partner
            taken.add(partner)

    by_spelling = {name: variable for name, variable in _spellings(theirs) if variable not in taken}
    for name, variable in _spellings(ours):
        pair(variable, by_spelling.get(name))
    our_numbers, their_numbers = _numbers(ours, theirs), _numbers(theirs, ours)
    by_number = {number: variable for variable, number in enumerate(their_numbers)}
    for variable, number in enumerate(our_numbers):
        partner = by_number.get(number)
        if variable not in ours.names or partner not in theirs.names:
            pair(variable, partner)
    return partners


def _spellings(variables: Variables) -> Iterator[tuple[str, int]]:
    """Yields each name and alias with single spaces, as a DIMACS comment would have it."""
    for name, variable in [*zip(variables.names.values(), variables.names), *variables.aliases.items()]:
        yield " ".join(name.split()), variable


def _numbers(variables: Variables, other: Variables) -> Sequence[int]:
    """An NNF file numbers the variables that a circuit kept afresh, so positions count if they are equally many."""
    if variables.count == other.count and None in (variables.numbers, other.numbers):
        return range(variables.count)
    if variables.numbers is None:
        return range(variables.first, variables.first + variables.count)
    return variables.numbers


def _require_partners(ours: Variables, theirs: Variables, partners: dict[int, int], *, keeps_some: bool) -> None:
    only_ours = sorted(set(range(ours.count)) - partners.keys())
    only_theirs = sorted(set(range(theirs.count)) - set(partners.values()))
    if keeps_some and not only_ours:
        return
    unnamed = ours.names.keys().isdisjoint(only_ours) and theirs.names.keys().isdisjoint(only_theirs)
    may_be_helpers = unnamed and not (only_ours and only_theirs) and not ours.in_tables
    if (only_ours or only_theirs) and not may_be_helpers:
        sides = ("circuit", ours, only_ours), ("model", theirs, only_theirs)
        verdicts = (f"only the {side} has {_listed(variables, lone)}" for side, variables, lone in sides if lone)
        raise Mismatch("; ".join(verdicts))


def _listed(variables: Variables, chosen: list[int]) -> str:
    names = ", ".join(repr(variables.name(variable)) for variable in chosen[:_MOST_NAMED])
    if len(chosen) > _MOST_NAMED:
        names += f" and {len(chosen) - _MOST_NAMED} more"
    return f"the variable {names}" if len(chosen) == 1 else f"the variables {names}"


def _matched_states(ours: Variables, variable: int, theirs: Variables, partner: int) -> Sequence[int]:
    """Returns the partner's state for each state of the variable."""
    states, others = ours.states(variable), theirs.states(partner)
    if states == others:
        return range(len(states))
    if ours.names and theirs.names and set(states) == set(others):
        positions = {state: position for position, state in enumerate(others)}
        return [positions[state] for state in states]
    if len(states) == len(others) and ours.in_tables and tuple(map(str, range(len(states)))) in (states, others):
        return range(len(states))  # a network without names for its states numbers them
    raise Mismatch(
        f"the states of {ours.name(variable)!r} are {', '.join(states)} in the circuit, "
        f"but {', '.join(others)} in the model"
    )


def _matched_entries(
    circuit: FlatCircuit, reference: FlatCircuit, partners: dict[int, int], states: dict[int, Sequence[int]]
) -> Iterator[tuple[int, int]]:
    """Yields the inputs of each table entry in both networks. Tables over the same variables pair off in order."""
    waiting: dict[object, list[int]] = {}
    for position, factor in enumerate(reference.factors):
        waiting.setdefault(_signature(factor, factor.scope), []).append(position)
    for factor, start in zip(circuit.factors, circuit.factor_offsets):
        candidates = waiting.get(_signature(factor, [partners[variable] for variable in factor.scope]))
        if not candidates:
            raise Mismatch(f"the model has no table over the same variables as the circuit's table {factor.name!r}")
        position = candidates.pop(0)
        strides, stride = {}, 1
        for variable in reversed(reference.factors[position].scope):
            strides[variable] = stride
            stride *= reference.variables.size(variable)
        steps = ([state * strides[partners[variable]] for state in states[variable]] for variable in factor.scope)
        yield from enumerate(map(sum, product([reference.factor_offsets[position]], *steps)), start)
    if left := [position for positions in waiting.values() for position in positions]:
        name = reference.factors[min(left)].name
        raise Mismatch(f"the circuit has no table over the same variables as the model's table {name!r}")


def _signature(factor: Factor, scope: Sequence[int]) -> object:
    """Returns what two tables share if they differ only in the order of their variables."""
    return frozenset(scope), scope[-1] if factor.conditional else None, factor.noisy
