"""First duals for the exact method, and a greedy matching of the edges that they make tight."""

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, at, kernel, unset, wide
from sparsebasis._core.pattern import line_count, positions
from sparsebasis._matching.edge.blossoms import Blossoms, new_blossoms
from sparsebasis._matching.edge.graph import Weighted

_FIT_STEPS = 150  # cost as much as some passes of the search; a random cubic graph needs up to 100
_FIT_RANGE = 2**40  # that one fit in doubles resolves; wider weights get a second


@kernel
def _make_feasible(graph: Weighted, guess: Array, y: Array) -> None:
    """The two ends of an edge share what it lacks."""
    for u in range(len(y)):
        for p in positions(graph.lines, u):
            v = at(graph.lines.indices[p])
            if v != u and graph.weights[p] > 0:
                y[u] = max(y[u], graph.weights[p] + ((guess[u] - guess[v] + 1) >> 1))


@kernel
def _lower(graph: Weighted, mate: Array, y: Array) -> None:
    """Each dual in turn, as far as its neighbours allow."""
    for u in range(len(mate)):
        if mate[u] < 0:
            least, best = wide(0), wide(-1)
            for p in positions(graph.lines, u):
                v = at(graph.lines.indices[p])
                needed = 2 * graph.weights[p] - y[v] if graph.weights[p] > 0 and v != u else -1
                if needed > least or (needed == least and best < 0):
                    least, best = needed, wide(v) if mate[v] < 0 else -1
            y[u] = least
            if best >= 0:
                mate[u], mate[best] = best, u


def started(graph: Weighted, guess: Array | None = None) -> Blossoms:
    n = line_count(graph.lines)
    _make_feasible(graph, np.zeros(n, np.int64) if guess is None else guess, y := np.zeros(n, np.int64))
    _lower(graph, mate := unset(n), y)
    return new_blossoms(mate, y)


def fitted_duals(graph: Weighted, control: Control) -> Array:
    """Those that make all edges tight, in the sense of least squares.

    Where weights are nearly sums over the ends, so are the best duals. The plain start is then far off, and
    searches would have to move whole plateaus of tight edges, step by step.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    weights, (indptr, indices), n = graph.useful(), graph.lines, line_count(graph.lines)
    heaviest, tails = int(weights.max(initial=0)), graph.tails()
    edges = sp.csr_array(((weights > 0) * 1.0, indices, indptr), (n, n))
    degrees, y = edges.sum(1).clip(min=1), np.full(n, heaviest)
    normal = LinearOperator((n, n), lambda x: degrees * x + edges @ x, dtype=float)
    options = {"M": sp.diags_array(1 / degrees), "callback": lambda _: control.check()}
    for _ in range(1 + (heaviest > _FIT_RANGE)):
        misses = np.bincount(tails, (2 * weights - y[tails] - y[indices]) * edges.data, n)
        change = cg(normal, misses, rtol=0.01 / min(heaviest + 1, _FIT_RANGE), maxiter=_FIT_STEPS, **options)[
            0
        ]
        y += np.rint(np.nan_to_num(change).clip(-2.0 * heaviest, 2.0 * heaviest)).astype(np.int64)
        y = y.clip(0, 2 * heaviest)
    return y
