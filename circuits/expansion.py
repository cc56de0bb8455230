"""A circuit with its tables expanded into gates, for formats and pictures that have no tables."""

from __future__ import annotations

from array import array
from itertools import pairwise

from . import _kernel
from .circuit import FlatCircuit
from .errors import LimitError
from .limits import Budget
from .nodes import ONE, ZERO, Builder, Op
from .variables import Variables

MAX_GATES = 50_000_000
_FOLDING = 20  # constants and sharing seldom shrink an expansion by more


def expanded(circuit: FlatCircuit, budget: Budget, *, boolean: bool = False, most: int = MAX_GATES) -> FlatCircuit:
    """With constants folded and equal gates shared. Some of its nodes may be unreachable.

    With `boolean`, each state and each table entry of a network becomes a Boolean variable, and exactly one of each
    group is true.
    """
    if circuit.program.gates > _FOLDING * most:
        raise LimitError(
            f"expanded, the circuit would have about {circuit.program.gates:.1e} gates; the limit is {most:,}"
        )
    one_hot = boolean and bool(circuit.variables.labels)
    variables = Variables(circuit.inputs) if one_hot else circuit.variables
    parameters = 0 if one_hot else circuit.inputs - variables.inputs
    builder = Builder(variables, parameters)
    inputs = array("i", range(circuit.inputs))
    for start, end in pairwise(circuit.groups) if one_hot else ():
        budget.check()
        inputs[start:end] = array("i", _one_hot(range(start, end), builder))
    with budget.stage(f"expanding the tables (into at most {most:,} gates)"):
        root = _kernel.expand(circuit.program, inputs, most, builder, budget)
    if root < 0:
        builder.add(Op.SUM if root == ZERO else Op.PRODUCT, [])
    return FlatCircuit(variables, builder.nodes if root < 0 else builder.finish([root]), parameters=parameters)


def _one_hot(group: range, builder: Builder) -> list[int]:
    """For each variable: it is true, those before it are false, and those after it are false."""
    before, after = [ONE], [ONE]
    for variable in group[:-1]:
        before.append(builder.product((before[-1], builder.state(variable, 0))))
    for variable in group[:0:-1]:
        after.append(builder.product((after[-1], builder.state(variable, 0))))
    return [
        builder.product((a, builder.state(variable, 1), b)) for variable, a, b in zip(group, before, reversed(after))
    ]
