"""Count the singular values above the tolerance, in the way that is predicted to cost least.

small, dense, or with a short side    an SVD, unless it is large
an expander with a narrow null space  a Chebyshev filter
anything else                         damped factors; see `systems`
"""

import numpy as np

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.vectors import adjoint_product, norm
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.thresholds import EPSILON, NEAR, PROOF_WORK
from sparsebasis._rank.certificate import Certificate, of_singular_values
from sparsebasis._rank.damping import count_by_damping
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.dense import is_countable, singular_values
from sparsebasis._rank.estimates import schur_norm
from sparsebasis._rank.iteration import WIDEST_FILTER, Filter
from sparsebasis._rank.systems import Systems
from sparsebasis._rank.thresholds import FAR_CHEAPER, GAP, SURELY


def _is_surely_unclear(found: Decomposition) -> bool:
    """Whether the block's rank is within its band, and sigma_r itself is near the tolerance.

    With the block's last singular triplet, sigma_r is at most about ||u^H A|| ||A v|| / sigma_min(B).
    """
    A, tolerance, (value, left, right) = found.scaled.A, found.scaled.tolerance, found.smallest
    if found.certificate.least < found.rank:
        return False
    if norm(adjoint_product(A, left)) * norm(A @ right) >= GAP * tolerance * value:
        return False
    return found.certificate.most == found.rank or schur_norm(A, found.block, 0) <= NEAR / SURELY * tolerance


class Counter:
    """Nothing is done, or compiled, until it is asked for."""

    def __init__(self, scaled: Scaled, workers: int, control: Control) -> None:
        self._scaled, self._workers, self._control = scaled, workers, control
        self._tolerance = max(scaled.rtol, EPSILON) * scaled.norm  # below this, a count would be of round-off
        self.systems = Systems(scaled)

    def work(self) -> int:
        return self.systems.work(self._control)

    def _by_filter(self, found: Decomposition) -> Certificate | None:
        """A block that is singular although all its pivots were significant marks an expander. Then the
        filter does not wait for the QR's analysis."""
        T = self.systems.upright.T
        if T.shape[1] - found.rank > WIDEST_FILTER:
            return None
        chebyshev = Filter(T, T.shape[1] - found.rank, self._control)
        is_singular = found.smallest.value < EPSILON * self._scaled.norm
        at_once = chebyshev.certify(self._tolerance, FAR_CHEAPER * (found.work + T.nnz) * is_singular)
        return at_once or chebyshev.certify(self._tolerance, self.work() // FAR_CHEAPER)

    def _count(self, found: Decomposition | None) -> Certificate:
        systems, tolerance, control = self.systems, self._tolerance, self._control
        if not self._scaled.norm:
            return of_singular_values(np.zeros(0), 0.0)
        if systems.suits_svd:
            values = singular_values(systems.upright.T, control)
            return of_singular_values(values, tolerance * values[0] / self._scaled.norm)
        if found and not systems.is_dense:
            if certificate := self._by_filter(found):
                return certificate
            if self.work() > PROOF_WORK + FAR_CHEAPER * found.work and _is_surely_unclear(found):
                return found.certificate._replace(most=found.rank)
        dtype, workers = self._scaled.A.dtype, self._workers
        return systems.use(lambda each: count_by_damping(each, tolerance, dtype, workers, control), control)

    def count(self, found: Decomposition | None) -> Certificate:
        """`found` is the block that left a doubt. Its bounds are the answer if no count fits in memory."""
        try:
            with one_blas_thread():
                count = self._count(found)
        except MemoryError:
            if not found:
                raise
            return found.certificate
        return count._replace(clear=count.clear and (is_countable(self._scaled.rtol) or not count.dropped))
