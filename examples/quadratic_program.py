"""The null-space method: minimize x.T H x / 2 - c.T x subject to A x = b.

Every solution of the constraints is start + Z y, and conjugate gradients find y from the reduced Hessian
Z.T H Z. Their speed follows its condition, which is about the square of Z's.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg, norm, spsolve

import sparsebasis as sb

# Boundary control: a temperature obeys Laplace's equation inside a square, and should be near a target.
side, most_steps = 30, 5000
second = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(side - 2, side))
inner = sp.eye_array(side - 2, side, k=1)
A = sp.csc_array(sp.kron(second, inner) + sp.kron(inner, second))
rng = np.random.default_rng(0)
H, c, b = sp.diags_array(rng.uniform(1, 2, side**2)), rng.standard_normal(side**2), np.ones(A.shape[0])
best = spsolve(sp.block_array([[H, A.T], [A, None]], format="csc"), np.r_[c, b])[: side**2]

# Basic columns with small coefficients give a modest start, too.
basis = sb.column_basis(A, bound=10)
start = sb.lstsq(A, b, method="basic", columns=basis.columns).x

errors = {}
for method in "sparse", "stable":
    Z = sb.null_space(A, method=method)
    Z = Z @ sp.diags_array(1 / norm(Z, axis=0))
    reduced, steps = LinearOperator((Z.shape[1],) * 2, lambda y, Z=Z: Z.T @ (H @ (Z @ y))), []
    y, _ = cg(reduced, Z.T @ (c - H @ start), rtol=1e-10, maxiter=most_steps, callback=steps.append)
    errors[method] = np.linalg.norm(start + Z @ y - best) / np.linalg.norm(best)
    print(
        f"{method}: {Z.nnz:,} nonzeros, condition {np.linalg.cond(Z.toarray()):.0e}, "
        f"{len(steps):,} steps, error {errors[method]:.0e}"
    )
assert errors["stable"] < 1e-7
