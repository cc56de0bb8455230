"""Says in words which questions a saved circuit cannot answer as it stands."""

from __future__ import annotations

from .circuit import FlatCircuit


def compiles_again_for(circuit: FlatCircuit) -> list[str]:
    """Returns a phrase for each kind of question that would have to compile another circuit."""
    reasons = []
    if circuit.scope.deferred:
        reasons.append("marginals, gradients, batches, and any question that names or weighs a deferred variable")
        if circuit.weights and not circuit.scope.deferred.isdisjoint(circuit.weights.uneven(circuit.variables)):
            reasons.append("every question under its own weights, since some deferred variables have weights")
    if circuit.scope.flags:
        reasons.append("questions without weights, and another value for an event of probability 0 or 1")
    if circuit.ties:
        reasons.append("mpe, coverings, exports, and weights or evidence that tell many tied variables apart")
    elif circuit.program.signed:
        reasons.append("mpe, coverings, exports and many samples, since it subtracts")
    if circuit.renamings:
        reasons.append("coverings, marginal MAP and exports, which unfold it")
    if circuit.scope.local:
        reasons.append("tables that break its zeros or equal entries, and the derivatives by the entries")
    return reasons
