"""Names for parts of long clauses: the same models, and a search that really runs on them."""

import random

import brute
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_techniques import check_against_tables, check_one_off

import treetally as tt
from treetally.circuits.core.nodes import flatten
from treetally.compiler import pipeline
from treetally.compiler.methods.search import Team
from treetally.compiler.model.problem import Component
from treetally.compiler.preprocess.abbreviation import abbreviated
from treetally.compiler.preprocess.reduction import reduce
from treetally.compiler.tuning import overridden

EAGER = {"SHORTEST_ABBREVIATED": 3, "LEAST_SAVING": 1, "LONGEST_UNCUT": 4, "PART": 2, "ABBREVIATING_SHARE": 0.6}


def with_shared_parts(seed, n):
    rng = random.Random(seed)
    parts = brute.random_clauses(seed, n, [3, 4, 2])
    clauses = brute.random_clauses(seed + 1, n, [2] * (n // 3) + [3] * (n // 2) + [7, n // 2])
    for part in parts * 3:
        others = [v for v in range(1, n + 1) if v not in map(abs, part)]
        clauses.append(part + [v * rng.choice((1, -1)) for v in rng.sample(others, rng.randint(1, 2))])
    return [sorted(clause, key=abs) for clause in clauses]


@given(st.integers(0, 10**6))
def test_each_model_has_one_extension(seed):
    n, clauses = 9, with_shared_parts(seed, 9)
    with overridden(**EAGER):
        longer = abbreviated(Component(range(n), flatten(clauses), []), lambda part: range(len(part.variables)))
    helpers = tuple(range(n, len(longer.variables)))
    assert (
        helpers and (brute.joint(len(longer.variables), longer.clauses).sum(helpers) == brute.joint(n, clauses)).all()
    )


def test_a_shared_part_is_named_once():
    clauses = [[1, 2, 3, 4, 5, -v] for v in range(6, 12)]
    longer = abbreviated(Component(range(11), flatten(clauses), []), None)
    assert len(longer.variables) == 12 and longer.lengths == [2, 6]
    assert abbreviated(Component(range(7), flatten([[1, 2, 3, 4, 5, 6], [1, -2, 7]]), []), None) is None


@pytest.mark.parametrize("seed", range(8))
def test_search_on_the_abbreviated_formula(seed, tune, monkeypatch, once):
    tune(**EAGER, SWITCHED_OFF={"elimination"}, OPENING=0)
    monkeypatch.setattr(pipeline, "reduce", lambda component, roles, _, budget: reduce(component, roles, 0, budget))
    advance, plan_of, sizes = Team.advance, Team.plan_of, []

    def only_abbreviated(team, *args):
        return bool(team._successor or team.component.variables[-1] > n) and advance(team, *args)

    monkeypatch.setattr(Team, "advance", only_abbreviated)
    monkeypatch.setattr(
        Team, "plan_of", lambda team, *args: sizes.append(team.component.variables[-1]) or plan_of(team, *args)
    )
    n, clauses = 24, with_shared_parts(seed, 24)
    circuit = tt.compile(clauses, variables=n, method="search", timeout=20)
    assert max(sizes) > n
    check_against_tables(circuit, n, clauses, seed)
    report = circuit.check(against=clauses)
    assert report["decomposable"] and report["smooth"] and report["equivalent"]
    check_one_off(once, n, clauses, seed, "--method", "search")
