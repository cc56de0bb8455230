"""What a theory loses when Horn formulas bound it from below and above (Roth, section 4.3)."""

from itertools import combinations

import treetally as tt

n = 8
theory = [[v, v + 1] for v in range(1, n, 2)]
circuit = tt.compile(theory)

# From below: each clause keeps only one of its positive literals.
lower = tt.compile([clause[:1] for clause in theory], variables=n)

# From above: every Horn clause that the theory entails. Here there is none, so the bound says nothing.
variables = range(1, n + 1)
bodies = [body for size in range(n + 1) for body in combinations(variables, size)]
horn = [[-v for v in body] + head for body in bodies for head in [[], *([v] for v in variables if v not in body)]]
entailed = [clause for clause in horn if not circuit.count(given=[-literal for literal in clause])]
upper = tt.compile(entailed, variables=n)

print(f"The theory has {circuit.count()} models, and entails {len(entailed)} of {len(horn)} Horn clauses.")
print(f"The lower bound loses {circuit.count() - lower.count()}; the upper adds {upper.count() - circuit.count()}.")
assert (lower.count(), circuit.count(), upper.count()) == (2 ** (n // 2), 3 ** (n // 2), 2**n)
