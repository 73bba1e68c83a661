"""Follow a branch of solutions around a fold, by Newton's method on one pattern.

Bratu's problem, -Δu = λ exp(u) on the unit square, has two solutions for each λ below about 6.81.
"""

import numpy as np
import scipy.sparse as sp

import sparsebasis as sb

side, stride = 30, 1.0
line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
laplacian, area = sp.kronsum(line, line, format="csc"), 1 / (side + 1) ** 2


def linearized(point):
    """The residual, and its derivatives by u and by (u, λ)."""
    u, load = point[:-1], point[-1]
    source = area * np.exp(u)
    by_u = laplacian - sp.diags_array(load * source)
    return laplacian @ u - load * source, by_u, sp.hstack([by_u, -source[:, None]], format="csc")


point = np.zeros(side**2 + 1)
_, by_u, jacobian = linearized(point)
stiffness, factors = sb.factorize(by_u), sb.factorize(jacobian)
forward, branch = np.sign(factors.null_space(method="orthonormal")[-1, 0]), []
for _ in range(40):
    # The Jacobian has one column more than rows, so its null vector is the tangent. That keeps its direction.
    point = point + forward * stride * factors.null_space(method="orthonormal")[:, 0]
    for _ in range(4):  # the shortest correction leads back to the branch, at the fold too
        residual, by_u, jacobian = linearized(point)
        factors = factors.refactor(jacobian)
        point -= factors.solve(residual, refine=False)
    assert abs(residual).max() < 1e-10
    stiffness = stiffness.refactor(by_u)
    branch.append((point[-1], point[:-1].max(), stiffness.inertia.negative, stiffness.slogdet().sign))

for load, peak, unstable, sign in branch[::5]:
    print(f"load {load:5.2f}, peak {peak:4.2f}, unstable modes {unstable}, sign of det {sign:+.0f}")
loads, _, unstable, signs = np.transpose(branch)
print(f"the fold is near a load of {loads.max():.2f}")
assert abs(loads.max() - 6.81) < 0.01 and abs(loads.argmax() - unstable.argmax()) <= 1
assert (signs == 1 - 2 * unstable).all()
