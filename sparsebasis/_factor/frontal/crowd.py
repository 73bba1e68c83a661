"""Drop the delayed columns of a front that depend on its other delayed columns.

A column is dropped on its own only if nothing is left of it. But a long row, such as a constraint on a sum,
has an entry in every column and is not summed before the root. Every dependent column would then be delayed,
and the fronts would grow dense. A few of those columns span the rest, and a pivoted QR finds them.
"""

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._factor.budget import DENSE_SPEED
from sparsebasis._factor.frontal.front import PROBES, Front
from sparsebasis._factor.thresholds import EPSILON


def _null_norms(probes: Array) -> Array:
    """The first axis is that of the probes."""
    return np.asarray(np.sqrt(np.square(abs(probes)).mean(axis=0)).clip(min=1))


def _what_is_left(front: Front, places: Array) -> tuple[Array, Array]:
    """Of these columns: their entries in the rows that are in play, and their probes."""
    m, n, done = front.rows.count.length, front.columns.count.length, front.state.done
    by_column = front.cells[: m * n].reshape(n, m)
    rows = np.r_[done + np.flatnonzero(front.rows.weight[done : m - PROBES]), m - PROBES : m][:, None]
    if front.state.symmetric:
        block = by_column[np.minimum(rows, places), np.maximum(rows, places)]
        block = np.where(rows < places, block.conj(), block) if front.state.hermitian else block
    else:
        block = by_column[places, rows]
    return block[:-PROBES], block[-PROBES:]


def thin_out(front: Front) -> int:
    """Return how many columns are still delayed."""
    from scipy.linalg import qr, solve_triangular

    state, places = front.state, front.columns.place[: front.columns.count.delayed]
    block, probes = _what_is_left(front, places)
    norms = _null_norms(probes)
    R, order = qr(block / norms, mode="r", pivoting=True, check_finite=False)
    state.work += block.size * min(block.shape) // DENSE_SPEED
    most = int(np.count_nonzero(abs(R.diagonal()) > state.negligible * EPSILON))
    R, probes = R[:most] * norms[order], probes[:, order]
    by_step = solve_triangular(R[:, :most], probes[:, :most].T, trans="T", check_finite=False)
    tails = np.cumsum(np.square(abs(R[::-1])), axis=0)[::-1]
    kept = 0
    while kept < most:
        if (np.sqrt(tails[kept, kept:]) <= state.negligible * _null_norms(probes[:, kept:])).all():
            break
        probes -= np.outer(by_step[kept], R[kept])
        kept += 1
    front.columns.weight[places[order[kept:]]] = 0
    return kept
