"""`edge-cover`: monotone formulas in which each variable occurs at most twice and the clauses come in groups of twins.

Mauá and Cozman (2015) count LinMonCBPC formulas, the rows and columns of a matrix, as edge covers. Small ones follow
their recursions here: Proposition 2 whitens or empties one node at a time, and Proposition 5 starts a graph that has no
dangling edge. The weights are those of Proposition 6, with a weight for an absent edge too. Unlike the paper, we factor
out a free edge as soon as it appears, which makes the left recursion linear.

Large matrices, and the graphs of their section VI, use the single sum in circuits/lifted/covers.py.
"""

from __future__ import annotations

from array import array
from functools import cache, partial

from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.nodes import ONE
from ..preprocess.reduction import DEFINED
from ..tuning import tuning
from .plan import Job, Method, NotApplicable, Plan, ordinary_clauses_only

# Every compilation asks `recognise`, so circuits/lifted/ is imported only for a candidate.
if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from ...circuits.core.nodes import Builder
    from ...circuits.core.variables import Variables
    from ...circuits.core.weights import Weights
    from ...circuits.lifted.covers import Groups
    from ...circuits.lifted.sentences import Sentence
    from ..model.problem import Component

RECURSION_LIMIT = 16  # rows and columns together


class EdgeCover(Method):
    rivals = "estimate"

    def plan(self, job: Job, budget: Budget) -> Plan:
        component, problem = job.component, job.problem
        hidden = problem.shown is not None and not all(map(problem.shows, component.variables))
        if hidden or DEFINED in component.roles or any(map(job.merged.__contains__, component.variables)):
            raise NotApplicable("its weights cannot be tied once variables are merged or dropped")
        return plan_edge_cover(component, problem.weights, problem.variables)

    def recognise(self, job: Job, budget: Budget) -> Plan | None:
        component = job.component
        is_read_twice = len(component.literals) - len(component.origins) <= 2 * len(component.variables)
        return self.offer(job, budget) if is_read_twice else None


def plan_edge_cover(component: Component, weights: Weights | None, variables: Variables) -> Plan:
    from ...circuits.lifted.covers import MAX_GATES, Cover, Groups, NotACover
    from ...circuits.lifted.symmetry import broken_tie

    ordinary_clauses_only(component)
    if component.variables[-1] >= variables.count or variables.labels:
        raise NotApplicable("the model has helper variables, or variables that are not Boolean")
    outer = [0, *(v + 1 for v in component.variables), *(-v - 1 for v in reversed(component.variables))]
    cover = Cover(array("i", [outer[literal] for literal in component.literals]))
    try:
        groups = Groups(cover)
    except NotACover as reason:
        fault, literal, *positions = reason.args
        raise NotApplicable(f"variable {abs(literal)} {fault}: see {component.describe(*positions)}") from None
    if groups.gates > MAX_GATES:
        witness = component.describe(*(group[0] for group in groups.summed[-2:]))
        raise NotApplicable(f"the clauses fall into {len(groups.groups)} groups of twins, too many: see {witness}")
    if weights and (pair := broken_tie(groups.ties, weights)):
        raise NotApplicable(f"variables {pair[0] + 1} and {pair[1] + 1} are alike but have different weights")
    seconds = groups.gates * (tuning.SECONDS_PER_GATE + len(component.variables) ** 1.6 * 2e-13)
    wide = min(map(len, cover.neighbours)) > tuning.WIDE_DEGREE
    return Plan("edge-cover", seconds, 64 * groups.gates, False, partial(_emit, groups), ties=cover, unrivalled=wide)


def plan_sentence(sentence: Sentence, weights: Weights | None) -> Plan | None:
    """None if the weights tell individuals apart."""
    from ...circuits.lifted.sentences import Witnesses
    from ...circuits.lifted.symmetry import broken_tie

    witnesses = Witnesses(sentence)
    if weights and broken_tie(witnesses.ties, weights):
        return None
    seconds = witnesses.gates * (tuning.SECONDS_PER_GATE + sentence.variables**1.6 * 2e-12)
    memory = witnesses.gates * (64 + sentence.variables / 64)
    return Plan("edge-cover", seconds, memory, False, lambda *own: [witnesses.emit(*own)], ties=sentence)


def _emit(groups: Groups, builder: Builder, budget: Budget) -> list[int]:
    from ...circuits.lifted.covers import emit_sum

    is_matrix = len(groups.closed) == len(groups.summed) == 1 and not groups.edge(groups.summed[0], groups.summed[0])
    if is_matrix and len(groups.cover.neighbours) <= RECURSION_LIMIT:
        return [_recursions(groups, builder)]
    return [emit_sum(groups, builder, budget)]


def _recursions(groups: Groups, builder: Builder) -> int:
    from ...circuits.lifted.covers import TiedEdges

    (rows,), (columns,) = groups.closed, groups.summed
    edges, cell = TiedEdges(builder), groups.between(rows, columns)

    def dangling(group: list[int], cells: int, free: bool) -> list[int]:
        """A node's own dangling edges, and the cells that dangle since their other end was whitened."""
        kinds = [*groups.dangling(group), (cell, cells)]
        return [gate for edge, count in kinds for gate in edges.gates(edge, count * free, count * (not free))]

    @cache
    def covers(m: int, n: int, by_row: int, by_column: int) -> int:
        """Of m black rows and n black columns, with so many dangling cells at each."""
        if n == 0 == m:
            return ONE
        if n == 0:  # the left recursion
            rest = covers(m - 1, 0, by_row, 0)
            whitened, emptied = (builder.product([*dangling(rows, by_row, free), rest]) for free in (True, False))
            return builder.signed_sum([whitened], [emptied])
        if m and not (by_row or by_column or groups.dangling(rows) or groups.dangling(columns)):  # Proposition 5
            emptied_ends = [
                (m, covers(m, n - 1, 0, 0)),
                (n, covers(m - 1, n, 0, 0)),
                (m + n - 1, covers(m - 1, n - 1, 0, 0)),
            ]
            return builder.signed_sum(
                [builder.product([*edges.gates(cell, 1, 0), covers(m - 1, n - 1, 1, 1)])],
                [builder.product([*edges.gates(cell, 0, absent), rest]) for absent, rest in emptied_ends],
            )
        whitened = builder.product([*dangling(columns, by_column, True), covers(m, n - 1, by_row + 1, by_column)])
        emptied = builder.product([*dangling(columns, by_column + m, False), covers(m, n - 1, by_row, by_column)])
        return builder.signed_sum([whitened], [emptied])

    return covers(len(rows), len(columns), 0, 0)
