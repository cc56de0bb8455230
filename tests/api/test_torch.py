"""The PyTorch layer, against the truth table and PyTorch's own checks."""

import copy
import io
import math
import pickle
import random
from itertools import product

import brute
import pytest
import torch
from brute_networks import Model
from hypothesis import given, settings
from hypothesis import strategies as st

import treetally as tt
from treetally.torch import CircuitLayer

seeds = st.integers(0, 10**6)
fewer = settings(max_examples=max(settings().max_examples // 2, 1))


@pytest.mark.parametrize("method", ["auto", "search", "incidence"])
@fewer
@given(formula=brute.formulas(), seed=seeds)
def test_the_layer_against_the_truth_table(method, formula, seed):
    """Some probabilities are exactly 0 and 1."""
    (n, clauses), rng = formula, random.Random(seed)
    rows = [[rng.choice([0, 1, rng.random(), rng.random(), rng.random()]) for _ in range(n)] for _ in range(9)]
    chances = torch.tensor(rows, dtype=torch.float64, requires_grad=True)
    models = torch.tensor(
        [[v in model for v in range(1, n + 1)] for model in brute.models(n, clauses)], dtype=torch.bool
    )
    counts = torch.where(models.reshape(-1, 1, n), chances, 1 - chances).prod(2).sum(0)
    found = CircuitLayer(tt.compile(clauses, variables=n, method=method))(chances)
    assert torch.allclose(found, counts.log())
    logs = found, counts[counts > 0].log()
    ours, wanted = (torch.autograd.grad(log.sum(), chances, create_graph=True)[0] for log in logs)
    assert torch.allclose(ours, wanted)
    for _ in ("the gradient of a gradient penalty", "and of a penalty on that"):
        penalties = [(gradient - 0.5).square().sum() for gradient in (ours, wanted)]
        ours, wanted = (torch.autograd.grad(penalty, chances, create_graph=True)[0] for penalty in penalties)
        assert torch.allclose(ours, wanted, atol=1e-7 * (1 + wanted.abs().max().item()))


def test_gradcheck():
    torch.manual_seed(0)
    network = tt.compile(Model(2, 6).network)
    widest = max(len(network.states(name)) for name in network.variables)
    for circuit, shape in ((tt.compile(brute.grid(3, 3)), (2, 3, 9)), (network, (3, 6, widest))):
        chances = (0.05 + 0.9 * torch.rand(shape, dtype=torch.float64)).requires_grad_()
        assert torch.autograd.gradcheck(CircuitLayer(circuit), chances)
        assert torch.autograd.gradgradcheck(CircuitLayer(circuit), chances, fast_mode=True)
    assert CircuitLayer(network)(torch.ones(6, widest)).item() == pytest.approx(0, abs=1e-6)


def test_nothing_underflows():
    layer, chances = (
        CircuitLayer(tt.compile([[v] for v in range(1, 2001)])),
        torch.full((3, 2000), 1e-3, requires_grad=True),
    )
    found = layer(chances)
    found.sum().backward()
    assert found.tolist() == pytest.approx([2000 * math.log(1e-3)] * 3) and torch.allclose(chances.grad, 1 / chances)


def test_hessians():
    layer, chances = CircuitLayer(tt.compile([[1, 2], [3]])), torch.tensor([0.0, 0.25, 1.0], dtype=torch.float64)
    wanted = torch.autograd.functional.hessian(lambda p: ((p[0] + p[1] - p[0] * p[1]) * p[2]).log(), chances)
    assert torch.allclose(torch.autograd.functional.hessian(layer, chances), wanted)
    assert torch.allclose(torch.autograd.functional.hvp(layer, chances, chances - 0.5)[1], wanted @ (chances - 0.5))
    assert not torch.autograd.functional.vhp(layer, chances, chances + math.inf)[1].isfinite().any()
    units, rare = CircuitLayer(tt.compile([[v] for v in range(1, 41)])), torch.full((40,), 1e-20, dtype=torch.float64)
    assert torch.allclose(torch.autograd.functional.hessian(units, rare) * 1e-40, -torch.eye(40).double())


def test_a_gradient_that_overflows_is_infinite():
    layer = CircuitLayer(tt.compile([[1], [2]]))
    for dtype, chance, scale in (
        (torch.float16, 0.25, 2.0**15),
        (torch.float64, 1e-305, 1.0),
        (torch.float64, 1e-305, 1e9),
    ):
        chances = torch.tensor([chance, 1], dtype=dtype, requires_grad=True)
        ours, wanted = (torch.autograd.grad(log * scale, chances)[0] for log in (layer(chances), chances.log().sum()))
        assert torch.allclose(ours, wanted)


def test_gradscaler_backs_off_until_the_gradient_is_right():
    layer, linear = CircuitLayer(tt.compile([[1], [2]])), torch.nn.Linear(1, 2, bias=False)
    torch.nn.init.constant_(linear.weight, -1.0)
    optimiser, scaler = torch.optim.SGD(linear.parameters(), lr=0.0), torch.amp.GradScaler("cpu")
    for _ in range(6):
        optimiser.zero_grad()
        with torch.autocast("cpu", dtype=torch.float16):
            loss = -layer(linear(torch.ones(1, 1)).sigmoid()).float().mean()
        scaler.scale(loss).backward()
        scaler.step(optimiser)
        scaler.update()
    assert linear.weight.grad.flatten().tolist() == pytest.approx([-1 / (1 + math.exp(-1))] * 2, abs=0.01)


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.float16, torch.bfloat16])
@pytest.mark.parametrize("requires_grad", [False, True])
def test_a_tensor_of_numbers_is_read_as_an_array(dtype, requires_grad):
    def tensor(values):
        return torch.tensor(values, dtype=dtype, requires_grad=requires_grad)

    prior, rows = [0.5, 0.25, 0.25], [[0.5, 0.5], [0.25, 0.75], [1.0, 0.0]]
    network = tt.Network().add("a", [*"xyz"], tensor(prior)).add("b", [0, 1], [*map(tensor, rows)], parents=["a"])
    circuit, soft = tt.compile(network), tensor([0.25, 0.5, 1.0])
    assert circuit.tables["b"].tolist() == rows
    for likelihoods in (soft, [*soft], dict(zip("xyz", soft))):
        assert circuit.marginals({"a": likelihoods})["a"]["z"] == pytest.approx(0.5)
    for cases in ([{"a": soft}], {"a": soft[None]}, {"a": [soft]}):
        assert circuit.marginals_batch(cases)["a"][0].tolist() == pytest.approx([0.25, 0.25, 0.5])
    assert circuit.probability_batch(tensor([[1, 1], [math.nan, 0]])).tolist() == pytest.approx([0.1875, 0.5625])
    assert circuit.count({"a": tensor(math.nan), "b": tensor(0)}) == pytest.approx(0.5625)
    assert circuit.with_tables({"a": tensor([0, 1, 0])}).probability("b=1") == pytest.approx(0.75)
    formula = tt.compile([[1, 2]])
    assert formula.weighted_count({1: tensor(0.25), -1: tensor(0.75)}) == 1.25
    for weights in (tensor([[[0.75, 0.25], [1, 1]]]), [tensor([[0.75, 0.25], [1, 1]])]):
        assert formula.weighted_count_batch(weights).tolist() == [1.25]
    with pytest.raises(tt.QueryError, match="3 numbers"):
        circuit.marginals({"a": tensor([0.5, -1, 1])})


def test_a_tensor_of_integers_or_booleans_is_read_as_an_array():
    formula, literals = tt.compile(torch.tensor([[1, 2], [-1, 3]])), torch.tensor([1, -2])
    assert formula.count(literals) == formula.count([*literals]) == 1 and formula.count(literals[0]) == 2
    assert formula.probability_batch([literals]).tolist() == [0.25]
    assert formula.probability_batch(torch.tensor([[True, False, True]])).tolist() == [0.25]
    assert formula.probability(2, {1: torch.tensor([True, False]), 3: torch.tensor(True)}) == 1
    assert formula.joint(torch.tensor([1, 3])) == formula.joint([1, 3])
    assert tt.compile([tt.exactly_one(torch.arange(1, 5))]).count() == 4
    with pytest.raises(tt.InputError, match="integer literals"):
        tt.compile([torch.tensor([True, True])])


def test_types_copies_and_mistakes():
    layer = CircuitLayer(tt.compile([[1, 2], [-1, 3]]))
    for dtype, cases in product([torch.float16, torch.bfloat16, torch.float32], [(), (0,), (2, 5)]):
        chances = torch.full((*cases, 3), 0.5, dtype=dtype, requires_grad=True)
        (found := layer(chances)).sum().backward()
        assert (found.dtype, found.shape, chances.grad.dtype) == (dtype, cases, dtype)
    file = io.BytesIO()
    torch.save(torch.nn.Sequential(torch.nn.Sigmoid(), layer), file)
    loaded = torch.load(io.BytesIO(file.getvalue()), weights_only=False)[1]
    for own in (pickle.loads(pickle.dumps(layer)), copy.deepcopy(layer), loaded):
        assert own(torch.tensor([1.0, 0, 0.25])).item() == pytest.approx(math.log(0.25))
    for bad, message in (
        ([0.5, 0.5], r"shape \(\.\.\., 3\)"),
        ([2.0, 0, 0], "sigmoid"),
        ([math.nan, 0, 0], "0 to 1"),
        ([1, 0, 0], "floating"),
    ):
        with pytest.raises(tt.InputError, match=message):
            layer(torch.tensor(bad))
