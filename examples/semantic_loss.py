"""Learns four kinds of point from eight labelled ones, and from the rule that each point is of exactly one kind."""

import torch

import treetally as tt
from treetally.torch import CircuitLayer

torch.manual_seed(0)
kinds = torch.arange(400) % 4
points = torch.tensor([[2.0, 2], [2, -2], [-2, 2], [-2, -2]])[kinds] + 0.7 * torch.randn(400, 2)
labels = torch.nn.functional.one_hot(kinds[:8], 4)

rule = CircuitLayer(tt.compile([tt.exactly_one([1, 2, 3, 4])]), logits=True)
network = torch.nn.Linear(2, 4)
optimiser = torch.optim.Adam(network.parameters(), lr=0.05)

losses = []
for step in range(101):
    logits = network(points)
    semantic = -rule(logits).mean()  # the negative logarithm of the chance that the rule holds
    loss = (rule(logits[:8]) - rule(logits[:8], given=labels)).mean() + 0.3 * semantic
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    losses.append(semantic.item())
    if step % 25 == 0:
        accuracy = (rule.mpe(logits).argmax(1) == kinds).float().mean()  # Each prediction obeys the rule.
        print(f"step {step:3}: semantic loss {losses[-1]:.3f}, accuracy {accuracy:.0%}")
assert losses[-1] < losses[0] / 3
