"""Minimize |x - measured| subject to A x = b by the null-space method: reconcile noisy flows in a network."""

import numpy as np
from scipy.sparse.linalg import lsqr, spsolve

import sparsebasis as sb

rng = np.random.default_rng(0)
A = sb.gallery.grid_incidence(15)
flows = rng.standard_normal(A.shape[1])
b, measured = A @ flows, flows + 0.1 * rng.standard_normal(A.shape[1])

# One solution, from a basis; all others differ from it by Z y.
basis = sb.column_basis(A)
start = np.zeros(A.shape[1])
start[basis.columns] = spsolve(A[basis.rows][:, basis.columns], b[basis.rows])
Z = sb.null_space(A)
x = start + Z @ spsolve(Z.T @ Z, Z.T @ (measured - start))

# The same without forming Z.
operator = sb.null_space_operator(A)
implicit = start + operator @ lsqr(operator, measured - start, atol=1e-13, btol=1e-13, iter_lim=5000)[0]

print(f"error {np.linalg.norm(measured - flows):.2f} before, {np.linalg.norm(x - flows):.2f} after")
assert np.allclose(x, measured - np.linalg.lstsq(A.toarray(), A @ measured - b)[0])
assert np.allclose(x, implicit)
