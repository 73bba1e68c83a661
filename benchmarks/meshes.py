"""Matrices that fill in: finite elements beside MUMPS, large meshes, and designs with fixed effects."""

import contextlib
import importlib.util
import itertools
import re
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import sparsebasis as sb
from benchmarks import peers
from benchmarks.harness import best_time, geometric_mean, peak_memory, ratio, table

WITHOUT_METIS = "import sys; sys.modules['pymetis'] = None"


@contextlib.contextmanager
def without_metis():
    sys.modules["pymetis"] = None
    try:
        yield
    finally:
        del sys.modules["pymetis"]


def finite_elements():
    """By scikit-fem, on the unit square and cube. Nothing holds any of them, so each is singular."""
    import skfem
    from skfem.helpers import curl, div, dot, grad
    from skfem.models import laplace, linear_elasticity, vector_laplace

    def space(element, points, vector=False):
        shape = skfem.MeshTri if element.dim == 2 else skfem.MeshTet
        mesh = shape.init_tensor(*[np.linspace(0, 1, points)] * element.dim)
        return skfem.Basis(mesh, skfem.ElementVector(element) if vector else element, intorder=2)

    plane, solid = skfem.ElementTriP1(), skfem.ElementTetP1()
    yield "Laplace, 2-D", laplace.assemble(space(plane, 300))
    yield "Laplace, 3-D", laplace.assemble(space(solid, 32))
    yield "elasticity, 2-D", linear_elasticity().assemble(space(plane, 200, vector=True))
    K = linear_elasticity().assemble(space(solid, 20, vector=True))
    yield "elasticity, 3-D", K
    yield "the same, rows shuffled", K[np.random.default_rng(0).permutation(K.shape[0])]
    yield "a bar of hexahedra", sb.gallery.free_solid(300, 4, 4)
    velocity = space(skfem.ElementTriP2(), 80, vector=True)
    free = velocity.complement_dofs(velocity.get_dofs())
    B = skfem.BilinearForm(lambda u, q, _: q * div(u)).assemble(velocity, velocity.with_element(plane))[
        :, free
    ]
    yield "Stokes, 2-D", sp.block_array([[vector_laplace.assemble(velocity)[free][:, free], B.T], [B, None]])
    maxwell = skfem.BilinearForm(lambda u, v, _: dot(curl(u), curl(v)))
    yield "curl-curl, 3-D", maxwell.assemble(space(skfem.ElementTetN0(), 16))
    transport = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v)) + 5 * grad(u)[0] * v)
    yield "convection, 3-D", transport.assemble(space(solid, 28))


def with_local_null_vectors():
    import skfem
    from skfem.helpers import curl, dot

    rng, box = np.random.default_rng(0), skfem.MeshTet.init_tensor(*[np.arange(12.0)] * 3)
    mesh = skfem.MeshTet(box.p + rng.uniform(-0.15, 0.15, box.p.shape), box.t)
    maxwell = skfem.BilinearForm(lambda u, v, _: dot(curl(u), curl(v)))
    yield "curl-curl", maxwell.assemble(skfem.Basis(mesh, skfem.ElementTetN0()))
    bars = sp.eye_array(mesh.nvertices, format="csc")
    bars = bars[:, mesh.edges[0]] - bars[:, mesh.edges[1]]
    yield "a 3-D truss", sp.vstack([bars * (axis @ bars) for axis in mesh.p])
    blocks = np.array([np.isin(range(14), block) for block in itertools.combinations(range(14), 6)])
    yield "pairs in 6-subsets of 14", (blocks[:, :, None] & blocks[:, None])[:, *np.triu_indices(14, 1)].T


def local(options):
    if not importlib.util.find_spec("skfem"):
        return "These need scikit-fem."
    rows = []
    for name, A in with_local_null_vectors():
        A = sp.csc_array(A)[:, np.random.default_rng(1).permutation(A.shape[1])]
        (seconds, Z), long = (
            best_time(lambda A=A: sb.null_space(A), runs=2),
            sb.null_space(A, method="fundamental"),
        )
        shape, count = f"{A.shape[0]:,} x {A.shape[1]:,}", Z.shape[1]
        rows.append([name, shape, count, long.nnz / count, Z.nnz / count, seconds])
    return table(
        ["matrix", "shape", "vectors", "fundamental: nonzeros each", "sparse: nonzeros each", "seconds"], rows
    )


def meshes(options):
    if not importlib.util.find_spec("skfem"):
        return "These need scikit-fem."
    rows = []
    with threadpool_limits(1), without_metis():
        for name, A in finite_elements():
            A = sp.csc_array(A)
            theirs, (seconds, rank) = peers.mumps(A), best_time(lambda A=A: sb.matrix_rank(A), patience=4)
            others = [
                best_time(lambda A=A, call=call: call(A))[0] for call in (sb.column_basis, sb.null_space)
            ]
            rows.append([name, A.shape[0], A.shape[0] - rank, 1e3 * seconds, ratio(theirs, seconds)])
            rows[-1] += [each / seconds for each in others]
    rows.append(
        ["**geometric mean**", "", "", "", *(geometric_mean(row[k] for row in rows) for k in (4, 5, 6))]
    )
    header = ["matrix", "unknowns", "nullity", "`matrix_rank`, ms", "speed over MUMPS"]
    return table([*header, "`column_basis`, time over it", "`null_space`"], rows)


def measured_apart(A, small, workers=1, setup="pass"):
    """Seconds and peak bytes of `matrix_rank` in a new process, once a call on `small` has loaded kernels."""
    with tempfile.TemporaryDirectory() as folder:
        sp.save_npz(f"{folder}/A.npz", A, compressed=False)
        sp.save_npz(f"{folder}/small.npz", small, compressed=False)
        setup += f"; A, small = (sp.load_npz({folder!r} + name) for name in ('/A.npz', '/small.npz'))"
        setup += "; sb.matrix_rank(small)"
        return peak_memory(setup, f"sb.matrix_rank(A, workers={workers})")


def large_meshes(options):
    rows, small = [], sb.gallery.free_solid(8, 8, 8)
    orders = [("minimum fill", WITHOUT_METIS)] + [("METIS", "pass")] * bool(
        importlib.util.find_spec("pymetis")
    )
    line = sp.csr_array(sp.eye_array(62, 63, k=1) - sp.eye_array(62, 63))
    cube = sp.kronsum(sp.kronsum(line.T @ line, line.T @ line), line.T @ line, format="csr")
    plane = sb.gallery.free_solid(707, 707)
    for name, A, tried in ("elasticity, 2-D", plane, orders[:1]), ("Laplace, 3-D, 7 points", cube, orders):
        for order, setup in tried:
            (one, peak), (two, peak_two) = (measured_apart(A, small, workers, setup) for workers in (1, 2))
            rows.append([name, A.shape[0], order, one, peak / 1e9, two, peak_two / 1e9])
    return table(
        ["mesh", "unknowns", "order", "seconds", "peak GB", "on two workers: seconds", "peak GB"], rows
    )


def effects(*labels):
    codes = (np.unique(each, return_inverse=True)[1] for each in labels)
    return sp.hstack([sp.eye_array(c.max() + 1, format="csr")[c] for c in codes], format="csc")


def _panel(seed, rows=10**6, workers=100_000, firms=10_000):
    rng = np.random.default_rng(seed)
    columns = np.c_[rng.integers(0, workers, rows), workers + rng.integers(0, firms, rows)].ravel()
    return sp.csr_array((np.ones(2 * rows), columns, 2 * np.arange(rows + 1)), shape=(rows, workers + firms))


def _peak_bytes():
    return 1024 * int(re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1])


def blocks(options):
    import dask
    from dask.distributed import Client

    rows = []
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        for count in 4, 10, 100:  # the first loads the kernels
            began = time.perf_counter()
            found = sb.distributed.row_basis([dask.delayed(_panel)(seed) for seed in range(count)])
            peaks = max(client.run(_peak_bytes).values()) / 1e6, _peak_bytes() / 1e6
            rows.append([count * 10**6, found.rank, time.perf_counter() - began, *peaks])
    return table(["rows", "rank", "seconds", "peak MB of a worker", "of the client"], rows[1:])


def designs(options):
    rng, rows, count = np.random.default_rng(0), [], 10**6
    seller, buyer, year = np.indices((183, 183, 30)).reshape(3, -1)
    worker, moves = np.arange(count) // 10, (np.arange(count) % 10 == 0) | (rng.random(count) < 0.15)
    firm = rng.integers(0, 10_000, count)[np.cumsum(moves) - 1]
    small = effects(*np.random.default_rng(0).integers(0, 160, (5, 7000)))
    crossed = effects(*(rng.integers(0, k, count) for k in (100_000, 10_000, 10_000)))
    two = effects(*(rng.integers(0, k, count) for k in (50_000, 5_000)))
    for name, X in (
        (
            "trade: exporter-year, importer-year, pair",
            effects(seller * 30 + year, buyer * 30 + year, seller * 183 + buyer),
        ),
        ("wages: worker, firm, year", effects(worker, firm, np.arange(count) % 10)),
        ("three effects, crossed at random", crossed),
        (
            "two, and a variable that is constant to 7 digits",
            sp.hstack([two, rng.normal(1, 1e-7, (count, 1))], format="csr"),
        ),
        ("two, in single precision", two.astype(np.float32)),
    ):
        with warnings.catch_warnings(action="ignore", category=sb.RankWarning):
            seconds, rank = best_time(lambda X=X: sb.matrix_rank(X))
        _, peak = measured_apart(X, small)
        rows.append([name, f"{X.shape[0]:,} x {X.shape[1]:,}", X.shape[1] - rank, seconds, peak / 1e6])
    return table(["design", "shape", "nullity", "`matrix_rank`, seconds", "peak MB"], rows)
