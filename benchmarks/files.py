"""Reading files."""

import tempfile
from pathlib import Path

import pandas as pd
import scipy.io
import scipy.sparse as sp

import sparsebasis as sb
from benchmarks.harness import best_time, peak_memory, table

_LOADED = "import scipy.io; from sparsebasis._io.plain import is_plain; is_plain(b'', 2, 'real'); sb.read"


def _entries(rows):
    return sp.random_array((rows, rows), density=5 / rows, rng=0)


def _edge_list(path, A):
    pd.DataFrame({"source": A.row, "target": A.col, "weight": A.data}).to_csv(path, index=False)


def _with_pandas(path):
    edges = pd.read_csv(path)
    return sp.csr_array((edges.weight, (edges.source, edges.target)))


def reading(options):
    market = "a.mtx", scipy.io.mmwrite, "`mmread`", lambda path: sp.csr_array(scipy.io.mmread(path))
    cases = {
        "Matrix Market": (10**6, *market),
        "Matrix Market, ten times the size": (10**7, *market),
        "Edge list": (10**6, "a.csv", _edge_list, "`read_csv`", _with_pandas),
    }
    rows = []
    for name, (size, file, write, peer, read) in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, file), _entries(size))
            theirs = best_time(lambda read=read, path=path: read(path).nnz)[0]
            ours, A = best_time(lambda path=path: sb.read(path))
            _, peak = peak_memory(_LOADED, f"sb.read({str(path)!r})")
        result = A.data.nbytes + A.indices.nbytes + A.indptr.nbytes
        rows.append([name, ours, peer, theirs / ours, peak / result])
    return table(["File", "Seconds", "Peer", "Speed over the peer's", "Peak memory over the result's"], rows)
