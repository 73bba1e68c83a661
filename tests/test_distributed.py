"""Row bases over blocks, against one machine and an SVD."""

import contextlib
import os
import pickle
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from families import draw
from oracles import boundary_control, dense, greedy_weight, small_integers, warns_of_rank
from test_promise import Svd

import sparsebasis as sb

dask = pytest.importorskip("dask")


def split(A, rng, most=9):
    """Some blocks are empty."""
    cuts = np.r_[0, np.sort(rng.integers(0, A.shape[0] + 1, rng.integers(most))), A.shape[0]]
    return [slice(*cuts[k : k + 2]) for k in range(len(cuts) - 1)]


def over_blocks(A, runs, weights=None, **options):
    blocks = [dask.delayed(sp.csr_array)(A[run]) for run in runs]
    weights = None if weights is None else [weights[run] for run in runs]
    return sb.distributed.row_basis(blocks, weights, client="synchronous", **options)


def test_the_heaviest_basis_and_matching():
    rng = np.random.default_rng(0)
    for trial in range(100):
        A = small_integers(rng, 25)
        runs, weights = split(A, rng), rng.integers(0, 99, len(A)) if trial % 2 else None
        found, matched = (over_blocks(A, runs, weights, verify=verify) for verify in (True, False))
        weights = sb.basis_weights(A.T) if weights is None else weights
        assert (found.rank, found.optimal) == (np.linalg.matrix_rank(A), True)
        assert weights[found.rows].sum() == greedy_weight(A.T, weights)
        assert weights[matched.rows].sum() == sb.bipartite_matching(A, weights).weight
        for each in found, matched:
            assert np.array_equal(dense(each.matrix), A[np.unique(each.rows)])
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.whole_program
def test_the_rows_span_or_there_is_a_warning():
    silent = 0
    for seed in range(400):
        case = draw(seed)
        svd, runs = Svd(case.A, rtol := case.options.get("rtol")), split(case.A, np.random.default_rng(seed))
        found, warned = warns_of_rank(
            lambda case=case, runs=runs, rtol=rtol: over_blocks(case.A, runs, rtol=rtol)
        )
        assert warned or svd.allows(found.rank, 10), seed
        silent += not warned
    assert silent > 300


@pytest.mark.filterwarnings("ignore::sparsebasis.WeightWarning")
def test_one_tolerance_for_all_blocks():
    """A heavy row that is round-off beside other blocks must not displace a light one that is not."""
    A = np.array([[0, 1e-18], [0, 1e-6], [1, 0]])
    assert over_blocks(A, [slice(2), slice(2, 3)], np.array([9, 1, 1])).rows.tolist() == [1, 2]


@pytest.mark.parametrize("weighted", [False, True])
def test_the_kept_rows_are_about_as_well_conditioned_as_all(weighted):
    A = boundary_control(24).toarray().T
    runs = np.array_split(np.arange(len(A)), 5)
    with pytest.warns(sb.WeightWarning) if weighted else contextlib.nullcontext():
        found = over_blocks(A, runs, -np.arange(len(A)) if weighted else None)
    assert np.linalg.cond(A[sb.row_basis(A).rows]) > 300 * np.linalg.cond(A)
    assert np.linalg.cond(found.matrix.toarray()) < 100 * np.linalg.cond(A)
    assert (found.rank, found.clear, found.optimal) == (22**2, True, False)


@pytest.mark.parametrize("verify", [True, False])
def test_labels(verify):
    pd = pytest.importorskip("pandas")
    options = {"verify": verify, "client": "synchronous"}
    first, last = (pd.get_dummies(pd.Series([*levels], [*"xyz"])) for levels in ("aab", "bcc"))
    with pytest.raises(ValueError, match=r"blocks\[9\] are labelled otherwise than those of blocks\[1\]"):
        sb.distributed.row_basis([np.eye(2), first, *[np.eye(2)] * 7, last], **options)
    blocks = [block.reindex(columns=[*"abc"], fill_value=False) for block in (first, last)]
    weights = [pd.Series({"z": 9, "y": 2, "x": 1}), pd.Series({"y": 1, "x": 3, "z": 2})]
    assert sb.distributed.row_basis(blocks, weights, **options).rows.tolist() == [1, 2, 5]


def test_the_check_can_fail():
    draws = iter([[[1, 0]], [[1, 0]], [[1, 1]]])
    with pytest.warns(sb.RankWarning, match="do not span"):
        sb.distributed.row_basis([dask.delayed(lambda: next(draws))()], client="synchronous")
    with pytest.warns(sb.RankWarning, match="is unclear"):
        over_blocks(np.diag([1, 3e-6]), [slice(1), slice(1, 2)], rtol=1e-6)


@pytest.mark.parametrize("verify", [True, False])
@pytest.mark.parametrize(
    ("blocks", "weights", "message"),
    [
        ([np.eye(2)] * 5 + [np.eye(3)], None, r"blocks\[5\] has 3 columns, but blocks\[4\] has 2"),
        ([np.eye(2), [[np.nan, 1]]], None, r"blocks\[1\]\[0, 0\] is nan"),
        ([np.eye(2)] * 2, [[1, 2], [1]], r"weights\[1\] must have shape \(2,\)"),
        ([np.eye(2)] * 2, [[1, 2]], "2 blocks, but 1 arrays"),
        ([], None, "is empty"),
        (np.eye(2), None, "one NumPy array"),
        (sp.eye_array(2), None, "must be a list"),
    ],
)
def test_refusals(blocks, weights, message, verify):
    with pytest.raises((ValueError, TypeError), match=message):
        sb.distributed.row_basis(blocks, weights, verify=verify)


def test_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask.delayed", None)
    with pytest.raises(ImportError, match="pip install"):
        sb.distributed.row_basis([np.eye(2)])


@pytest.mark.whole_program
def test_a_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    A, rng = sb.gallery.grid_incidence(30).T.tocsr(), np.random.default_rng(0)
    runs, weights = np.array_split(np.arange(A.shape[0]), 12), rng.permutation(A.shape[0])

    def weights_of(k):
        """The first worker to come halfway dies."""
        if k == 6 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return weights[runs[k]]

    best = sb.row_basis(A, weights).rows.tolist()
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        futures = client.scatter([A[run] for run in runs])
        assert sb.distributed.row_basis(futures, [weights[run] for run in runs]).rows.tolist() == best
        shuffled = pytest.importorskip("pandas").Series([1, 2], [1, 0])
        with pytest.warns(UserWarning, match="out of order") as caught:
            assert sb.distributed.row_basis([np.eye(2)] * 5, [shuffled] * 5, progress=True).rank == 2
        assert caught.pop(UserWarning).filename == __file__
        blocks = [dask.delayed(sp.csr_array)(A[run]) for run in runs]
        found = sb.distributed.row_basis(blocks, [*map(dask.delayed(weights_of), range(12))], client=client)
    assert (found.rows.tolist(), (tmp_path / "died").exists()) == (best, True)


@pytest.mark.parametrize("times", [1.5, 3, 9])
def test_tiny_rows_that_add_up_above_the_tolerance_are_not_lost_in_silence(times):
    blocks = [np.array([[1.0, 0.0]]), np.tile([0.0, times * 1e-8 / 1000**0.5], (1000, 1))]
    found, warned = warns_of_rank(lambda: sb.distributed.row_basis(blocks, rtol=1e-8))
    assert warned or found.rank == 2
    assert found.rank == 2 or not found.optimal


def test_subnormal_blocks_keep_their_rank():
    assert warns_of_rank(lambda: sb.distributed.row_basis([np.eye(3) * 1e-320]))[0].rank == 3


def low_rank(rng, m=40, rank=6, n=8):
    return rng.integers(-3, 4, (m, rank)).astype(float) @ rng.integers(-3, 4, (rank, n))


@pytest.mark.parametrize("chunks", [(10, 8), (10, 3), (40, 1)])
def test_a_dask_array_in_any_chunks(chunks):
    import dask.array

    rng = np.random.default_rng(0)
    X, weights = low_rank(rng), rng.permutation(40)
    whole, best = dask.array.from_array(X, chunks), sb.row_basis(X, weights).rows.tolist()
    for blocks in whole, whole.map_blocks(sp.csr_array), whole.to_delayed(), whole[whole[:, 0] < 1e9]:
        for given in weights, weights.tolist(), dask.array.from_array(weights, 7):
            assert sb.distributed.row_basis(blocks, given).rows.tolist() == best
    unsized = dask.array.from_array(weights, 7)
    unsized = unsized[unsized >= 0]
    assert sb.distributed.row_basis(whole, unsized).rows.tolist() == best and np.isnan(unsized.size)
    with pytest.raises(ValueError, match="40 rows, but there are 39 weights"):
        sb.distributed.row_basis(whole, weights[1:])
    if chunks[1] < 8:
        with pytest.raises(ValueError, match="pass the array itself"):
            sb.distributed.row_basis(whole.to_delayed().ravel())


def test_a_dask_frame_with_an_empty_partition():
    import dask.dataframe
    import pandas as pd

    frame = pd.get_dummies(pd.DataFrame({"x": [1.5, 2, 3, 7, 8, 9], "group": [*"aabbcc"]}, [*"uvwxyz"]))
    whole = dask.dataframe.from_pandas(frame, npartitions=3)
    whole = whole[~whole.group_b]
    found = sb.distributed.row_basis(whole, whole.x)
    assert (found.named.rows.tolist(), found.rows.tolist()) == (["v", "y", "z"], [1, 2, 3])
    shuffled = frame.x[~frame.group_b].iloc[::-1]
    assert sb.distributed.row_basis(whole, shuffled) == found
    assert found.col_names.tolist() == frame.columns.tolist()


@pytest.mark.filterwarnings("error::sparsebasis.ScalingWarning")
@pytest.mark.parametrize("side", ["rows", "columns", "both", "blocks"])
def test_mixed_units(side):
    rng = np.random.default_rng(0)
    X, runs = low_rank(rng) * (rng.random((40, 1)) < 0.9), np.array_split(np.arange(40), 10)
    assert over_blocks(X, runs).rank == 6
    rows = {"columns": 1, "blocks": np.where(np.arange(40) < 4, 1e20, 1)[:, None]}
    rows = rows.get(side, 10.0 ** (20 * (np.arange(40) % 13 == 1)[:, None]))
    X = rows * X * (10.0 ** np.linspace(-15, 15, 8) if side in ("columns", "both") else 1)
    with pytest.warns(sb.ScalingWarning, match="but 6 with equilibrate"):
        assert over_blocks(X, runs).rank < 6
    found = over_blocks(X, runs, equilibrate=True)
    assert (found.rank, found.clear) == (6, True)


def test_progress(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    assert over_blocks(np.eye(9), np.array_split(np.arange(9), 5), progress=True).rank == 9
    assert capsys.readouterr().err.split()[1::2] == ["surveying", "reducing", "checking"]


def test_labels_are_joined_without_pandas(monkeypatch):
    from sparsebasis._distributed import pieces

    pd = pytest.importorskip("pandas")
    part = pieces.piece(0, pd.DataFrame(np.eye(2), columns=["a", None]), None, None)
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert len(pieces.joined_pieces(None, part, part).rows) == 2
