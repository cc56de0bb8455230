"""The method `exact-cover`: each encoding that it reads and each of its techniques, against search and enumeration."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import combinations, pairwise, permutations, product

import brute
import pytest
from ddnnife import Ddnnf
from hypothesis import given
from hypothesis import strategies as st
from test_search import queens

import treetally as tt
from treetally.circuits.base.limits import Budget
from treetally.circuits.core.nodes import flatten
from treetally.circuits.queries import checks
from treetally.compiler import _native
from treetally.compiler.methods.emitting import Emitting

METHOD = ("--method", "exact-cover")


@pytest.fixture
def fired(monkeypatch):
    totals, plan_of = Counter(), Emitting.plan_of

    def noting(self, native, budget):
        totals.update(native.statistics() if self.method == "exact-cover" else {})
        return plan_of(self, native, budget)

    monkeypatch.setattr(Emitting, "plan_of", noting)
    return totals


def graph(seed, vertices, edges, reach=None):
    pairs = [(a, b) for a, b in combinations(range(vertices), 2) if b - a <= (reach or vertices)]
    return random.Random(seed).sample(pairs, edges)


def direct(vertices, edges, k):
    clauses = [c for v in range(vertices) for c in brute.exactly_one(range(v * k + 1, v * k + k + 1))]
    return vertices * k, clauses + [[-a * k - c, -b * k - c] for a, b in edges for c in range(1, k + 1)]


def in_bits(vertices, edges, k):
    """Each vertex has three bits."""

    def unlike(v, colour):
        return [(3 * v + bit + 1) * (-1 if colour >> bit & 1 else 1) for bit in range(3)]

    clauses = [unlike(v, colour) for v in range(vertices) for colour in range(k, 8)]
    return 3 * vertices, clauses + [unlike(a, colour) + unlike(b, colour) for a, b in edges for colour in range(k)]


def latin(n, *, exactly):
    """Without `exactly`, a cell has at least one digit, and a line has each digit at most once."""

    def line(axis, a, b):
        cells = ([*[a, b][:axis], c, *[a, b][axis:]] for c in range(n))
        return [row * n * n + column * n + digit + 1 for row, column, digit in cells]

    clauses = []
    for axis, a, b in product(range(3), range(n), range(n)):
        one, *conflicts = brute.exactly_one(line(axis, a, b))
        clauses += [one, *conflicts] if exactly else [one] if axis == 2 else conflicts
    return n**3, clauses


def all_intervals(n):
    """Orders of n notes whose n - 1 steps all differ."""
    notes = [range(n * i + 1, n * i + n + 1) for i in range(n)]
    steps = [range(n * n + (n - 1) * i + 1, n * n + (n - 1) * (i + 1) + 1) for i in range(n - 1)]
    clauses = [clause for item in notes + steps for clause in brute.exactly_one(item)]
    clauses += [[-x, -y] for items in (notes, steps) for a, b in combinations(items, 2) for x, y in zip(a, b)]
    for (i, step), (a, b) in product(enumerate(steps), permutations(range(n), 2)):
        clauses.append([-notes[i][a], -notes[i + 1][b], step[abs(a - b) - 1]])
    return steps[-1][-1], clauses


def check_against_search(once, n, clauses, seed, threads=1):
    """Returns the count."""
    circuit = tt.compile(clauses, variables=n, method="exact-cover", threads=threads)
    searched, weights = tt.compile(clauses, variables=n, method="search"), brute.random_weights(seed, n)
    assert circuit.method == "exact-cover"
    assert circuit.count() == once(n, clauses, *METHOD, "--threads", threads) == searched.count() > 0
    assert brute.close(once(n, clauses, *METHOD, weights=weights), searched.weighted_count(weights, exact=True))
    for evidence in [[], *brute.random_clauses(seed, n, [1, 3])]:
        assert len({own.weighted_count(weights, evidence, exact=True) for own in (circuit, searched)}) == 1
    report = circuit.check()
    assert report["decomposable"] and report["smooth"] and report["deterministic"] is not False
    return circuit.count()


@pytest.mark.parametrize("encoding", [direct, in_bits])
@pytest.mark.parametrize("seed", range(4))
def test_colourings(encoding, seed, fired, once):
    check_against_search(once, *encoding(16, graph(seed, 16, 30), 3 + seed % 2 * 2), seed)
    assert fired["hits"] and fired["splits"] and fired["colours"]


def test_both_encodings_have_the_same_colourings(once):
    edges = graph(0, 30, 110)
    assert once(*direct(30, edges, 5), *METHOD) == once(*in_bits(30, edges, 5), *METHOD) > 0


@pytest.mark.parametrize("exactly", [True, False])
def test_latin_squares(exactly, fired, once):
    assert check_against_search(once, *latin(4, exactly=exactly), 0) == 576
    assert once(*latin(5, exactly=exactly), *METHOD) == 161280
    assert fired["narrowings"] and not fired["colours"]


@pytest.mark.parametrize("vertices", [30, 60, 120, 250, 500])
def test_every_width_of_a_set_of_options(vertices, fired, once):
    n, clauses = direct(vertices, graph(vertices, vertices, 2 * vertices, reach=3), 4)
    assert check_against_search(once, n, clauses, vertices) > 2**16


@given(st.data())
def test_whatever_is_read_as_a_cover_has_its_count(data):
    """Clauses are dropped and added, so that many of these only nearly are covers."""
    k = data.draw(st.integers(2, 5))
    edges = data.draw(st.lists(st.sampled_from([(0, 1), (0, 2), (1, 2)]), unique=True))
    n, clauses = data.draw(
        st.sampled_from([direct(3, edges, min(k, 4)), in_bits(3, edges, k), latin(2, exactly=False)])
        | brute.choices()
        | brute.formulas()
    )
    gone = data.draw(st.sets(st.integers(0, len(clauses)), max_size=3))
    clauses = [clause for i, clause in enumerate(clauses) if i not in gone]
    clauses += data.draw(st.lists(st.lists(brute.literals(n), min_size=2, max_size=2), max_size=2))
    clauses = [sorted(set(clause)) for clause in clauses if len(set(map(abs, clause))) == len(set(clause))]
    if (cover := _native.recover_cover(n, flatten(clauses), Budget())) is not None:
        assert count_of(n, clauses, cover)[0] == len(brute.models(n, clauses))


def test_clauses_about_three_items(fired, once):
    series = sum(len({abs(a - b) for a, b in pairwise(order)}) == 6 for order in permutations(range(7)))
    n, clauses = all_intervals(7)
    assert check_against_search(once, n, clauses, 0) == series and fired["narrowings"]
    assert len(_native.recover_cover(n, flatten(clauses), Budget()).items) == 2 * (7 + 6) + 6


@pytest.mark.parametrize("size", [11, 12, 15])
def test_an_item_of_pairs_may_have_more_than_127_options(size, once):
    """The sums of neighbours, modulo the size, are items too."""
    items = [range(size * i + 1, size * i + size + 1) for i in range(5)]
    clauses = [clause for item in items for clause in brute.exactly_one(item)] + [[-items[3][0], -items[4][1]]]
    for i, a, b in product(range(2), range(size), range(size)):
        clauses.append([-items[i][a], -items[i + 1][b], items[3 + i][(a + b) % size]])
    assert check_against_search(once, 5 * size, clauses, size) == size**3 - size


@given(st.data())
def test_any_clauses_about_three_items_keep_the_count(data):
    sizes = data.draw(st.lists(st.integers(4, 5), min_size=2, max_size=4))
    overlaps = data.draw(st.lists(st.integers(0, 1), min_size=4, max_size=4)) if data.draw(st.booleans()) else [0] * 4
    items = [range(1, sizes[0] + 1)]
    for size, overlap in zip(sizes[1:], overlaps):
        items.append(range(items[-1].stop - overlap, items[-1].stop - overlap + size))
    n, clauses = items[-1][-1], [clause for item in items for clause in brute.exactly_one(item)]
    negative = st.lists(st.integers(-n, -1), min_size=2, max_size=3, unique=True)
    if data.draw(st.booleans()):
        clauses += [[-x, -y] for a, b in combinations(items, 2) for x, y in zip(a, b) if x != y]
    for own in data.draw(st.lists(negative, min_size=1, max_size=12)):
        spared = data.draw(st.sets(st.sampled_from(data.draw(st.sampled_from(items))), max_size=2))
        clauses.append(own + [v for v in spared if -v not in own and len(own) == 2])
    wanted = sum(
        all(any((abs(x) in chosen) == (x > 0) for x in clause) for clause in clauses)
        for chosen in set(map(frozenset, product(*items)))
    )
    cover = _native.recover_cover(n, flatten(clauses), Budget())
    assert cover is not None or any(overlaps) or any(len(clause) == 4 and clause[0] < 0 for clause in clauses)
    assert cover is None or count_of(n, clauses, cover)[0] == wanted


def count_of(n, clauses, cover, threads=1):
    native = _native.CoverSearch(flatten(clauses), bytes(n), True, [], cover, True, 1 << 26, 1 << 30)

    def work(_):
        while not native.run(0.002, Budget()):
            continue

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, range(threads)))
    return int.from_bytes(native.count(), "little"), native.statistics()


def test_colours_that_are_alike_are_counted_once(fired, tune, once):
    n, clauses = direct(18, graph(1, 18, 50), 5)
    count, branches = once(n, clauses, *METHOD, "--threads", 1), fired.pop("branches")
    tune(SWITCHED_OFF={"colours"})
    assert once(n, clauses, *METHOD, "--threads", 1) == count and fired["branches"] > 10 * branches


@pytest.mark.parametrize("seed", range(6))
def test_colours_that_are_nearly_alike(seed, fired, once):
    """Some vertices weigh their colours unequally, lack a colour, or have a conflict of their own."""
    rng, (n, clauses) = random.Random(seed), direct(14, graph(seed, 14, 28), 4)
    clauses += [[-v] for v in rng.sample(range(1, n + 1), seed % 3)] + [[-1, -n]] * (seed > 3)
    weights = {x: Fraction(1, 2) if x > 0 else 1 for v in rng.sample(range(1, n + 1), 9) for x in (v, -v)}
    tables = tt.compile(clauses, variables=n, method="search")
    assert once(n, clauses, *METHOD) == tables.count() > 0
    assert brute.close(once(n, clauses, *METHOD, weights=weights), tables.weighted_count(weights, exact=True))
    assert fired["colours"] or seed > 3


@pytest.mark.parametrize("extremes", ["0", "1e300 1e-300", "1e1000 1e-1000", "5e-324 1.7e308", "-1"])
@pytest.mark.parametrize("encoding", [direct, in_bits])
def test_extreme_weights(encoding, extremes, fired, once):
    rng, (n, clauses) = random.Random(0), encoding(14, graph(0, 14, 24), 5)
    weights = {x: "1" for v in range(1, n + 1) for x in (v, -v)}
    weights |= {v: rng.choice(extremes.split()) for v in rng.sample(range(1, n + 1), 4 if extremes == "0" else 20)}
    exact = {x: Fraction(weight) for x, weight in weights.items()}
    wanted = tt.compile(clauses, variables=n, method="search").weighted_count(exact, exact=True)
    assert brute.close(once(n, clauses, *METHOD, weights=weights), wanted) and fired["branches"]


def test_a_descent_through_every_item(once):
    """The items form a clique through one option each, so nothing falls apart and nothing is forced."""
    items = [range(3 * v + 1, 3 * v + 4) for v in range(400)]
    clauses = [clause for item in items for clause in brute.exactly_one(item)]
    clauses += [[-a[2], -b[2]] for a, b in combinations(items, 2)]
    assert once(1200, clauses, *METHOD) == 2**400 + 400 * 2**399


def test_threads_leave_what_another_is_in_until_last():
    clauses = queens(12)
    count, statistics = count_of(144, clauses, _native.recover_cover(144, flatten(clauses), Budget()), threads=4)
    assert count == 14200 and statistics["put_off"]


@pytest.mark.parametrize("method", ["exact-cover", "search"])
@pytest.mark.parametrize("seed", range(3))
def test_threads_store_one_circuit_through_their_buffers(seed, method, tune):
    """The threads share many small parts, and the circuit is many buffers long."""
    tune(HEAD_START=2e-4, SLICE=0.002, PATIENCE=0, SWITCHED_OFF={"folding"})
    n, clauses = direct(42, graph(seed, 42, 135), 4)
    weights = brute.random_weights(seed, n)
    alone, together = (tt.compile(clauses, method=method, threads=threads) for threads in (1, 5))
    assert together.nodes > 2 * 4096 and together.count() == alone.count() > 0
    for evidence in ([], [1, -22]):
        assert brute.close(together.weighted_count(weights, evidence), alone.weighted_count(weights, evidence))
    report = checks.structure(together._flat, Budget())
    assert report["decomposable"] and report["smooth"]


@pytest.mark.parametrize("threads", [1, 3])
def test_pauses_and_a_full_cache(threads, fired, tune, once):
    tune(HEAD_START=2e-4, SLICE=2e-4, SLICE_SHARE=0.01, CACHE_BYTES=1 << 16)
    assert check_against_search(once, 100, queens(10), threads, threads) == 724
    assert fired["cuts"]


@pytest.mark.parametrize("form", ["c2d", "d4"])
def test_ddnnife_counts_the_exports(form, write):
    n, clauses = latin(4, exactly=True)
    circuit = tt.compile(clauses, method="exact-cover")
    circuit.export("out.nnf", format=form)
    for evidence in ([], [1, -22]):
        assert Ddnnf.from_file("out.nnf", n).as_mut().count(evidence) == circuit.count(evidence)


def test_auto_reads_a_cover_before_preprocessing_hides_it():
    n, clauses = in_bits(40, graph(2, 40, 330), 6)
    circuit = tt.compile(clauses, variables=n)
    assert circuit.method == "exact-cover" and circuit.count() == tt.compile(clauses, method="exact-cover").count()


def test_other_formulas_are_refused():
    with pytest.raises(tt.InputError, match="exact-cover does not apply: the clauses are not just choices"):
        tt.compile(brute.random_clauses(0, 30, [3] * 60), method="exact-cover")


@pytest.mark.parametrize(("limits", "message"), [({"timeout": 0.3}, "time limit"), ({"memory": "16M"}, "memory limit")])
def test_it_keeps_its_limits(limits, message):
    with pytest.raises(tt.LimitError, match=message):
        tt.compile(queens(20), method="exact-cover", **limits)
