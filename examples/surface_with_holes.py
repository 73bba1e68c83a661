"""Fit a spline surface to heights that are missing over a lake, and bridge the gap smoothly."""

import warnings

import numpy as np
import scipy.sparse as sp
from scipy.interpolate import BSpline

import sparsebasis as sb

rng, k = np.random.default_rng(0), 40  # coefficients a side


def design(points):
    """Each row is the outer product of a point's cubic B-splines along the two axes."""
    X, Y = (BSpline.design_matrix(each, (np.arange(k + 4) - 3) / (k - 3), 3) for each in points.T)
    return sp.csr_array(sp.kron(X, np.ones((1, k))).multiply(sp.kron(np.ones((1, k)), Y)))


def height(points):
    return np.sin(3 * points[:, 0]) * np.cos(2 * points[:, 1])


points = rng.random((20_000, 2))
in_lake = np.hypot(*(points - 0.5).T) < 0.2
land, lake = points[~in_lake], points[in_lake]
A, z = design(land), height(land) + 0.01 * rng.standard_normal(len(land))

# Splines under the lake meet no data, and those at its shore hardly any: the singular values fade.
# The fit on land is as good as any, but nothing holds the surface down beyond the shore.
with warnings.catch_warnings(action="ignore", category=sb.RankWarning):
    plain = sb.lstsq(A, z)
print(f"rank {plain.rank} of {k * k}")

# A small weight on the coefficients' second differences decides what the data leave open.
second = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(k - 2, k))
bending = sp.vstack([sp.kron(second, sp.eye_array(k)), sp.kron(sp.eye_array(k), second)])
weights = np.r_[np.ones(len(z)), np.full(bending.shape[0], 0.3)]
smooth = sb.lstsq(sp.vstack([A, bending]), np.r_[z, np.zeros(bending.shape[0])], weights=weights)

errors = {}
for name, fit in ("plain", plain), ("damped", sb.lstsq(A, z, damp=0.01)), ("smooth", smooth):
    errors[name] = [np.sqrt(np.mean((design(each) @ fit.x - height(each)) ** 2)) for each in (land, lake)]
    print(f"{name:7} error on land {errors[name][0]:.1e}, over the lake {errors[name][1]:.1e}")
assert all(on_land < 0.005 for on_land, _ in errors.values()) and errors["smooth"][1] < 0.02
