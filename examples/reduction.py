"""Roth's Theorem 4.3: a monotone 2-CNF over n variables has 2^n P(Y) models, for a node Y of a Bayesian network."""

import numpy as np

import treetally as tt

n, clauses = 6, [[1, 2], [2, 3], [3, 4], [4, 5], [5, 1], [1, 6], [3, 6]]
BOOLEAN = ["false", "true"]

network = tt.Network()
for variable in range(1, n + 1):
    network.add(f"u{variable}", BOOLEAN, [0.5, 0.5])

either = [[[1, 0], [0, 1]], [[0, 1], [0, 1]]]  # a clause's node is true if one of its parents is
for number, clause in enumerate(clauses):
    network.add(f"c{number}", BOOLEAN, either, parents=[f"u{variable}" for variable in clause])

every = np.full((2,) * len(clauses) + (2,), [1, 0])  # Y is true if every clause is
every[(1,) * len(clauses)] = [0, 1]
network.add("Y", BOOLEAN, every, parents=[f"c{number}" for number in range(len(clauses))])

by_network, by_formula = 2**n * tt.compile(network).probability("Y", exact=True), tt.compile(clauses).count()
print(f"2^{n} P(Y) = {by_network}, and the formula has {by_formula} models")
assert by_network == by_formula
