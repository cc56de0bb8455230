"""The kernel on circuits that no method would emit, against the reference interpreter."""

import math
import os
import random
from array import array
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import brute
import pytest
import reference

import treetally as tt
from treetally.circuits import _kernel
from treetally.circuits.base.limits import Budget
from treetally.circuits.core.circuit import FlatCircuit
from treetally.circuits.core.nodes import SUM_OUT, Builder, Op, Rule, RuleKind
from treetally.circuits.core.variables import Variables
from treetally.circuits.core.weights import Weights
from treetally.circuits.evaluation import evaluate
from treetally.circuits.evaluation.evaluate import Goal

INPUTS = 12


def random_tree(rng):
    """Two leaves and a clause, contracted by random rules over axes of odd sizes, then summed to a number."""
    builder = Builder(Variables(INPUTS // 2))
    sizes = []
    while math.prod(sizes) < 700:
        sizes.append(rng.choice([1, 2, 2, 2, 3, 5, 17]))
    builder.new_axes([-1] * len(sizes))
    scopes = [[axis for axis in range(len(sizes)) if rng.random() < share] or [0] for share in (0.9, 0.6)]
    used = sorted({*scopes[0], *scopes[1]})

    def leaf(shape):
        return builder.array(shape, [rng.randrange(INPUTS) for _ in range(math.prod(size for _, size in shape))])

    children = [leaf([(axis, sizes[axis]) for axis in scope]) for scope in scopes]
    falsified = sorted(rng.sample(used, min(3, len(used))))
    children.append(builder.add(Op.CLAUSE, [x for a in falsified for x in (a, sizes[a], rng.randrange(sizes[a]))]))
    steps, left = [], {axis: sizes[axis] for axis in used}
    for axis in rng.sample(used, min(2, len(used) - 1)):
        arity = rng.choice([1, 2]) if axis in scopes[0] and axis in scopes[1] else 1
        left[axis] = rng.choice([0, 1, 2, 3])
        if rng.random() < 0.3:
            steps.append((axis, SUM_OUT))
            left[axis] = 0
            continue
        shape = (*[sizes[axis]] * arity, left[axis])
        terms = tuple((*(rng.randrange(size or 1) for size in shape), rng.choice((1, 1, -1))) for _ in range(4))
        steps.append((axis, builder.rule(Rule(RuleKind.FOLD, shape, terms))))
    table = builder.contract(children, steps)
    shape = [(axis, size) for axis, size in left.items() if size]
    root = builder.contract([table, leaf(shape)], [(axis, SUM_OUT) for axis, _ in shape])
    return FlatCircuit(builder.variables, builder.finish([builder.signed_sum([root, builder.constant(3**50)], [0])]))


class Dual:
    """A number with its derivative in one direction."""

    def __init__(self, value, slope=0):
        self.value, self.slope = value, slope

    def __add__(self, other):
        return Dual(self.value + other.value, self.slope + other.slope)

    def __mul__(self, other):
        return Dual(self.value * other.value, self.value * other.slope + self.slope * other.value)


def checked_value(flat, inputs, rng):
    """The exact value, after it and the gradient in a random direction have been held to the reference."""
    direction = [rng.randint(1, 999) for _ in inputs]
    wanted = reference.interpret(flat.nodes, map(Dual, inputs, direction), Dual)
    value, gradient = flat.program.exact(inputs, [], Goal.GRADIENT, Budget())
    assert value == wanted.value == flat.program.exact(inputs, [], Goal.VALUE, Budget())[0]
    assert sum(g * d for g, d in zip(gradient, direction)) == wanted.slope
    return value


@pytest.mark.parametrize("seed", range(40))
def test_random_contractions_and_their_gradients(seed, kernel):
    rng = random.Random(seed)
    flat = random_tree(rng)
    inputs = [rng.choice([0, 1, rng.randint(-9, 9), rng.getrandbits(300)]) for _ in range(INPUTS)]
    checked_value(flat, inputs, rng)


def windowed_tree(rng):
    """Up to four leaves and some clauses, whose last axes have sizes that fit the windows of the widest vectors."""
    builder = Builder(Variables(INPUTS // 2))
    sizes = [rng.choice([2, 3]), *rng.choices([1, 2, 2, 2, 4, 8], k=3)]
    while math.prod(sizes) < rng.choice([16, 600]):
        sizes.insert(1, rng.choice([2, 2, 3]))
    builder.new_axes([-1] * len(sizes))

    def leaf(axes):
        entries = [rng.randrange(INPUTS) for _ in range(math.prod(sizes[axis] for axis in axes))]
        return builder.array([(axis, sizes[axis]) for axis in axes], entries)

    axes = range(len(sizes))
    scopes = [[axis for axis in axes if rng.random() < 0.6] or [0] for _ in range(rng.randint(1, 4))]
    scopes[0] = sorted({*scopes[0], *(axis for axis in axes if all(axis not in scope for scope in scopes))})
    children = list(map(leaf, scopes))
    for _ in range(rng.randrange(4)):
        falsified = sorted(rng.sample(axes, 3))
        children.append(builder.add(Op.CLAUSE, [x for a in falsified for x in (a, sizes[a], rng.randrange(sizes[a]))]))
    table = builder.contract(children, [(0, SUM_OUT)])
    root = builder.contract([table, leaf(axes[1:])], [(axis, SUM_OUT) for axis in axes[1:]])
    return FlatCircuit(builder.variables, builder.finish([root]))


@pytest.mark.parametrize("seed", range(30))
def test_contractions_by_windows_in_residues_and_doubles(seed, kernel):
    rng = random.Random(seed)
    flat = windowed_tree(rng)
    inputs = [rng.choice([0, 1, rng.randint(2, 9), rng.getrandbits(40)]) for _ in range(INPUTS)]
    value = checked_value(flat, inputs, rng)
    results = evaluate.floats(flat, Weights.ones(INPUTS), Goal.VALUE, Budget(), array("d", inputs), 1)
    assert brute.close(results[0], value)


@pytest.mark.parametrize("scale", [1.0, 1e-200, 1e200])
@pytest.mark.parametrize("cases", [1, 11])
def test_lanes_and_wide_floats_agree_with_fractions(scale, cases, kernel):
    rng = random.Random(cases)
    flat = tt.compile(brute.grid(4, 4), method="primal")._flat
    factors = array("d", [rng.choice([0, 1, 2, 3, 5, 7, 9]) * scale + (i % 2) * scale for i in range(32 * cases)])
    for goal in (Goal.VALUE, Goal.MARGINALS, Goal.GRADIENT):
        results = evaluate.floats(flat, Weights.ones(32), goal, Budget(), factors, cases)
        for case in range(cases):
            value, others = evaluate.exact(flat, Weights.ones(32), goal, Budget(), factors[32 * case : 32 * case + 32])
            assert brute.close(results[case], value)
            for got, wanted in zip(results.others(case), others, strict=True):
                assert brute.close(got, wanted / value if goal == Goal.MARGINALS else wanted)


@pytest.mark.parametrize("bits", [(64, 64), (128, 1), (2048, 2049), (9000, 4600), (40000, 3000), (30000, 29000)])
def test_integer_arithmetic(bits):
    builder = Builder(Variables(1))
    root = builder.signed_sum([builder.product([0, 1]), 0], [builder.product([1, 1])])
    program = FlatCircuit(builder.variables, builder.finish([root])).program
    rng = random.Random(0)
    for a, b in [[(1 << n) - 1 for n in bits], [rng.getrandbits(n) for n in bits], [-rng.getrandbits(n) for n in bits]]:
        assert program.exact([a, b], [], Goal.GRADIENT, Budget()) == (a * b + a - b * b, [b + 1, a - 2 * b])


def test_the_best_instructions_are_taken_unless_lesser_ones_are_named(monkeypatch):
    monkeypatch.delenv("TREETALLY_KERNEL", raising=False)
    best = _kernel.instruction_set()
    if os.path.exists("/proc/cpuinfo"):
        with open("/proc/cpuinfo") as file:
            flags = file.read().split()
        assert best == ("avx512" if "avx512_bitalg" in flags else "avx2" if "avx2" in flags else "portable")
    monkeypatch.setenv("TREETALLY_KERNEL", "avx2")
    assert _kernel.instruction_set() == ("portable" if best == "portable" else "avx2")
    monkeypatch.setenv("TREETALLY_KERNEL", "portable")
    assert _kernel.instruction_set() == "portable"


def test_a_count_of_thousands_of_bits(kernel):
    assert tt.compile(brute.grid(900, 5), method="primal").count() == brute.grid_count(900, 5)


def test_marginals_recompute_tables_that_do_not_fit():
    clauses = brute.grid(60, 13)
    roomy, tight = (tt.compile(clauses, method="primal", memory=memory) for memory in ("4G", "16M"))
    assert 8 * tight.gates / 3 > 16 << 20
    wanted = roomy.marginals(given=[-5])
    for name, states in tight.marginals(given=[-5]).items():
        assert states == pytest.approx(wanted[name], rel=1e-12)


def test_tables_larger_than_the_cache(kernel):
    n = 22
    clauses = [[a, b, -c] for a, b, c in zip(range(1, n), range(2, n + 1), range(3, n + 1))] + [list(range(1, n + 1))]
    weights = dict.fromkeys(range(1, n + 1), 1 << 20) | dict.fromkeys(range(-n, 0), 3)
    wide, narrow = (tt.compile(clauses, method=method) for method in ("primal", "mixed"))
    assert wide.weighted_count(weights, exact=True) == narrow.weighted_count(weights, exact=True)
    assert wide.marginals(weights=weights)[7] == pytest.approx(narrow.marginals(weights=weights)[7])


def test_threads_may_share_a_circuit():
    circuit = tt.compile(brute.grid(12, 10))

    def ask(v):
        return circuit.count([-v]), circuit.marginals([-v])[v + 1]["true"]

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(ask, range(1, 60)))
    assert together == [ask(v) for v in range(1, 60)]


@pytest.mark.parametrize("method", ["incidence", "mixed"])
def test_cancellation_loses_no_digits(method):
    p = Fraction(1, 10**20)
    weights = {sign * v: p if sign > 0 else 1 - p for v in range(1, 51) for sign in (1, -1)}
    circuit = tt.compile([list(range(1, 51)), list(range(1, 50))], method=method)
    assert not circuit.monotone
    whole = 1 - (1 - p) ** 49
    assert brute.close(circuit.weighted_count(weights), whole)
    assert brute.close(circuit.marginals(weights=weights)[1]["true"], p / whole)
    assert circuit.marginals(given=[-v for v in range(1, 49)], weights=weights)[49] == {"false": 0, "true": 1}


def test_nothing_underflows_or_overflows():
    circuit = tt.compile(brute.grid(100, 2), method="primal")
    for base in (Fraction(1, 1000), Fraction(1000), Fraction(1, 10**500)):
        weights = dict.fromkeys([*range(-200, 0), *range(1, 201)], base)
        assert brute.close(circuit.weighted_count(weights), base**200 * brute.grid_count(100, 2))
        assert circuit.probability("1 | -2", weights=weights) == 1
    tiny = tt.compile([[1, 2]]).marginals(weights={1: "1e-400"})[1]["true"]
    assert brute.close(tiny, Fraction(2, 10**400))
