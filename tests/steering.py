"""Send small matrices down the paths of large ones, so that an SVD can check those; and see the path."""

import logging
import subprocess
import sys
from contextlib import contextmanager

from sparsebasis._core.control import Control
from sparsebasis._core.gate import as_matrix
from sparsebasis._factor import eliminate, order
from sparsebasis._rank import dense, systems
from sparsebasis._rank.driver import factor_matrix


def through_fronts(patch):
    def choose(scaled, tiers, control):
        return (
            order.frontal_order(scaled, control)
            if scaled.A.nnz
            else order.choose_order(scaled, tiers, control)
        )

    patch.setattr(eliminate, "choose_order", choose)
    without_lapack(patch)


def without_lapack(patch):
    """The rank begins with an LU."""
    patch.setattr(dense, "suits_lapack", lambda *_: False)


def without_svd(patch):
    """And the sparse QR counts."""
    without_lapack(patch)
    patch.setattr(systems, "suits_lapack", lambda *_: False)


def factor(A, workers=1):
    return factor_matrix(as_matrix(A), None, False, (), workers, Control())


@contextmanager
def steps():
    """A list that receives the log's lines."""
    lines, logger, handler = [], logging.getLogger("sparsebasis"), logging.Handler()
    handler.emit = lambda record: lines.append(record.getMessage())
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield lines
    finally:
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)


def names(lines):
    return [line.partition(":")[0] for line in lines]


def python(code, **options):
    """Run code in a new process."""
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=600, **options
    )
