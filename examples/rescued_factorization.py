"""An incomplete LU that fails as the matrix stands, and succeeds behind `heavy_diagonal`."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gmres, spilu

import sparsebasis as sb

# Flow on a grid, with its equations in no order, and with equations and unknowns in mixed units.
rng, side = np.random.default_rng(0), 40
line = sp.diags_array([-1.5, 2.0, -0.5], offsets=[-1, 0, 1], shape=(side, side))
n = side**2
units = [sp.diags_array(10 ** rng.uniform(-6, 6, n)) for _ in range(2)]
A = (units[0] @ sp.kronsum(line, line) @ units[1]).tocsr()[rng.permutation(n)]
x = 1 / units[1].diagonal()
b = A @ x


def solve(A, b):
    factors = spilu(A.tocsc(), drop_tol=1e-3)
    return gmres(A, b, M=LinearOperator(A.shape, factors.solve), rtol=1e-12, maxiter=5)[0]


try:
    print(f"as it stands: relative error {abs(solve(A, b) / x - 1).max():.0e}")
except RuntimeError as error:
    print("as it stands:", error)

found = sb.heavy_diagonal(A)  # A is square and nonsingular, so its columns stay in place
B = (sp.diags_array(found.row_scale) @ A @ sp.diags_array(found.col_scale))[found.row_perm]
error = abs(found.col_scale * solve(B, (found.row_scale * b)[found.row_perm]) / x - 1).max()
print(f"with a heavy diagonal: relative error {error:.0e}")
assert error < 1e-4
