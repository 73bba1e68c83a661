"""Send small matrices down the paths of large ones, so that an SVD can check those."""

import subprocess
import sys

from sparsebasis._elimination import factorization, order, projection, repair


def through_fronts(patch):
    def choose(scaled, tiers, control):
        return (
            order.frontal_order(scaled, control)
            if scaled.A.nnz
            else order.choose_order(scaled, tiers, control)
        )

    patch.setattr(factorization, "choose_order", choose)


def without_dense_shortcuts(patch):
    patch.setattr(repair, "by_svd", lambda *_: None)
    patch.setattr(projection.NullSide, "is_direct", property(lambda side: side.dimension <= 8))


def python(code, **options):
    """Run code in a new process."""
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=600, **options
    )
