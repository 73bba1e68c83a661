"""Matrices whose first block seldom settles the rank, with about n columns. The benchmarks use them too."""

import numpy as np
import scipy.sparse as sp
from scipy.interpolate import BSpline
from scipy.spatial import KDTree

import sparsebasis as sb


def _steps(k):
    return sp.eye_array(k - 1, k, k=1) - sp.eye_array(k - 1, k)


def _rows(columns, values, width):
    """From arrays with one row for each of the matrix."""
    starts = np.arange(0, columns.size + 1, columns.shape[1])
    A = sp.csr_array(
        (np.broadcast_to(values, columns.shape).ravel() * 1.0, columns.ravel(), starts), (len(columns), width)
    )
    A.sum_duplicates()
    return A


def cube(n, across):
    """Differences along each axis of a cube, with `across` along the other two."""
    k = round(n ** (1 / 3))
    D, M = _steps(k), across(k)
    return sp.vstack(
        [sp.kron(a, sp.kron(b, c)) for a, b, c in [(D, M, M), (M, D, M), (M, M, D)]], format="csr"
    )


def blur(n, rng):
    """A convolution whose singular values fade to round-off."""
    offsets = np.arange(-30, 31)
    return sp.diags_array(
        np.exp(-((offsets / 5.5) ** 2))[:, None] * np.ones(n), offsets=offsets, shape=(n, n), format="csr"
    )


def blur_with_sum(n, rng):
    return sp.vstack([blur(n, rng), np.ones((1, n))], format="csr")


def free_beam(n, rng):
    curvature = _steps(n - 1) @ _steps(n)
    return sp.csr_array(curvature.T @ sp.diags_array(10 ** rng.uniform(-3, 0, n - 2)) @ curvature)


def hourglass(n, rng):
    """Strains at the centres of hexahedra. The null space is wide, and the rest is well conditioned."""
    return cube(n, lambda k: abs(_steps(k)))


def porous_solid(n, rng):
    """Conductances that span 18 orders."""
    G = cube(n, sp.eye_array)
    return sp.csr_array(G.T @ sp.diags_array(10 ** rng.uniform(-18, 0, G.shape[0])) @ G)


def free_solid(n, rng):
    return sb.gallery.free_solid(*[round((n / 3) ** (1 / 3)) - 1] * 3)


def spline_with_hole(n, rng):
    k, points = round(n**0.5), rng.random((8 * n, 2))
    points = points[np.hypot(*(points - [0.4, 0.6]).T) > 0.2]
    knots = (np.arange(k + 4) - 3) / (k - 3)
    X, Y = (BSpline.design_matrix(each, knots, 3) for each in points.T)
    columns = k * X.indices.reshape(-1, 4, 1) + Y.indices.reshape(-1, 1, 4)
    return _rows(
        columns.reshape(-1, 16), (X.data.reshape(-1, 4, 1) * Y.data.reshape(-1, 1, 4)).reshape(-1, 16), k * k
    )


def survey(n, rng):
    """Distances between near stations, in single precision."""
    points = rng.random((n // 2, 2))
    ends = np.c_[np.repeat(np.arange(n // 2), 7), KDTree(points).query(points, 8)[1][:, 1:].ravel()]
    ends = np.unique(np.sort(ends), axis=0)
    angles = np.arctan2(*(points[ends[:, 0]] - points[ends[:, 1]]).T[::-1])
    along = np.c_[np.cos(angles), np.sin(angles)]
    return _rows(
        np.repeat(2 * ends, 2, axis=1) + np.tile([0, 1], 2), np.c_[along, -along], n // 2 * 2
    ).astype(np.float32)


def parity_checks(n, rng):
    """Random columns beside a staircase: an expander of full row rank."""
    m = n // 2
    random = _rows(rng.permutation(5 * m).reshape(m, 5) % m, 1, m).T.sign()
    return sp.hstack([random, sp.eye_array(m) + sp.eye_array(m, k=-1)], format="csr")


def graph_with_hubs(n, rng):
    """A Laplacian in single precision, whose tolerance the hubs raise into the spectrum."""
    edges = _rows((n * rng.random((3 * n, 2)) ** 3).astype(int), [1, -1], n)
    return sp.csr_array(edges.T @ edges).astype(np.float32)


def weak_control(n, rng):
    """Optimality conditions for a rod with a sum constraint, whose controls act with a factor of 1e-8."""
    k = n // 3
    second, weak, ones = _steps(k).T @ _steps(k), 1e-8 * sp.eye_array(k), sp.csr_array(np.ones((1, k)))
    blocks = [2 * second + 0.2 * sp.eye_array(k), weak, second, ones.T], [weak, None, -weak, None]
    return sp.block_array([*blocks, [second, -weak, None, None], [ones, None, None, None]], format="csr")


def scattered_kkt(n, rng):
    """Optimality conditions of a quadratic program like CUTE's CVXQP3. Most pivots must wait for others."""
    k = 4 * n // 7
    i = np.arange(1, k + 1)[:, None]
    F, C = _rows((i * [1, 2, 3] - 1) % k, 1, k), _rows((i[: n - k] * [1, 4, 5] - 1) % k, [1, 2, 3], k)
    return sp.block_array([[F.T @ sp.diags_array(1.0 * i[:, 0]) @ F, C.T], [C, None]], format="csr")


def crossed_effects(n, rng):
    levels = n // 5
    return _rows(rng.integers(0, levels, (10 * n, 5)) + levels * np.arange(5), 1, 5 * levels)


def effects_and_trend(n, rng):
    """Workers and firms, crossed at random, beside a quadratic in the calendar year."""
    m, firms = 20 * n, n // 10
    columns = np.c_[rng.integers(3, firms, m), rng.integers(firms, n, m), np.tile([0, 1, 2], (m, 1))]
    return _rows(columns, rng.integers(1990, 2020, (m, 1)) ** [0, 0, 0, 1, 2], n)


def panel_slopes(n, rng):
    """Each group has a nearly collinear quadratic trend in the calendar year; each year has a dummy."""
    group, year = rng.integers(0, n // 3, (2 * n, 1)), rng.integers(0, 20, (2 * n, 1))
    columns = np.c_[20 + 3 * group + np.arange(3), year]
    return _rows(columns, (2000.0 + year) ** [0, 1, 2, 0], 20 + n // 3 * 3)


def word_counts(n, rng):
    """Documents by words, under Zipf's law. One document in twenty is there twice."""
    frequency = np.arange(1, n + 1) ** -1.1
    A = _rows(rng.choice(n, (n // 4, 25), p=frequency / frequency.sum()), 1, n)
    return sp.vstack([A, A[: n // 80]], format="csr")


def kahan(n, rng):
    """Triangular, with no small pivot, and singular to working precision from about order 60."""
    return np.eye(n) - np.triu(np.ones((n, n)), 1)


def dense_kernel(n, rng):
    x = rng.random(n)
    return 1 / (1 + 400 * np.subtract.outer(x, x) ** 2)


SPARSE = (
    blur,
    blur_with_sum,
    free_beam,
    hourglass,
    porous_solid,
    free_solid,
    spline_with_hole,
    survey,
    parity_checks,
    graph_with_hubs,
    weak_control,
    crossed_effects,
    panel_slopes,
    word_counts,
)
