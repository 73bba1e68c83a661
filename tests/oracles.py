"""Answers that owe nothing to the package."""

import itertools
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment

import sparsebasis as sb


def dense(A):
    return A.toarray() if sp.issparse(A) else np.asarray(A)


class Svd:
    """The singular values over the largest. Their own errors are a few epsilon."""

    def __init__(self, A, rtol=None):
        values = np.linalg.svd(A.astype(np.result_type(A, float)), compute_uv=False)
        self.norm, self.values = values[0], values / (values[0] or 1)
        self.rtol = rtol or min(max(A.shape) * float(np.finfo(A.dtype).eps), 1e-3)
        self.rank = self.above(self.rtol)
        self.is_clear = self.above(self.rtol / 3) == self.above(200 * self.rtol)

    def above(self, level):
        return int(np.count_nonzero(self.values > level))

    def allows(self, rank, factor):
        return self.above(self.rtol * factor + 2.0**-51) <= rank <= self.above(self.rtol / factor - 2.0**-51)


def small_integers(rng, most=12):
    """A small matrix that is often rank-deficient, and whose matched columns are often dependent."""
    m, n = rng.integers(1, most, 2)
    return rng.integers(-1, 3, (m, n)) * (rng.random((m, n)) < rng.uniform(0.1, 0.7))


def sparse_normal(rng, m, n, per_line):
    return rng.standard_normal((m, n)) * (rng.random((m, n)) < per_line / min(m, n))


def chain(n, ratio=-2.0):
    """No pivot is small, and yet one singular value is."""
    return sp.diags_array([1.0, ratio], offsets=[0, 1], shape=(n, n))


def greedy_columns(A, weights):
    """The heaviest basis of an integer matrix, in rational arithmetic."""
    chosen, reduced = [], []
    for j in sorted(range(A.shape[1]), key=lambda j: -weights[j]):
        column = [Fraction(int(x)) for x in A[:, j]]
        for row, other in reduced:
            factor = column[row] / other[row]
            column = [x - factor * y for x, y in zip(column, other, strict=True)] if factor else column
        if any(column):
            chosen.append(j)
            reduced.append((next(i for i, x in enumerate(column) if x), column))
    return chosen


def check_basis(A, found):
    A = dense(A)
    for perm, chosen, size in zip(
        (found.row_perm, found.col_perm), (found.rows, found.columns), A.shape, strict=True
    ):
        assert sorted(perm) == list(range(size))
        assert list(perm[: found.rank]) == list(chosen)
    block = A[np.ix_(found.rows, found.columns)]
    assert block.diagonal().all()
    if found.verified and found.rank:
        assert np.linalg.cond(block.astype(complex)) < 1e14


def warns_of_rank(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sb.RankWarning)
        return call(), any(each.category is sb.RankWarning for each in caught)


def graph(n, edges, values=None):
    u, v = np.reshape(edges, (-1, 2)).astype(int).T
    values = np.ones(len(u), bool) if values is None else np.asarray(values)
    return sp.csr_array((np.r_[values, values], (np.r_[u, v], np.r_[v, u])), shape=(n, n))


def random_graph(rng, most=40):
    n = int(rng.integers(2, most))
    ends = np.sort(rng.integers(0, n, (int(n * rng.uniform(0.5, 2.5)), 2)))
    return graph(n, np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0))


def matched_vertices(G, found):
    vertices = np.flatnonzero(found.mate >= 0)
    assert (found.mate[found.mate[vertices]] == vertices).all()
    assert (found.mate[vertices] != vertices).all()
    assert len(vertices) == 2 * found.cardinality
    assert not len(vertices) or G[vertices, found.mate[vertices]].all()
    return vertices


def optimum(G, w):
    """The weight and size of a best matching, by NetworkX."""
    H = nx.from_scipy_sparse_array(G)
    nx.set_edge_attributes(H, {(u, v): int(w[u]) + int(w[v]) for u, v in H.edges}, "weight")
    pairs = nx.max_weight_matching(H, maxcardinality=True)
    return sum(int(w[u]) + int(w[v]) for u, v in pairs), len(pairs)


def best_weight(pattern, row_weights, col_weights):
    gain = pattern * (row_weights[:, None] + col_weights)
    return gain[linear_sum_assignment(gain, maximize=True)].sum()


def improvable(G, weights, mate, k):
    """Whether an augmenting or increasing path with at most k unmatched edges exists, by enumeration."""
    paths = [[u] for u in np.flatnonzero(mate < 0)]
    while paths:
        path = paths.pop()
        for v in G.indices[G.indptr[path[-1]] : G.indptr[path[-1] + 1]]:
            if v in path:
                continue
            if mate[v] < 0 or weights[mate[v]] < weights[path[0]]:
                return True
            if len(path) // 2 + 1 < k:
                paths.append([*path, v, mate[v]])
    return False


def differences(*cells):
    """The gradient on a grid of so many cells along each axis: a row for each edge."""
    return sp.vstack([along(cells, {axis: "step"}) for axis in range(len(cells))], format="csr")


def along(cells, kinds):
    """A Kronecker product. On each axis: a difference, or the identity on its cells or else its nodes."""
    product = sp.eye_array(1)
    for axis, k in enumerate(cells):
        forms = {"step": sp.eye_array(k, k + 1, k=1) - sp.eye_array(k, k + 1), "cells": sp.eye_array(k)}
        product = sp.kron(product, forms.get(kinds.get(axis), sp.eye_array(k + 1)), format="csr")
    return product


def curl(*cells):
    """From the edges of a cubic grid to its faces. Its null space is the gradients."""
    rows = []
    for a, b in (0, 1), (0, 2), (1, 2):
        parts = {a: -along(cells, {a: "cells", b: "step"}), b: along(cells, {a: "step", b: "cells"})}
        rows.append([parts.get(axis) for axis in range(3)])
    return sp.block_array(rows, format="csr")


def weighted_square(rng, B):
    """B^T W B, which has B's null space."""
    return sp.csr_array(B.T @ sp.diags_array(rng.uniform(0.5, 2, B.shape[0])) @ B)


def truss(rng, k):
    """Equilibrium at the joints of a jiggled cube of k^3 points, with the bars of its tetrahedra."""
    places = np.indices((k, k, k)).reshape(3, -1).T
    points = places + rng.uniform(-0.15, 0.15, places.shape)
    ends = np.array(
        [
            (i, (place + way) @ [k * k, k, 1])
            for way in np.indices((2, 2, 2)).reshape(3, -1).T[1:]
            for i, place in enumerate(places)
            if max(place + way) < k
        ]
    )
    directions = points[ends[:, 0]] - points[ends[:, 1]]
    rows = (3 * ends[:, :, None] + np.arange(3)).ravel()
    return sp.csc_array((np.c_[directions, -directions].ravel(), rows, np.arange(0, len(rows) + 1, 6)))


def boundary_control(k):
    """Laplace's equation inside a k x k grid. Its sparsest bases march across the grid, unstably."""
    second = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(k - 2, k))
    inner = sp.eye_array(k - 2, k, k=1)
    return sp.csc_array(sp.kron(second, inner, "csr") + sp.kron(inner, second, "csr"))


def largest_coefficient(A, rows, columns):
    A = dense(A)[rows]
    return abs(np.linalg.solve(A[:, columns], A)).max(initial=0)


def span_of(A, Z):
    """The condition of Z with columns of length 1, and the largest ||A z|| / (||A|| ||z||) in their span."""
    A, Z = dense(A).astype(complex), dense(Z)
    Z = Z / abs(Z).max(axis=0)
    Q, R = np.linalg.qr(Z / np.linalg.norm(Z, axis=0))
    return np.linalg.cond(R), np.linalg.norm(A @ Q, 2) / (np.linalg.norm(A, 2) or 1)


def warnings_of(call):
    """The result, and the names of its warnings' classes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), [each.category.__name__ for each in caught]


def pairs_in_blocks(points, size):
    """Which pairs lie in which subsets. Vectors of 8 nonzeros span the null space."""
    pairs = list(itertools.combinations(range(points), 2))
    members = np.array(
        [np.isin(range(points), block) for block in itertools.combinations(range(points), size)]
    )
    return sp.csc_array(members[:, pairs].all(axis=2).T * 1.0)


def check_null_vectors(A, Z, nullity):
    Z = dense(Z)
    assert Z.shape == (A.shape[1], nullity)
    if nullity:
        Z = Z / np.linalg.norm(Z, axis=0)
        assert np.linalg.norm(A @ Z, axis=0).max() <= 1e-11 * abs(A).max()
        assert np.linalg.matrix_rank(Z) == nullity


def greedy_weight(A, weights):
    """That of the heaviest basis of a well-conditioned matrix, by Gram-Schmidt."""
    A, total = dense(A), 0
    Q = np.zeros((len(A), 0), A.dtype)
    for j in np.argsort(-weights, kind="stable"):
        rest = A[:, j] - Q @ (Q.conj().T @ A[:, j])
        rest -= Q @ (Q.conj().T @ rest)
        if np.linalg.norm(rest) > 1e-9 * np.linalg.norm(A[:, j]):
            Q, total = np.c_[Q, rest / np.linalg.norm(rest)], total + weights[j]
    return total


def check_duals(
    C, found, size="full", maximize=False, row_capacity=1, col_capacity=1, row_minimum=0, col_minimum=0
):
    """That an `Assignment` is the best of its size, or with `size="any"` of all sizes. Exact for integers."""
    (rows, columns), values = (
        (C.tocoo().coords, C.tocoo().data)
        if sp.issparse(C)
        else (np.indices(C.shape).reshape(2, -1), C.ravel())
    )
    slack, kind = (1e-10, float) if values.dtype.kind == "f" else (0, object)
    used = np.isin(rows * np.int64(C.shape[1]) + columns, found.rows * np.int64(C.shape[1]) + found.columns)
    assert used.sum() == len(found.rows)
    assert (np.diff(found.rows) >= 0).all()
    assert abs(values[used].astype(kind).sum() - found.cost) <= slack * len(values)
    costs, u, v = (
        (-1 if maximize else 1) * x.astype(kind) for x in (values, found.row_duals, found.col_duals)
    )
    reduced = costs - u[rows] - v[columns]
    assert (reduced[~used] >= -slack).all()
    assert (reduced[used] <= slack).all()
    limits = (row_minimum, row_capacity), (col_minimum, col_capacity)
    if all(np.all(np.equal(least, 0)) and np.all(np.equal(most, 1)) for least, most in limits):
        assert (reduced[used] >= -slack).all()
    for ends, duals, (least, most) in zip((found.rows, found.columns), (u, v), limits, strict=True):
        load = np.bincount(ends, minlength=len(duals))
        assert ((least <= load) & (load <= most)).all()
        if (load < most).any() or size == "any":
            below = duals[(load > least) | np.equal(least, 0)]
            level = below.max(initial=-np.inf if kind is float else -(10**999)) if size == "maximum" else 0
            assert (below <= level + slack).all()
            assert (duals[load < most] >= level - slack).all()


def check_heavy_diagonal(A, found):
    """Return the entries of A on the diagonal."""
    A, rank = sp.csr_array(A), found.structural_rank
    assert [sorted(found.row_perm), sorted(found.col_perm)] == [list(range(size)) for size in A.shape]
    sizes = abs(sp.diags_array(found.row_scale) @ A @ sp.diags_array(found.col_scale)).tocsr()
    for axis in 0, 1:
        assert np.allclose(sizes.max(axis).toarray(), (A != 0).sum(axis) > 0, 1e-9, 0)
    assert np.allclose(sizes[found.row_perm][:, found.col_perm].diagonal()[:rank], 1, 1e-9, 0)
    return A[found.row_perm][:, found.col_perm].diagonal()[:rank]
