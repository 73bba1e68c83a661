"""Drop the redundant equalities of a transport problem, check that they agree, and solve it."""

import numpy as np
from scipy.optimize import linprog

import sparsebasis as sb

rng = np.random.default_rng(0)
A = sb.gallery.transport(20, 30)
b, cost = A @ rng.uniform(0, 600, A.shape[1]), rng.uniform(1, 9, A.shape[1])

rows = sb.redundant_rows(A, b)
print(f"{rows}: row {rows.drop[0]} follows from {rows.combinations.nnz} others")
solution = linprog(cost, A_eq=A[rows.keep], b_eq=b[rows.keep])
print(f"least cost {solution.fun:.2f}")
assert rows.consistent
assert np.allclose(A @ solution.x, b)  # the dropped row holds too

b[0] += 1  # now supply exceeds demand
print("off by one:", sb.redundant_rows(A, b))
assert not sb.redundant_rows(A, b).consistent
