"""The second, narrow form of a component, and orders from a line."""

import random

import brute
import pytest
from test_recovered_gates import Gates

import treetally as tt
from treetally.circuits.base.limits import Budget
from treetally.circuits.core.nodes import flatten
from treetally.compiler import pipeline
from treetally.compiler.model.problem import Component
from treetally.compiler.planning import component_race
from treetally.compiler.preprocess.reduction import COUNTED, KEPT, PROJECTED, reduce
from treetally.compiler.structure import orders
from treetally.compiler.structure.graphs import Elimination, Graph


def ladder(seed, gates, wires=6, layers=14):
    """Each layer mixes the wires of the last with a new input, and has a clause about them."""
    rng = random.Random(seed)
    state = [gates.add(lambda _: []) for _ in range(wires)]
    for _ in range(layers):
        inputs = [*state, gates.add(lambda _: [])]
        state = [gates.differ(wire, gates.both(*rng.sample([x for x in inputs if x != wire], 2))) for wire in state]
        gates.clauses.append([x * rng.choice((1, -1)) for x in rng.sample(state, 3)])
    return gates.n, gates.clauses


@pytest.fixture
def taken(monkeypatch, tune):
    """Every race that can gives way to the narrow form at once. It lists those forms."""
    forms, take = [], pipeline.FormulaReduction._take_narrowed

    def noting(reduction, job, reduced):
        forms.append(reduced)
        take(reduction, job, reduced)

    monkeypatch.setattr(pipeline.FormulaReduction, "_take_narrowed", noting)
    monkeypatch.setattr(pipeline.Planner, "settled", lambda planner: None)
    monkeypatch.setattr(pipeline.Planner, "choose_effort", lambda *_: 1e7)
    monkeypatch.setattr(component_race.ComponentRace, "_had_its_share", lambda race, _: not race._may_narrow())
    tune(BEFORE_NARROWING=0, WORTH_NARROWING=0, LONG=0, MOSTLY_ELIMINATED=1, BEFORE_NARROWED=0, RIVAL_ENTRIES=0)
    tune(OPENING_SIZE=0, SWITCHED_OFF={"search", "merged", "simulation", "look-ahead", "bottom-up"})
    return forms


@pytest.mark.parametrize("seed", range(3))
def test_each_component_starts_again_and_the_others_stay(seed, request, once):
    gates = Gates(0)
    for part in range(2):
        n, clauses = ladder(2 * seed + part, gates)
    clauses += [[n + 1], [-3, n + 2], [3, -n - 2]]
    n, kept = n + 3, [*random.Random(seed).sample(range(1, n + 1), 12), n + 2]
    weights = {x: weight for x, weight in brute.random_weights(seed, n).items() if abs(x) in kept}
    tables = tt.compile(clauses, variables=n, method="primal")
    taken = request.getfixturevalue("taken")
    assert once(n, clauses, "--threads", 1 + seed) == tables.count() > 0
    assert len(taken) == 2 and all(form.eliminated for form in taken)
    assert brute.close(once(n, clauses, weights=weights), tables.weighted_count(weights, exact=True))
    circuit = tt.compile(clauses, variables=n, keep=kept)
    assert len(taken) >= 6
    for given in ([kept[0], -kept[1]], kept[2:5]):
        assert circuit.weighted_count(weights, given, exact=True) == tables.weighted_count(weights, given, exact=True)


def test_only_variables_with_few_neighbours_go():
    n, clauses = ladder(0, Gates(0))
    component, left = Component(range(n), flatten(clauses), []), {}
    for component.stays_narrow in (False, True):
        (part,) = reduce(component, bytes([COUNTED] * n), 1e7, Budget()).components
        assert part.stays_narrow == component.stays_narrow
        left[part.stays_narrow] = len(part.variables)
    assert left[False] < left[True] < n


def test_a_line_beats_a_greedy_order_on_a_long_circuit():
    n, clauses = ladder(0, Gates(0), wires=14, layers=60)
    graph = Graph(Component(range(n), flatten(sorted(clause, key=abs) for clause in clauses), []), 3, Budget())
    greedy = Elimination(graph, graph.native.greedy(0, 0, (), Budget()), Budget())
    (lined,) = orders.from_line(greedy, 0.2, 0, Budget())
    assert sorted(lined.order) == [*range(n)]
    assert 2 * lined.entries < greedy.entries


def test_a_long_clause_is_not_resolved_with_many_binary_ones():
    """Variable 1 is hidden. Its resolvents would be fewer than its clauses, but far longer."""
    for rivals, is_resolved in ((3, True), (40, False)):
        clauses = [[*range(1, 21)], *([-1, -v] for v in range(21, 21 + rivals))]
        roles = bytes([PROJECTED] + [KEPT] * (19 + rivals))
        reduced = reduce(Component(range(len(roles)), flatten(clauses), []), roles, 1e7, Budget())
        assert (reduced.eliminated == [0]) == is_resolved
