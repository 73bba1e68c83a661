"""The public QR factorization."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.arguments import as_flag, as_workers
from sparsebasis._core.control import Control, run
from sparsebasis._core.gate import MatrixLike
from sparsebasis._core.jit import Array
from sparsebasis._core.names import places, with_names
from sparsebasis._core.results import Result
from sparsebasis._factor.scale import check_rtol
from sparsebasis._rank.decomposition import Rank
from sparsebasis._rank.driver import Need, find_rank
from sparsebasis._rank.verdict import checked, is_brief, warn_of_doubts
from sparsebasis._solve.orthogonal import orthogonal_factors

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


@dataclass(frozen=True, repr=False, eq=False)
class QR(Result):
    """``A[:, columns] = Q @ R``, for independent columns that span A.

    Attributes
    ----------
    Q : scipy.sparse.linalg.LinearOperator
        Of shape ``(m, rank)``, with orthonormal columns and with its adjoint. It is never stored as a matrix.
    R : csr_array
        Square and upper triangular, with a positive diagonal.
    columns : ndarray
        In the order of R's, which keeps R sparse.
    rank : int
    clear : bool
        Whether the singular values have a clear gap at the tolerance. If not, the call has warned.
    """

    Q: "LinearOperator" = field(compare=False)
    R: sp.csr_array
    columns: Array
    rank: int
    clear: bool | None = field(default=None, compare=False)  # older pickles have none

    _shown = ("rank",)
    _namings = places(1, "columns")


def qr(
    A: MatrixLike,
    *,
    rtol: float | None = None,
    equilibrate: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> QR:
    """An orthonormal basis of the column space, and a sparse triangular factor, for any shape and rank.

    Parameters
    ----------
    A, rtol, workers, progress
        As in `column_basis`.
    equilibrate : bool
        Scale to decide the rank and the columns. The factors are still those of A as it is.

    Returns
    -------
    QR

    Raises
    ------
    MemoryError
        If the factors would not fit. One dense row makes R dense.

    Warns
    -----
    RankWarning
        If the singular values have no clear gap at `rtol`, or Q leaves more of A unspanned than
        ``max(10 * rtol, 1e-13)`` times its norm.
    ScalingWarning
        If the rank is clear, but `equilibrate` would raise it.

    Notes
    -----
    The columns are chosen and verified first, and exchanged where others need coefficients far above 100
    on them. A multifrontal Householder QR [1]_ then factors them.

    References
    ----------
    .. [1] P. R. Amestoy, I. S. Duff and C. Puglisi, Multifrontal QR factorization in a multiprocessor
       environment, 1996.

    Examples
    --------
    >>> import numpy as np, sparsebasis as sb
    >>> A = sb.gallery.grid_incidence(4).T
    >>> found = sb.qr(A)
    >>> found.Q.shape, np.allclose(found.Q @ found.R.toarray(), A[:, found.columns].toarray())
    ((24, 15), True)
    """
    equilibrate = as_flag(equilibrate, "equilibrate")
    matrix, rtol, workers = checked(A), check_rtol(rtol), as_workers(workers)

    def job(control: Control) -> tuple[Rank, QR, str]:
        found = find_rank(matrix, rtol, equilibrate, workers, control, Need.COLUMNS)
        factors, flaw = orthogonal_factors(found, workers, control)
        R = factors.triangle()
        flaw = flaw if np.isfinite(R.data).all() else "R overflows."
        return (
            found,
            QR(factors.column_space(), R, factors.columns.astype(np.int64), found.rank, found.clear),
            flaw,
        )

    found, result, flaw = run(job, brief=is_brief(matrix), progress=progress)
    warn_of_doubts(found, equilibrate, flaw)
    return with_names(result, A)
