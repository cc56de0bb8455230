"""What can be established about a circuit: its structure, and that it computes the same as another."""

from __future__ import annotations

import math
import os
from array import array
from collections.abc import Callable
from typing import Any

from . import _kernel, nnf, symmetry
from .circuit import FlatCircuit
from .errors import bad_input
from .limits import Budget

_LANES = 8  # primes, each just below 2^31


def structure(found: FlatCircuit | nnf.Imported, budget: Budget) -> dict[str, Any]:
    """Each property is true, false or null for not proved. `faults` names the first node in each one's way."""
    circuit = found.circuit if isinstance(found, nnf.Imported) else found
    describe: Callable[[int], str] = found.describe if isinstance(found, nnf.Imported) else "node {}".format
    report: dict[str, Any] = {"decomposable": None, "deterministic": None, "smooth": None}
    faults: dict[str, str] = {}
    report |= {"monotone": not circuit.program.signed, "faults": faults}
    if circuit.tied:
        faults |= dict.fromkeys(("decomposable", "deterministic", "smooth"), "tied variables share their inputs")
        return report
    with budget.stage("checking"):
        shares, group, unsmooth, unproved = _kernel.inspect(circuit.program, list(circuit.groups), True, budget)
        report |= {"decomposable": shares < 0, "smooth": unsmooth < 0}
        if unsmooth >= 0:
            faults["smooth"] = f"{describe(unsmooth)} lacks some variables, in all or in one alternative"
        if shares >= 0:
            faults["decomposable"] = f"two children of {describe(shares)} have {_group_name(circuit, group)}"
            faults["deterministic"] = "the proof needs a decomposable circuit"
        elif unsmooth >= 0 and isinstance(found, nnf.Imported):
            if not structure(nnf.smoothed(found, budget), budget)["deterministic"]:
                where = describe(unproved) if unproved >= 0 else "some sum"
                faults["deterministic"] = f"no variable tells the alternatives of {where} apart"
        elif unproved >= 0 or unsmooth >= 0:
            faults["deterministic"] = (
                f"no variable tells the alternatives of {describe(unproved if unproved >= 0 else unsmooth)} apart"
            )
    report["deterministic"] = None if "deterministic" in faults else True
    return report


def _group_name(circuit: FlatCircuit, group: int) -> str:
    count = circuit.variables.count
    return (
        f"variable {circuit.variables.name(group)}" if group < count else f"table {circuit.factors[group - count].name}"
    )


def require_sound(circuit: FlatCircuit, source: str, budget: Budget) -> FlatCircuit:
    """For a circuit that anyone may have written."""
    faults = {} if circuit.tied else structure(circuit, budget)["faults"]
    for name in (name for name in ("decomposable", "smooth") if name in faults):
        raise bad_input(f"the circuit is not {name}: {faults[name]}", source)
    return circuit


def compare(circuit: FlatCircuit, reference: FlatCircuit, budget: Budget) -> tuple[str | None, float]:
    """How they differ, or None; and the chance that a difference was missed.

    Both are polynomials in the weights, of a degree no more than the number of variables and tables. Two different ones
    agree at a random point modulo p with a chance of at most that degree over p (Schwartz and Zippel). Variables that
    the circuit has dropped weigh 1, and tied ones share their weights.
    """
    own, other = circuit.variables, reference.variables
    chance = min(1.0, len(reference.groups) * 3 / 2**32) ** _LANES
    places = list(range(own.count)) if own.numbers is None else [other.lookup(number) for number in own.numbers]
    same_count = own.count == other.count or (own.numbers is not None and None not in places)
    if not same_count or (own.labels, list(circuit.factors)) != (other.labels, list(reference.factors)):
        return f"the circuit's {own.count} variables and their states are not the model's {other.count}", 0
    point = array("I", os.urandom(4 * _LANES * circuit.inputs))
    for first, members in symmetry.tied_inputs(circuit, budget):
        for member in members:
            point[_LANES * member : _LANES * (member + 1)] = point[_LANES * first : _LANES * (first + 1)]
    theirs = point
    if own.numbers is not None:
        theirs = array("I", [1]) * (_LANES * reference.inputs)
        for variable, place in enumerate(places):
            assert place is not None
            theirs[2 * _LANES * place : 2 * _LANES * (place + 1)] = point[
                2 * _LANES * variable : 2 * _LANES * (variable + 1)
            ]
    with budget.stage("comparing"):
        if _kernel.fingerprint(circuit.program, point, budget) != _kernel.fingerprint(
            reference.program, theirs, budget
        ):
            return "they have different values under the same random weights", 0
    return None, math.nextafter(chance, 1)
