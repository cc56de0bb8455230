"""Learns the weights of a constrained model from samples, by gradient ascent. The model is compiled once."""

import math

import treetally as tt

menu = tt.KnowledgeBase()
toppings = olives, onions, peppers, capers = [menu.boolean(name) for name in ("olives", "onions", "peppers", "capers")]
menu.add(tt.at_most(2, toppings), capers >> olives)
circuit = tt.compile(menu)

hidden = {"olives": 2.0, "onions": 0.5, "peppers": 1.0, "capers": 3.0}
orders = circuit.sample(20_000, seed=1, weights=hidden)
observed = {name: sum(order[name] == "true" for order in orders) / len(orders) for name in hidden}

weights = dict.fromkeys(hidden, 1.0)
for _ in range(300):
    total, gradient = circuit.weighted_count(weights), circuit.gradient(weights=weights)
    for name in weights:
        # By the logarithm of a weight, the log-likelihood's slope is the observed share less the expected one.
        expected = weights[name] * gradient[name]["true"] / total
        weights[name] *= math.exp(2 * (observed[name] - expected))

for name, weight in weights.items():
    print(f"{name}: learned {weight:.2f}, true {hidden[name]}")
    assert math.isclose(weight, hidden[name], rel_tol=0.1)
