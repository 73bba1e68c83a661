"""Betti numbers of three surfaces. Those modulo a prime exceed the rational ones where there is torsion."""

import numpy as np
import scipy.sparse as sp

import sparsebasis as sb


def glued_square(side, twisted):
    """The triangles of a torus, or of a Klein bottle."""

    def vertex(x, y):
        return x % side * side + np.where(twisted & (x == side), -y, y) % side

    x, y = np.indices((side, side)).reshape(2, -1)
    diagonal = vertex(x, y), vertex(x + 1, y + 1)
    return np.hstack([[*diagonal, vertex(x + 1, y)], [*diagonal, vertex(x, y + 1)]]).T


def boundary(simplices):
    """Its matrix, and the faces."""
    count, size = simplices.shape
    sides = np.vstack([np.delete(simplices, k, axis=1) for k in range(size)])
    faces, rows = np.unique(sides, axis=0, return_inverse=True)
    signs, columns = np.repeat((-1) ** np.arange(size), count), np.tile(np.arange(count), size)
    return sp.csc_array((signs, (rows.ravel(), columns))), faces


def betti_numbers(triangles, modulus):
    of_triangles, edges = boundary(np.sort(triangles))
    of_edges, vertices = boundary(edges)
    first, second = (sb.exact.matrix_rank(each, modulus=modulus) for each in (of_edges, of_triangles))
    return [len(vertices) - first, len(edges) - first - second, len(triangles) - second]


plane = [[k, (k + 1) % 5, last] for k in range(5) for last in (5, (k + 3) % 5)]
for name, triangles, rational, torsion in (
    ("torus", glued_square(100, False), [1, 2, 1], 0),
    ("Klein bottle", glued_square(100, True), [1, 1, 0], 1),
    ("projective plane", np.array(plane), [1, 0, 0], 1),
):
    found = {modulus: betti_numbers(triangles, modulus) for modulus in (None, 2, 3)}
    # By the universal coefficient theorem, each summand Z/2 of H1 adds one to the last two numbers modulo 2.
    summands = found[2][2] - found[None][2]
    print(f"{name}: {found[None]}, and {found[2]} modulo 2; H1 has {summands} x Z/2")
    assert (found[None], found[3], summands) == (rational, rational, torsion)
