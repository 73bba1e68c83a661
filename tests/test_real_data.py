"""Real matrices and files. SPARSEBASIS_DATA names a folder that holds corpus/ and formats/."""

import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from oracles import check_heavy_diagonal, dense, warns_of_rank

import sparsebasis as sb

DATA = Path(os.environ.get("SPARSEBASIS_DATA", ""))
pytestmark = pytest.mark.skipif(not os.environ.get("SPARSEBASIS_DATA"), reason="SPARSEBASIS_DATA is not set")


def corpus():
    for name, reference in json.loads((DATA / "corpus/reference.json").read_text()).items():
        yield name, sp.load_npz(DATA / f"corpus/matrices/{name}.npz"), reference


def test_ranks_and_bases():
    for name, A, reference in corpus():
        assert sb.column_basis(A, verify=False).nnz == reference["structural_nnz"], name
        found, warned = warns_of_rank(lambda A=A: sb.column_basis(A))
        assert warned or reference["rank"] in (found.rank, None), name
        if reference["clear_gap"]:
            assert not warned, name
            assert found.nnz <= reference.get("sparsest_nnz", found.nnz), name


@pytest.mark.whole_program
@pytest.mark.parametrize("call", [sb.matrix_rank, sb.column_basis])
def test_hard_ranks_are_within_their_bands(call):
    references = json.loads((DATA / "corpus/hard/reference.json").read_text())
    paths = sorted((DATA / "corpus/hard").glob("*.npz"))
    assert paths
    for path in paths:
        found, warned = warns_of_rank(lambda path=path: call(sp.load_npz(path)))
        reference = references[path.stem]
        assert reference["least"] <= getattr(found, "rank", found) <= reference["most"], path.stem
        assert not (warned and reference["clear"]), path.stem


def test_null_spaces():
    for name, A, reference in corpus():
        if reference["clear_gap"] and A.nnz < 30_000:
            for B, Z in (A, sb.null_space(A)), (A.conj().T, sb.left_null_space(A)):
                assert Z.shape[1] == B.shape[1] - reference["rank"], name
                assert (
                    not Z.nnz or (sla.norm(B @ Z, axis=0) <= 1e-11 * sla.norm(A) * sla.norm(Z, axis=0)).all()
                ), name


def test_solutions():
    for name, A, reference in corpus():
        if reference["clear_gap"] and max(A.shape) <= 700:
            b, rank = np.random.default_rng(0).standard_normal(A.shape[0]), reference["rank"]
            U, values, Vh = np.linalg.svd(dense(A), full_matrices=False)
            best = Vh[:rank].conj().T @ (b @ U[:, :rank].conj() / values[:rank])
            x = warns_of_rank(lambda A=A, b=b: sb.lstsq(A, b).x)[0]
            assert np.linalg.norm(x - best) <= 1e-11 * values[0] / values[rank - 1] * np.linalg.norm(best), (
                name
            )


def test_exact_ranks_and_bases():
    for name, A, reference in corpus():
        if reference["clear_gap"] and A.dtype.kind != "c" and not (A.data % 1).any():
            found = sb.exact.column_basis(A)
            assert found.rank == sb.exact.matrix_rank(A) == reference["rank"], name
            assert found.nnz <= reference.get("sparsest_nnz", found.nnz), name


def test_heavy_diagonals():
    for name, A, _ in corpus():
        symmetric = A.shape[0] == A.shape[1] and not (abs(A) != abs(A.T)).nnz
        for found in sb.heavy_diagonal(A), sb.heavy_diagonal(A, symmetric=symmetric):
            assert len(check_heavy_diagonal(A, found)) == sb.structural_rank(A), name


def test_graphs():
    paths = sorted(DATA.glob("corpus/graphs/*.npz"))
    assert paths
    for path in paths:
        G = sp.load_npz(path)
        w = np.random.default_rng(0).integers(1, 1001, G.shape[0])
        found = sb.vertex_weighted_matching(G, w)
        assert sb.verify_matching(G, w, found), path.name
        assert (
            G.shape[0] > 20_000
            or sb.edge_weighted_matching(sb.summed_edge_weights(G, w)).weight == found.weight
        )


@pytest.mark.filterwarnings("ignore:.*the header says symmetric")
def test_every_file_is_read_or_refused_by_name():
    compared = 0
    for path in DATA.glob("formats/**/*.*"):
        if path.suffix == ".pse" or path.stem == "matrix_coordinate_real_skew-symmetric":
            with pytest.raises(ValueError, match=r"elemental|diagonal must be zero"):
                sb.read(path)
            continue
        A = sb.read(path)
        for twin in DATA.glob(f"corpus/*/{path.stem}.npz"):
            B = sp.load_npz(twin)
            assert abs((A.astype(bool) * 1.0 if B.dtype == bool else A) - B).max() <= 1e-12 * abs(B).max(), (
                path.name
            )
            compared += 1
        if "matrix-market" in path.parts and "vector" not in path.name and path.stem != "windows_newlines":
            with warnings.catch_warnings(action="ignore"):
                assert np.array_equal(dense(A), dense(scipy.io.mmread(path))), path.name
            compared += 1
    assert compared > 50
