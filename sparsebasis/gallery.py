"""Generated matrices and graphs with known answers, for examples, tests and benchmarks."""

import functools
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.arguments import as_integer, one_of

__all__ = ["control_jacobian", "free_solid", "grid_incidence", "kkt_graph", "rmat", "transport"]

_QUADRANTS = {"g500": (0.57, 0.19, 0.19), "ssca": (0.6, 0.133, 0.133), "er": (0.25, 0.25, 0.25)}


def _check_sizes(**sizes: int) -> None:
    for name, size in sizes.items():
        if as_integer(size, name) < 1:
            raise ValueError(f"{name} must be at least 1, not {size}")


def _incidence(tails: Any, heads: Any, head_value: float, nodes: int) -> sp.csc_array:
    ends = np.column_stack([tails, heads]).ravel().astype(np.int32)
    values, starts = np.tile([1.0, head_value], len(tails)), np.arange(0, len(ends) + 1, 2, dtype=np.int32)
    return sp.csc_array((values, ends, starts), shape=(nodes, len(tails)))


def transport(sources: int, sinks: int) -> sp.csc_array:
    """The supply and demand equalities of a transport problem.

    Parameters
    ----------
    sources, sinks : int

    Returns
    -------
    csc_array
        A row for each source, then each sink; a column for each route. One row is redundant.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> A = sb.gallery.transport(3, 4)
    >>> sb.structural_rank(A), sb.matrix_rank(A)
    (7, 6)
    """
    _check_sizes(sources=sources, sinks=sinks)
    source, sink = np.divmod(np.arange(sources * sinks), sinks)
    return _incidence(source, sources + sink, 1.0, sources + sinks)


def grid_incidence(side: int) -> sp.csc_array:
    """The node-arc incidence matrix of a square grid network.

    Parameters
    ----------
    side : int

    Returns
    -------
    csc_array
        Of rank ``side**2 - 1``. Its sparsest null basis, the faces, has ``4 * (side - 1)**2`` nonzeros.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.gallery.grid_incidence(3).shape
    (9, 12)
    """
    _check_sizes(side=side)
    node = np.arange(side * side).reshape(side, side)
    tails, heads = (
        np.r_[node[:, :-1].ravel(), node[:-1].ravel()],
        np.r_[node[:, 1:].ravel(), node[1:].ravel()],
    )
    return _incidence(tails, heads, -1.0, side * side)


def _line_integrals(cells: int) -> dict[tuple[bool, bool], Any]:
    """Of products of hat functions on unit cells, by whether the first and the second are differentiated."""
    ends = sp.eye_array(cells, cells + 1), sp.eye_array(cells, cells + 1, k=1)
    slope, mean = ends[1] - ends[0], (ends[0] + ends[1]) / 2
    products = {
        (a, b): (slope if a else mean).T @ (slope if b else mean)
        for a in (False, True)
        for b in (False, True)
    }
    return products | {(False, False): products[False, False] + products[True, True] / 12}


def free_solid(*cells: int) -> sp.csr_array:
    """The stiffness matrix of an elastic block that nothing holds, meshed by unit squares or cubes.

    Parameters
    ----------
    *cells : int
        The elements along each of two or three axes.

    Returns
    -------
    csr_array
        Symmetric. The nodes are numbered as by `numpy.indices`, and each has one displacement for each axis.
        The null space is the rigid motions: three in the plane, six in space. Both Lame constants are 1.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> K = sb.gallery.free_solid(4, 3, 2)
    >>> K.shape, sb.matrix_rank(K)
    ((180, 180), 174)
    """
    if len(cells) not in (2, 3):
        raise ValueError(f"give the number of cells along two or three axes, not {len(cells)}")
    for count in cells:
        _check_sizes(cells=count)
    lines, axes = [_line_integrals(count) for count in cells], range(len(cells))

    def gradients(a: int, b: int) -> Any:
        factors = (line[axis == a, axis == b] for axis, line in enumerate(lines))
        return functools.reduce(functools.partial(sp.kron, format="csr"), factors)

    laplacian: Any = sum(gradients(a, a) for a in axes)
    blocks = [[gradients(a, b) + gradients(b, a) + (a == b) * laplacian for b in axes] for a in axes]
    by_node = np.arange(len(cells) * laplacian.shape[0]).reshape(len(cells), -1).T.ravel()
    K = sp.block_array(blocks, format="csr")[by_node][:, by_node]
    K.sort_indices()
    return K


def control_jacobian(side: int) -> sp.csr_array:
    """The pattern of a boundary control problem's Jacobian, on which a search per column is quadratic.

    Parameters
    ----------
    side : int

    Returns
    -------
    csr_array
        Boolean: a 27-point stencil on a cubic grid, and one more column for each boundary node.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.gallery.control_jacobian(4).shape
    (64, 120)
    """
    _check_sizes(side=side)
    index = np.arange(side)
    line = sp.csr_array(abs(index[:, None] - index) <= 1)
    plane = sp.kron(line, line, format="csr").astype(bool)
    stencil = sp.block_array(
        [[plane if near else None for near in row] for row in line.toarray()], format="csr"
    )
    boundary = np.ones((side,) * 3, bool)
    boundary[1:-1, 1:-1, 1:-1] = False
    controls = sp.eye_array(side**3, dtype=bool, format="csr")[:, np.flatnonzero(boundary)]
    return sp.hstack([stencil, controls], format="csr")


def kkt_graph(side: int) -> sp.csr_array:
    """The saddle-point graph of `control_jacobian`: a stand-in for the nlpkkt matrices.

    Parameters
    ----------
    side : int
        200 gives 16 million vertices and 214 million edges.

    Returns
    -------
    csr_array
        A symmetric boolean pattern.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.gallery.kkt_graph(4).shape
    (184, 184)
    """
    J = control_jacobian(side)
    T, n = J.T.tocsr(), sum(J.shape)
    J.indices += J.shape[0]
    halves = [sp.csr_array((B.data, B.indices, B.indptr), shape=(B.shape[0], n)) for B in (J, T)]
    return sp.vstack(halves, format="csr")


def rmat(scale: int, edge_factor: int = 16, kind: str = "g500", *, rng: Any = 0) -> sp.csr_array:
    """A random graph from the recursive matrix model, with its vertices shuffled.

    Parameters
    ----------
    scale : int
        The graph has ``2**scale`` vertices; at most 30.
    edge_factor : int
        Edges drawn for each vertex. Loops and repeats are dropped.
    kind : {"g500", "ssca", "er"}
        The parameters of Graph 500, of the SSCA benchmark, or of an Erdos-Renyi graph.
    rng : int or numpy.random.Generator

    Returns
    -------
    csr_array
        A symmetric boolean pattern.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.gallery.rmat(8).shape
    (256, 256)
    """
    _check_sizes(scale=scale, edge_factor=edge_factor)
    if scale > 30:
        raise ValueError(f"scale must be at most 30, not {scale}")
    a, b, c = _QUADRANTS[one_of(kind, _QUADRANTS, "kind")]
    rng, n = np.random.default_rng(rng), 2**scale
    ends = np.zeros((2, edge_factor * n), np.int32)
    for bit in range(scale):
        draw = rng.random(ends.shape[1], np.float32)
        lower = draw >= a + b
        ends[0, lower] += 1 << bit
        ends[1, draw >= np.where(lower, a + b + c, a)] += 1 << bit
    ends = rng.permutation(n).astype(np.int32)[ends[:, ends[0] != ends[1]]]
    half = sp.csr_array((np.ones(ends.shape[1], bool), (ends[0], ends[1])), shape=(n, n))
    return half + half.T
