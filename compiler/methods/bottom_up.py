"""`bottom-up`: a circuit of logical gates, such as a fault tree, as ordered decision diagrams (Rauzy 1993).

Each module, a gate that shares nothing with the rest, gets a diagram of its own and is one variable to the gates above.
Unlike in the paper, several orders are tried, with ever more steps, and two of them are sifted as they go; a gate that
is asked about gets a variable too; and the diagrams are emitted as a smooth circuit. Constants are folded and equal
gates merged first. The minimal cut sets come from the same diagrams, module by module, and a cycle of rules is iterated
to its least model. The loops are in native/gates.

A formula is first read back as gates, by model/definitions.py. That is done to the whole formula as it was written,
since resolving a gate away hides those around it.
"""

from __future__ import annotations

import math
from array import array

from ...circuits.base.errors import LimitError
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.fault_trees import Gate
from ...circuits.core.nodes import ONE, ZERO
from .. import _native
from ..preprocess.propagation import Simplified
from ..preprocess.reduction import KEPT, PROJECTED
from ..tuning import tuning
from .emitting import stored_plan
from .plan import Contender, Method, NotApplicable, Plan

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...circuits.base.limits import Budget
    from ...circuits.core.fault_trees import FaultTree
    from ...circuits.core.nodes import Builder
    from ...circuits.core.scope import Family
    from .plan import Job, WholeFormula

PLAN = Plan("bottom-up", 0, 0, True, lambda *_: [])  # It only names the method, since the diagrams emit as they grow.


class BottomUp(Method):
    projects = True

    def plan(self, job: Job, budget: Budget) -> None:
        if job.formula is None:
            raise NotApplicable("it takes a fault tree, or a formula of clauses alone")
        if hidden := job.formula.shared(_Diagrams).hidden_events(budget):
            raise NotApplicable(f"no gate defines variable {hidden[0] + 1}, which is projected away")

    def recognise(self, job: Job, budget: Budget) -> Plan | None:
        formula = job.formula
        if formula is None or _size_of(formula) > tuning.LARGEST_READ_AT_ONCE:
            return None
        diagrams: _Diagrams = formula.shared(_Diagrams)
        return diagrams.first_try(budget)

    def contend(self, job: Job, budget: Budget) -> Contender | None:
        diagrams: _Diagrams | None = job.formula.shared(_Diagrams) if job.formula else None
        return diagrams if diagrams and diagrams.share else None


def _size_of(formula: WholeFormula) -> int:
    """A variable takes as long to read as a few literals, even if no clause has it."""
    return len(formula.component.literals) + 4 * formula.problem.count


def short_try(gates: int) -> float:
    """Returns the steps that diagrams get before any formula is planned."""
    return tuning.DIAGRAM_STEPS + tuning.DIAGRAM_STEPS_PER_GATE * gates


class _Diagrams(Contender):
    """It takes its turns in the race of any component, and goes on from one race to the next."""

    method = PLAN.method
    threads = 1

    def __init__(self, formula: WholeFormula) -> None:
        self._literals, self._roles = formula.component.literals, formula.roles
        self._is_asked_for = formula.options.method == self.method
        self._netlist: _native.RecoveredNetlist | None = None
        self._events: list[int] = []
        self._gates: list[int] = []
        self._trace: _native.Trace | None = None
        self._spent = 0.0  # These are seconds.
        self.delay = tuning.SLICE + tuning.SECONDS_PER_LITERAL * _size_of(formula)  # Reading cannot pause.

    def hidden_events(self, budget: Budget) -> list[int]:
        self._read(budget)
        roles = self._roles()
        return [variable for variable in self._events if roles[variable] == PROJECTED]

    def _read(self, budget: Budget) -> _native.RecoveredNetlist:
        """Returns the formula as gates. It leaves the race unless most variables then need no level."""
        if self._netlist is None:
            roles = self._roles()
            netlist = _native.RecoveredNetlist(self._literals, roles, budget)
            variables, self._netlist, self.delay = netlist.variables(), netlist, 0
            self._events, self._gates = variables[: netlist.events], variables[netlist.events :]
            levels = netlist.events + bytes(map(roles.__getitem__, self._gates)).count(KEPT)
            if not self._is_asked_for and (levels > tuning.MOST_LEVELLED * len(roles) or self.hidden_events(budget)):
                self.share = 0
        return self._netlist

    def first_try(self, budget: Budget) -> Plan | None:
        self._read(budget)
        is_done = self._run(tuning.GLANCE_OF_DIAGRAMS * short_try(len(self._gates)), budget)
        return self.plan(budget) if is_done else None

    def advance(self, seconds: float, budget: Budget) -> bool:
        started = budget.elapsed()
        is_done = self._run(seconds / tuning.SECONDS_PER_DIAGRAM_STEP, budget)
        self._spent += budget.elapsed() - started
        self.share = self.share and self._promise(budget)
        return is_done

    def _promise(self, budget: Budget) -> float:
        """Diagrams that blow up mostly do so before the last gates, where a multiplier begins."""
        freshness = min(tuning.EAGER_DIAGRAMS / max(self._spent, 1e-9), 1)
        return max(tuning.DIAGRAMS_SHARE * freshness * self._read(budget).progress() ** 4, tuning.LEAST_DIAGRAMS_SHARE)

    def _run(self, steps: float, budget: Budget) -> bool:
        netlist = self._read(budget)
        if self.share and netlist.run(steps, budget):
            self._trace, self.share = netlist.trace(), 0
            if self._trace is None and self._is_asked_for:
                raise LimitError("the formula has too many events that are shared, for a decision diagram")
        return self._trace is not None

    def improve(self, seconds: float, budget: Budget) -> bool:
        return False

    def plan(self, budget: Budget) -> Plan:
        assert self._trace is not None
        roles = self._roles()
        plan = stored_plan(self.method, self._trace, range(len(roles)), budget)
        return plan._replace(settled=Simplified([], [], [], {}, [gate for gate in self._gates if roles[gate] != KEPT]))


def emit_bottom_up(
    tree: FaultTree,
    weighed: Sequence[int],
    outputs: Sequence[int],
    assumptions: Sequence[int],
    steps: float,
    builder: Builder,
    budget: Budget,
    cycles: Sequence[Sequence[int]] = (),
) -> list[int] | None:
    """Returns a gate for the models of the assumptions, then one for those in which each output holds as well.

    The first nodes, which include the events, are the `weighed` variables of the builder. It returns None if the steps
    run out.
    """
    gates, true = (*tree.gates, Gate("and", ())), tree.events + len(tree.gates) + 1
    with budget.stage("building decision diagrams"):
        states, outputs = builder.states(weighed), [true, *outputs]
        return _native.bottom_up(
            tree.events, gates, cycles, states, outputs, assumptions, False, steps, builder, budget
        )


def emit_cut_sets(tree: FaultTree, family: Family, builder: Builder, budget: Budget) -> int:
    """Returns a gate with a term for each minimal cut set, which is the product of its events' inputs."""
    states = array("i", [state for event in range(tree.events) for state in (ONE, event)])
    for literal in family.constants:
        states[2 * abs(literal) - 2 : 2 * abs(literal)] = array("i", (ZERO, ONE) if literal > 0 else (ONE, ZERO))
    nodes, cubes = tree.events + len(tree.gates), [Gate("and", cube) for cube in family.cubes]
    some_cube = Gate("or", tuple(range(nodes + 1, nodes + len(cubes) + 1)))
    gates = *tree.gates, *cubes, some_cube, Gate("and", (family.gate + 1, nodes + len(cubes) + 1))
    with budget.stage("building the diagram of the cut sets"):
        roots = _native.bottom_up(
            tree.events, gates, (), states, [tree.events + len(gates)], (), True, math.inf, builder, budget
        )
    if roots is None:
        raise LimitError("the gate has too many events that are shared, for a diagram of its cut sets")
    return roots[0]
