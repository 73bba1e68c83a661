"""Find the collinear columns of a design that lies in many files, without ever holding all its rows."""

import tempfile
from pathlib import Path

import dask
import numpy as np
import scipy.sparse as sp
from dask.distributed import Client

import sparsebasis as sb

WORKERS, FIRMS, ROWS = 2000, 200, 20_000


def write_block(path, rng):
    """Two regions, the odd and the even numbers, between which nobody moves."""
    worker = rng.integers(0, WORKERS, ROWS)
    firm = WORKERS + 2 * rng.integers(0, FIRMS // 2, ROWS) + worker % 2
    entries = np.ones(2 * ROWS), np.c_[worker, firm].ravel(), 2 * np.arange(ROWS + 1)
    sp.save_npz(path, sp.csr_array(entries, shape=(ROWS, WORKERS + FIRMS)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"year-{year}.npz") for year in range(8)]
        for year, path in enumerate(paths):
            write_block(path, np.random.default_rng(year))
        with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
            found = sb.distributed.row_basis([dask.delayed(sb.read)(path) for path in paths])

    # The chosen rows stand for all of them.
    columns = sb.column_basis(found.matrix)
    print(f"rank {found.rank:,} of {len(paths) * ROWS:,} rows; drop columns {columns.col_perm[found.rank :]}")
    assert found.rank == columns.rank == WORKERS + FIRMS - 2
