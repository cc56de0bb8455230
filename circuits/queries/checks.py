"""What can be established about a circuit: its structure, and that it computes the same as another."""

from __future__ import annotations

import math
import os
from array import array
from collections.abc import Callable, Iterator

from .. import _kernel
from ..base.errors import bad_input
from ..base.hints import Any
from ..base.limits import Budget
from ..core.circuit import FlatCircuit, Imported
from ..evaluation import tied
from ..evaluation.smoothing import smoothed
from .matching import Mismatch, matched_inputs

_LANES = 8  # primes, each just below 2^31
_ZERO, _ONE = 0, 1  # the first two unknowns of a comparison are these constants


def structure(written: FlatCircuit | Imported, budget: Budget) -> dict[str, Any]:
    """Each property is true, false or null for not proved. `faults` names the first node in each one's way."""
    circuit = written.circuit if isinstance(written, Imported) else written
    describe: Callable[[int], str] = written.describe if isinstance(written, Imported) else "node {}".format
    report: dict[str, Any] = {"decomposable": None, "deterministic": None, "smooth": None}
    faults: dict[str, str] = {}
    report |= {"monotone": not circuit.program.signed, "faults": faults}
    if circuit.ties:
        faults |= dict.fromkeys(("decomposable", "deterministic", "smooth"), "tied variables share their inputs")
        return report
    with budget.stage("checking"):
        shares, group, unsmooth, unproved = _kernel.inspect(circuit.program, *_groups(circuit), True, budget)
        if circuit.scope.local and (shares >= 0 or unsmooth >= 0) and _kernel.tables(circuit.program):
            return structure(_as_gates(circuit, budget), budget)
        report |= {"decomposable": shares < 0, "smooth": unsmooth < 0}
        if unsmooth >= 0:
            faults["smooth"] = f"{describe(unsmooth)} lacks some variables, in all or in one alternative"
        if shares >= 0:
            faults["decomposable"] = f"two children of {describe(shares)} have {_group_name(circuit, group)}"
            faults["deterministic"] = "the proof needs a decomposable circuit"
        elif unsmooth >= 0 and isinstance(written, Imported):
            if not structure(smoothed(written, budget), budget)["deterministic"]:
                where = describe(unproved) if unproved >= 0 else "some sum"
                faults["deterministic"] = f"no variable tells the alternatives of {where} apart"
        elif unproved >= 0 or unsmooth >= 0:
            faults["deterministic"] = (
                f"no variable tells the alternatives of {describe(unproved if unproved >= 0 else unsmooth)} apart"
            )
    report["deterministic"] = None if "deterministic" in faults else True
    return report


def _as_gates(circuit: FlatCircuit, budget: Budget) -> FlatCircuit:
    """Tables over a network's encoding have several states of one variable, which only their zeros keep apart."""
    from ..evaluation.expansion import expanded

    return FlatCircuit(circuit.variables, expanded(circuit, budget).nodes, factors=circuit.factors)


def _groups(circuit: FlatCircuit) -> tuple[list[int], list[int]]:
    """Where each group starts once the inputs are put in order, and that order if it is not theirs."""
    if not circuit.variables.absent:
        return list(circuit.groups), []
    return list(range(0, circuit.inputs + 1, 2)), [state for pair in circuit.variables.booleans for state in pair]


def _group_name(circuit: FlatCircuit, group: int) -> str:
    variables = circuit.variables
    if group < len(variables.owners):
        return f"variable {variables.name(variables.owners[group])}"
    return f"table {circuit.factors[group - variables.count].name}"


def require_sound(circuit: FlatCircuit, source: str, budget: Budget) -> FlatCircuit:
    """For a circuit that anyone may have written."""
    faults = structure(tied.rest_of(circuit, circuit.ties.variables()) if circuit.ties else circuit, budget)["faults"]
    for name in (name for name in ("decomposable", "smooth") if name in faults):
        raise bad_input(f"the circuit is not {name}: {faults[name]}", source)
    if circuit.ties and compare(circuit, tied.emitted_again(circuit, set(), budget), budget)[0]:
        raise bad_input("the circuit's gates do not compute what its ties say", source)
    return circuit


def compare(circuit: FlatCircuit, reference: FlatCircuit, budget: Budget) -> tuple[str | None, float]:
    """Returns how they differ, or None; and the chance that a difference was missed.

    Both are polynomials in the weights, of a degree no more than the number of variables and tables. Two different ones
    agree at a random point modulo p with a chance of at most that degree over p (Schwartz and Zippel). Variables that
    have no partner or are deferred weigh 1, tied ones share their weights, and local structure is kept.
    """
    try:
        partners = matched_inputs(circuit, reference)
    except Mismatch as mismatch:
        return str(mismatch), 0
    variables = circuit.variables
    for variable in circuit.scope.deferred:
        for state in variables.inputs_of(variable):
            partners.pop(state, None)
    ours, theirs = [_ONE] * circuit.inputs, [_ONE] * reference.inputs  # the unknown that each input stands for
    for unknown, (state, partner) in enumerate(partners.items(), _ONE + 1):
        ours[state] = theirs[partner] = unknown
    merged = _merged([*_equalities(circuit, ours), *_equalities(reference, theirs)])
    values = [array("I", [constant] * _LANES).tobytes() for constant in (_ZERO, _ONE)]
    values += (os.urandom(4 * _LANES) for _ in partners)

    def fingerprint(side: FlatCircuit, unknowns: list[int]) -> object:
        point = array("I", b"".join(values[merged.get(unknown, unknown)] for unknown in unknowns))
        return _kernel.fingerprint(side.program, point, budget)

    with budget.stage("comparing"):
        if fingerprint(circuit, ours) != fingerprint(reference, theirs):
            difference = "they have different values under the same random weights"
            if variables.numbers is None and len(variables.owners) != len(reference.variables.owners):
                difference += f"; the circuit has {variables.count} variables and the model {reference.variables.count}"
            return difference, 0
    degree = max(len(side.groups) + side.variables.absent for side in (circuit, reference))
    return None, math.nextafter(min(1.0, degree * 3 / 2**32) ** _LANES, 1)


def _equalities(circuit: FlatCircuit, unknowns: list[int]) -> Iterator[tuple[int, int]]:
    """Yields the pairs of unknowns that the circuit takes to be equal, by its flags, ties and local structure."""
    yield from ((_ZERO, unknowns[state]) for state in circuit.scope.flags)
    for first, *members in circuit.ties.classes(set()) if circuit.ties else ():
        yield from ((unknowns[first], unknowns[member]) for member in members)
    for inputs, numbers in circuit.scope.local.patterns(circuit.factor_offsets) if circuit.scope.local else ():
        shared = {0: _ZERO}
        for entry, number in zip(inputs, numbers):
            yield shared.setdefault(number, unknowns[entry]), unknowns[entry]


def _merged(equalities: list[tuple[int, int]]) -> dict[int, int]:
    """Maps unknowns to the least one that each is equal to, so that a constant stands for all that equal it."""
    parents: dict[int, int] = {}

    def least(unknown: int) -> int:
        while (parent := parents.get(unknown, unknown)) != unknown:
            parents[unknown] = parents.get(parent, parent)
            unknown = parent
        return unknown

    for pair in equalities:
        low, high = sorted(map(least, pair))
        parents[high] = low
    return {unknown: least(unknown) for unknown in parents}
