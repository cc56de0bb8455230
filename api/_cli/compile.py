"""The command `compile`."""

from __future__ import annotations

from ..circuits.core.shortfalls import compiles_again_for
from ..circuits.formats import ttc
from .request import Request


def compile(request: Request) -> None:
    output = request.output()
    if output == "-":
        request.refuse("when the circuit goes to standard output", "--json")
    request.open()
    circuit = request.session.circuit_to_save(request.budget)
    ttc.save(circuit, output)
    if output == "-":
        return
    nodes, gates, seconds = len(circuit.nodes.ops), int(circuit.program.gates), round(request.budget.real_elapsed(), 3)
    width = "" if circuit.width is None else f", width {circuit.width}"
    deferred = len(circuit.scope.deferred)
    later = f", {deferred:,} of {circuit.variables.count:,} variables deferred" if deferred else ""
    later += f", folded over {circuit.renamings.size:,} renamings of colours" if circuit.renamings else ""
    facts = {"method": circuit.method, "width": circuit.width, "nodes": nodes, "gates": gates, "seconds": seconds}
    again = compiles_again_for(circuit)
    lines = [f"{output}: {circuit.method}{width}, {nodes:,} nodes for {gates:,} gates{later}, {seconds} s"]
    lines += (f"  it compiles again for {reason}" for reason in again)
    request.answer(
        facts | {"deferred": deferred} | ({"compiles_again_for": again} if again else {}), lambda: "\n".join(lines)
    )
