"""Common causes, periodic tests, curves over time and deviates, against their definitions and against SCRAM."""

import math
import random
import shutil
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_fault_trees import COOLING, TIME, either, number, scram, seeds
from test_plants import compilations, fewer, of  # noqa: F401
from test_reading_fault_trees import EXPRESSIONS

import treetally as tt

pytestmark = pytest.mark.filterwarnings("ignore:.*replaced by its mean")


def group_shares(model, size, factors):
    """Returns the share of a member's probability that an event of so many members has."""
    if model == "beta-factor":
        return {1: 1 - factors[0], size: factors[0]}
    if model == "phi-factor":
        return dict(enumerate(factors, 1))
    if model == "MGL":
        parts = [math.prod(factors[:k]) * (1 - [*factors, 0][k]) for k in range(len(factors) + 1)]
    else:
        parts = [k * alpha / sum(j * other for j, other in enumerate(factors, 1)) for k, alpha in enumerate(factors, 1)]
    return {k: part / math.comb(size - 1, k - 1) for k, part in enumerate(parts, 1)}


@fewer
@given(seed=seeds, size=st.integers(2, 4))
@pytest.mark.parametrize("model", ["beta-factor", "MGL", "alpha-factor", "phi-factor"])
def test_common_causes(model, seed, size, write):
    rng = random.Random(seed)
    first, total, least = (
        {"beta-factor": size, "MGL": 2}.get(model, 1),
        Fraction(rng.randint(1, 40), 100),
        rng.randint(2, size),
    )
    factors = [Fraction(rng.randint(1, 30), 100) for _ in range(first, rng.randint(max(first, 2), size) + 1)]
    factors[0] = 1 - sum(factors[1:]) if first == 1 else factors[0]
    members = "".join(f'<basic-event name="m{i}"/>' for i in range(size))
    listed = "".join(f'<factor level="{level}">{number(float(x))}</factor>' for level, x in enumerate(factors, first))
    gate = f"<and>{members}</and>" if least == size else f'<atleast min="{least}">{members}</atleast>'
    text = f"""<opsa-mef><define-fault-tree name="t"><define-gate name="top">{gate}</define-gate></define-fault-tree>
      <define-CCF-group name="g" model="{model}"><members>{members}</members>
      <distribution>{number(float(total))}</distribution>
      {listed if len(factors) == 1 else f"<factors>{listed}</factors>"}</define-CCF-group></opsa-mef>"""
    failed = {frozenset(): Fraction(1)}
    for level, share in group_shares(model, size, factors).items():
        for cause in combinations(range(size), level):
            before, failed = failed, {}
            for (down, chance), happens in product(before.items(), (False, True)):
                key = down.union(cause) if happens else down
                failed[key] = failed.get(key, 0) + chance * (share * total if happens else 1 - share * total)
    wanted, circuit = sum(p for down, p in failed.items() if len(down) >= least), tt.compile(write(text, "f.xml"))
    assert circuit.probability("top", exact=True) == wanted
    assert circuit.with_values({"g": 0}).probability("top") == 0
    if shutil.which("scram"):
        theirs = scram("f.xml", "--ccf", "true").find(".//sum-of-products")
        assert float(theirs.get("probability")) == pytest.approx(wanted, rel=1e-5)
        assert int(theirs.get("products")) == circuit.cut_sets().count


def simulated(rate, test_rate, repair, interval, first, start, duration, available, detection, restart, time):
    """Steps through the hours of a periodic test, with the exponential of the rates' matrix."""

    def after(state, hours, failure):
        rates = np.array(
            [
                [-failure, failure, 0, 0, 0],
                [0] * 5,
                [0, 0, -repair, repair * (1 - restart), repair * restart],
                [0, 0, 0, -rate, rate],
                [0] * 5,
            ]
        )
        step = sum(np.linalg.matrix_power(rates * hours / 1024, k) / math.factorial(k) for k in range(12))
        return np.array([*state, 0, 0]) @ np.linalg.matrix_power(step, 1024)

    def merged(state):
        return [state[0] + state[3], state[1] + state[4], state[2]]

    state, now = merged(after([1, 0, 0], min(first, time), rate)), first
    while now < time:
        a, b, c, d, e = after(
            [state[0] * (1 - start), state[1] + state[0] * start, state[2]], min(duration, time - now), test_rate
        )
        state = merged([a, b * (1 - detection), c + b * detection, d, e])
        if time - now <= duration:
            return 1 - state[0] + a * (not available)
        state, now = merged(after(state, min(interval, time - now) - duration, rate)), now + interval
    return 1 - state[0]


@given(seed=seeds, size=st.sampled_from([4, 5, 11]))
def test_periodic_tests(seed, size, write):
    rng = random.Random(seed)
    rate, interval, first, time = (
        rng.randint(1, 99) / 1e5,
        rng.randint(20, 300),
        rng.randint(0, 200),
        rng.randint(0, 1500) + 0.5,
    )
    repair = rng.choice([rate, 0.01, 0.2])
    whole = [rate, rate, repair, interval, first, 0, 0, True, 1, 0, time]
    if size == 11:
        whole = [rate, 0.003, repair, interval, first, 0.02, rng.randint(1, 19), rng.random() < 0.5, 0.9, 0.05, time]
    operands = [rate, *[repair] * (size == 5), interval, first] if size < 11 else [float(x) for x in whole[:-1]]
    since = time if time <= first else (time - first) % interval
    wanted = -math.expm1(-rate * since) if size == 4 else simulated(*whole)
    circuit = tt.compile(either(write, a=of("periodic-test", *operands, TIME), b=number(0)), mission_time=time)
    assert circuit.probability("top") == pytest.approx(wanted, rel=1e-8) == circuit.curve(step=97).probabilities[-1]
    if shutil.which("scram") and seed % 3 == 0:
        theirs = scram("f.xml", "--mission-time", str(time)).find(".//sum-of-products").get("probability")
        assert float(theirs) == pytest.approx(wanted, rel=1e-5)


HISTOGRAM = of("histogram", 0.1, of("bin", 0.2, 3), of("bin", 0.6, 1))
OVER_TIME = [
    *(expression for expression, _ in EXPRESSIONS),
    HISTOGRAM,
    *(
        of("div", of("abs", of(tag, of("div", TIME, 101))), 9)
        for tag in (
            "sin",
            "cos",
            "tan",
            "asin",
            "acos",
            "atan",
            "sinh",
            "cosh",
            "tanh",
            "exp",
            "sqrt",
            "ceil",
            "floor",
            "neg",
        )
    ),
    *(of("div", of(tag, of("add", TIME, 1)), 9) for tag in ("log", "log10")),
    *(of("div", of(tag, TIME, 30), 999) for tag in ("min", "max", "mean", "mod", "add")),
    *(of("ite", of(tag, TIME, 50), 0.1, 0.2) for tag in ("eq", "df", "lt", "gt", "leq", "geq", "and", "or")),
    of("ite", of("not", TIME), 0.5, of("div", 1, of("mul", TIME, 2))),
]


@pytest.mark.filterwarnings("ignore:.*does not depend on")
@pytest.mark.parametrize("expression", OVER_TIME, ids=range(len(OVER_TIME)))
def test_a_curve_is_the_probability_at_each_time(expression, write, compilations):  # noqa: F811
    circuit = tt.compile(write(COOLING.replace(number(0.05), expression), "f.xml"), mission_time=100)
    compilations.clear()
    curve = circuit.curve(step=25)
    wanted = [circuit.with_values(mission_time=hours).probability("overheating") for hours in (0, 25, 50, 75, 100)]
    assert curve.hours == [0, 25, 50, 75, 100] and curve["probabilities"] == pytest.approx(wanted, rel=1e-12)
    assert curve.average == pytest.approx((sum(wanted) - (wanted[0] + wanted[-1]) / 2) / 4) and not compilations
    if shutil.which("scram"):
        try:
            theirs = scram("f.xml", "--mission-time", "100").find(".//sum-of-products").get("probability")
        except Exception:  # It refuses an expression whose range it cannot bound.
            assert expression not in (HISTOGRAM, OVER_TIME[0])
        else:
            assert float(theirs) == pytest.approx(wanted[-1], rel=1e-5)


SIGMA = math.log(3) / 1.6448536269514722


@pytest.mark.parametrize(
    ("expression", "mean", "deviation"),
    [
        (of("uniform-deviate", 0.1, 0.4), 0.25, 0.3 / 12**0.5),
        (of("normal-deviate", 0.3, 0.02), 0.3, 0.02),
        (of("lognormal-deviate", 0.01, 3, 0.95), 0.01, 0.01 * math.expm1(SIGMA**2) ** 0.5),
        (of("lognormal-deviate", -5, 0.5), math.exp(-4.875), math.exp(-4.875) * math.expm1(0.25) ** 0.5),
        (of("gamma-deviate", 4, 0.01), 0.04, 0.02),
        (of("beta-deviate", 2, 6), 0.25, (12 / 64 / 9) ** 0.5),
        (HISTOGRAM, 0.2125, (0.75 * 0.07 / 3 + 0.25 * 0.52 / 3 - 0.2125**2) ** 0.5),
    ],
    ids=range(7),
)
def test_deviates(expression, mean, deviation, write):
    circuit = tt.compile(either(write, a=expression, b=number(0)))
    result = circuit.uncertainty(trials=100_000, seed=1)
    assert circuit.probability("top") == pytest.approx(mean) and result == circuit.uncertainty(trials=100_000, seed=1)
    assert (result.mean, result.deviation) == pytest.approx((mean, deviation), rel=0.02)
    if shutil.which("scram") and "beta" not in expression:  # It cannot bound that one by 1.
        measure = scram("f.xml", "--uncertainty", "true", "--num-trials", "50000").find(".//measure")
        assert float(measure.find("standard-deviation").get("value")) == pytest.approx(result.deviation, rel=0.04)


def test_events_that_share_a_parameter_share_its_draw(write):
    circuit = tt.compile(write(COOLING.replace(number(0.01), of("uniform-deviate", 0, 1)), "f.xml"))
    result = circuit.uncertainty("no_signal", trials=50_000, seed=2)
    assert result.quantiles[0.25] == pytest.approx(3 * 0.25**2 - 2 * 0.25**3, rel=0.05)
    with pytest.warns(tt.InputWarning, match="lay outside 0 to 1"):
        assert tt.compile(either(write, a=of("normal-deviate", 0.5, 1))).uncertainty(seed=1).draws.max() == 1
