"""Least squares subject to A x = b, with redundant constraints: reconcile noisy flows in a network."""

import numpy as np
import scipy.sparse as sp

import sparsebasis as sb

rng = np.random.default_rng(0)
A = sb.gallery.grid_incidence(15)
flows = rng.standard_normal(A.shape[1])
b, measured = A @ flows, flows + 0.1 * rng.standard_normal(A.shape[1])
factors = sb.factorize(A)

# The nearest flows that balance: add the shortest correction.
x = measured + factors.solve(b - A @ measured)
print(f"error {np.linalg.norm(measured - flows):.2f} before, {np.linalg.norm(x - flows):.2f} after")
assert np.allclose(x, measured + np.linalg.pinv(A.toarray(), rtol=1e-11) @ (b - A @ measured))

# With meters on only some pipes, minimize |C x - readings| over all the solutions, start + Z y.
C = sp.eye_array(A.shape[1], format="csr")[rng.random(A.shape[1]) < 0.5]
start, Z = factors.solve(b, method="basic"), factors.null_space()
fit = sb.lstsq(C @ Z, C @ (measured - start))
x = start + Z @ fit.x
print(f"{C.shape[0]} meters determine {fit.rank} of the {Z.shape[1]} loops")

# The gradient lies in the span of the constraints; the same factors give its multipliers.
gradient = C.T @ (C @ (x - measured))
assert np.allclose(A @ x, b)
assert np.allclose(A.T @ factors.solve(gradient, adjoint=True), gradient)
