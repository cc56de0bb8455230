"""The PyTorch layer's logits, conditions, marginals and best models, against autograd on the list of models."""

import math
import pickle

import brute
import numpy as np
import pytest
import torch
from brute_networks import Model
from hypothesis import given
from hypothesis import strategies as st
from torch.func import grad, hessian, jacfwd, jacrev, vmap

import treetally as tt
from treetally.torch import CircuitLayer

CLAUSES = [[1, 2, -3], [-1, 4], [2, 3, 4], [-2, -4, 3]]


def scores(models, values, logits):
    """Returns [case, model] of logarithms."""
    flags = torch.tensor(models) > 0
    if logits:
        return torch.nn.functional.logsigmoid(torch.where(flags, values[:, None], -values[:, None])).sum(2)
    return torch.where(flags, values[:, None], 1 - values[:, None]).log().sum(2)


@pytest.mark.parametrize("method", ["auto", "search", "primal", "incidence"])
@given(formula=brute.formulas(6), seed=st.integers(0, 10**6), scale=st.sampled_from([0, 3, 200, 5000]))
def test_against_the_list_of_models(method, formula, seed, scale):
    (n, clauses), rng = formula, np.random.default_rng(seed)
    if not (models := brute.models(n, clauses)):
        return
    layer = CircuitLayer(tt.compile(clauses, variables=n, method=method), logits=bool(scale))
    values = torch.tensor(
        rng.normal(0, scale, (10, n)) if scale else rng.uniform(0.01, 0.99, (10, n)), requires_grad=True
    )
    flags = (torch.tensor(models) > 0).long()
    labels = torch.where(torch.tensor(rng.random((10, n)) < 0.3), flags[rng.integers(len(models), size=10)], -1)
    agrees = ((labels[:, None] == flags) | (labels[:, None] < 0)).all(2)
    logs = scores(models, values, scale).masked_fill(~agrees, -math.inf)
    mixture = torch.tensor(rng.normal(size=(10, n)))
    pairs = (
        (layer(values, given=labels), logs.logsumexp(1)),
        (layer.marginals(values, labels) * mixture, logs.softmax(1) @ flags.double() * mixture),
    )
    for got, wanted in pairs:
        assert torch.allclose(got, wanted, atol=1e-9)
        slopes = (torch.autograd.grad(side.sum(), values, retain_graph=True)[0] for side in (got, wanted))
        assert torch.allclose(*slopes, atol=1e-8)
    best = (layer.mpe(values, labels)[:, None] == flags).all(2)
    assert torch.allclose(logs[best], logs.max(1).values)


@given(seed=st.integers(0, 10**6), logits=st.booleans())
def test_variables_with_many_states(seed, logits):
    model = Model(seed, 4)
    if {*model.sizes} == {2} or not model.prior.sum():
        return
    layer = CircuitLayer(tt.compile(model.network), logits=logits)
    values = torch.rand(3, 4, max(2, *model.sizes), generator=torch.Generator().manual_seed(seed)).double() + 0.01
    for case, shares, best in zip(values, layer.marginals(values), layer.mpe(values)):
        joint = model.prior
        for v, size in enumerate(model.sizes):
            joint = joint * (case[v, :size].softmax(0) if logits else case[v, :size]).numpy().reshape(
                -1, *[1] * (3 - v)
            )
        assert float(layer(case)) == pytest.approx(math.log(joint.sum()))
        assert joint[tuple(best.tolist())] == pytest.approx(joint.max())
        for v, size in enumerate(model.sizes):
            assert np.allclose(
                shares[v], [*np.einsum(joint, range(4), [v]) / joint.sum(), *[0] * (len(shares[v]) - size)]
            )
    assert torch.autograd.gradcheck(layer.marginals, values[:1].requires_grad_())


@pytest.mark.parametrize("logits", [False, True])
def test_function_transforms(logits):
    layer, models = CircuitLayer(tt.compile(CLAUSES), logits=logits), brute.models(4, CLAUSES)
    values = torch.rand(5, 4, generator=torch.Generator().manual_seed(0)).double()

    def plain(x):
        return scores(models, x[None], logits).logsumexp(1)[0]

    for transform in (lambda f: f, grad, jacfwd, hessian, lambda f: jacrev(jacrev(grad(f)))):
        assert torch.allclose(vmap(transform(layer))(values), vmap(transform(plain))(values))
    assert torch.allclose(grad(lambda x: vmap(layer)(x).sum())(values), vmap(grad(plain))(values))
    labels = torch.tensor([[1, -1, -1, -1], [-1, 0, -1, -1]] * 2 + [[-1] * 4])
    for method in (layer, layer.marginals, layer.mpe):
        assert torch.equal(vmap(method)(values, labels), method(values, labels))
        assert torch.equal(method(values, [{1: True}, [-2], "1", "-2", {}]), method(values, labels))
    assert torch.autograd.gradgradcheck(lambda x: layer.marginals(x, labels), values.requires_grad_())


def test_confident_mistakes_keep_their_gradient():
    layer = pickle.loads(pickle.dumps(CircuitLayer(tt.compile([[1, 2]]), logits=True)))
    values = torch.tensor([[-200.0, -300], [-1e6, -1e6], [-math.inf, 0], [-math.inf, -math.inf]], requires_grad=True)
    logs = layer(values)
    assert logs.tolist() == pytest.approx([-200, math.log(2) - 1e6, -math.log(2), -math.inf])
    logs.sum().backward()
    assert torch.allclose(values.grad, torch.tensor([[1, 0], [0.5, 0.5], [0, 0.5], [0, 0]]))
    assert layer.mpe(values)[[0, 2, 3]].tolist() == [[1, 0], [0, 1], [-1, -1]]


def test_marginals_have_their_gradient_at_0_and_1():
    layer, values = CircuitLayer(tt.compile([[1, 2]])), torch.tensor([0.0, 0.5], dtype=torch.float64)
    assert torch.allclose(jacrev(layer.marginals)(values), torch.tensor([[2.0, 0], [-1, 0]]).double())


def test_bad_conditions():
    layer, values = CircuitLayer(tt.compile([[1, 2]]), logits=True), torch.zeros(1, 2)
    for labels, message in (
        (torch.tensor([[2, 0]]), "index"),
        (torch.tensor([0]), "shape"),
        ([[1], [2]], "2 conditions"),
    ):
        with pytest.raises(tt.InputError, match=message):
            layer(values, labels)
    with pytest.raises(tt.InputError, match="NaN"):
        layer(values * math.nan)
