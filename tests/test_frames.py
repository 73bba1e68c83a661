"""DataFrames: their labels, the precision of their columns, and sparse ones."""

import io
import pickle
import tracemalloc
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import sparsebasis as sb

pytestmark = pytest.mark.whole_program


def weighted_graph(rng):
    G = nx.relabel_nodes(nx.gnm_random_graph(12, 18, seed=int(rng.integers(99))), lambda k: 10 * k + 5)
    G.remove_nodes_from(list(nx.isolates(G)))
    nx.set_edge_attributes(G, {edge: int(rng.integers(1, 99)) for edge in G.edges}, "weight")
    return G


def crosstab(G, fill=0):
    edges = nx.to_pandas_edgelist(G)
    return pd.crosstab(edges.source, edges.target, edges.weight, aggfunc="sum").fillna(fill)


def shuffled(G, fill=0):
    return nx.to_pandas_adjacency(G, nonedge=fill).sample(frac=1, axis=1, random_state=0)


FORMS = {
    "aligned": lambda G, fill=0: nx.to_pandas_adjacency(G, nonedge=fill),
    "shuffled": shuffled,
    "with a header of text": lambda G, fill=0: shuffled(G, fill).rename(columns=str),
    "without an index": lambda G, fill=0: nx.to_pandas_adjacency(G, nonedge=fill).reset_index(drop=True),
    "crosstab": crosstab,
    "pivot": lambda G, fill=0: nx.to_pandas_edgelist(G).pivot(index="source", columns="target").fillna(fill),
    "sparse crosstab": lambda G, fill=0: crosstab(G, fill).astype(pd.SparseDtype(float, fill)),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_frame_is_the_graph_of_its_labels(form):
    rng = np.random.default_rng(0)
    for _ in range(5):
        G = weighted_graph(rng)
        frame, worth = FORMS[form](G), pd.Series(rng.integers(1, 99, len(G)), list(G)).sample(frac=1)
        calls = {
            "edges": (sb.edge_weighted_matching(frame), sb.edge_weighted_matching(G)),
            "costs": (sb.min_cost_matching(FORMS[form](G, np.inf)), sb.min_cost_matching(G)),
            "most": (sb.maximum_matching(frame), sb.maximum_matching(G)),
            "series": (sb.vertex_weighted_matching(frame, worth), sb.vertex_weighted_matching(G, worth)),
            "mapping": (sb.b_matching(frame, 2, dict(worth)), sb.b_matching(G, 2, worth)),
        }
        for found, expected in calls.values():
            assert (found.weight, found.cardinality) == (expected.weight, expected.cardinality)
            assert all(G.has_edge(*pair) for pair in found.named.pairs)
        found = calls["edges"][0]
        assert found.weight == G.edge_subgraph(nx.max_weight_matching(G)).size("weight")
        assert np.array_equal(found.nodes[found.pairs], found.named.pairs)
        assert set(sb.gallai_edmonds(frame).named.D) == set(sb.gallai_edmonds(G).D)
        assert sb.verify_matching(frame, worth, calls["series"][0])
        assert sb.verify_matching(frame, worth, calls["mapping"][0].pairs, capacity=2)


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        (["02134", "10001", "94110"], {"index_col": 0}),
        ([0.5, 1.0, 2.25], {"index_col": 0}),
        (pd.date_range("2020-01-01", periods=3), {"index_col": 0, "parse_dates": True}),
        (pd.MultiIndex.from_arrays([[*"aab"], [1, 2, 1]]), {"index_col": [0, 1], "header": [0, 1]}),
    ],
)
def test_labels_that_a_file_has_made_text(labels, options):
    W = pd.DataFrame([[0, 5, 4], [5, 0, 1], [4, 1, 0]], labels, labels).iloc[:, [2, 0, 1]]
    found = sb.edge_weighted_matching(pd.read_csv(io.StringIO(W.to_csv()), **options))
    assert (found.pairs.tolist(), len(found.nodes)) == ([[0, 1]], 3)


def test_a_label_that_a_file_has_lost():
    W = pd.DataFrame([[0, 5, 4], [5, 0, 1], [4, 1, 0]], *[["NA", "EU", "AS"]] * 2)
    W = pd.read_csv(io.StringIO(W.to_csv()), index_col=0)
    with pytest.warns(UserWarning, match="by position"):
        assert sb.edge_weighted_matching(W).weight == 5
    with pytest.raises(ValueError, match="missing label"):
        sb.edge_weighted_matching(W.iloc[:, ::-1])


def test_axes_that_share_no_label():
    counts = pd.crosstab(pd.Series([*"ac"]), pd.Series([*"bd"]))
    assert sb.maximum_matching(counts).named.pairs.tolist() == [[*"ab"], [*"cd"]]
    flows = pd.DataFrame([[0, 1], [1, 0]], ["from a", "from b"], ["to a", "to b"])
    with pytest.warns(UserWarning, match="'from a' and the column 'to a'"):
        assert sb.maximum_matching(flows).pairs.tolist() == [[0, 1]]
    cells = pd.DataFrame([[0, 1], [1, 0]], pd.MultiIndex.from_tuples([(0, 0), (0, 1)]))
    assert sb.maximum_matching(cells).named.pairs.tolist() == [[(0, 0), (0, 1)]]
    with pytest.raises(ValueError, match="must be square"):
        sb.maximum_matching(pd.DataFrame({"source": [1, 2, 3], "target": [2, 3, 4]}, [0, 2, 5]))


@pytest.mark.parametrize(
    ("values", "rows", "columns", "message"),
    [
        ([[0, 1], [2, 0]], "ab", "ab", r"W\['a', 'b'\] is 1 but W\['b', 'a'\] is 2"),
        ([[1, np.nan], [0, 2]], "ab", "bc", r"W.loc\['a', 'c'\] is missing.*fillna\(0\)"),
        ([[0, 1], [1, 0]], "aa", "ab", "label 'a' twice"),
    ],
)
def test_faults_are_named_by_label(values, rows, columns, message):
    with pytest.raises(ValueError, match=message):
        sb.edge_weighted_matching(pd.DataFrame(values, [*rows], [*columns]))


def test_two_sides_keep_their_labels():
    costs = pd.DataFrame([[4, 1, 3], [2, 0, 5]], ["ann", "bob"], [7, 8, 9])
    found = sb.assignment(costs)
    assert (found.pairs.tolist(), found.named.pairs.tolist()) == ([[0, 1], [1, 0]], [["ann", 8], ["bob", 7]])
    assert found.named.row_duals["ann"] + found.named.col_duals[8] == 1
    assert sb.bipartite_matching(costs, col_weights={7: 1, 8: 5, 9: 9}).named.pairs[:, 1].tolist() == [8, 9]
    assert sb.assignment(costs.astype(pd.SparseDtype(int, 0))[1:]).cost == 0  # a zero is still a cost
    with pytest.raises(ValueError, match="row 'ann' can be paired with no column"):
        sb.assignment(costs * np.array([[np.inf], [1]]))


def test_results_offer_names():
    A = pd.DataFrame([[1, 0, 1], [0, 1, 1], [1, 1, 2]], [*"xyz"], [*"abc"])
    basis = pickle.loads(pickle.dumps(sb.column_basis(A)))
    assert (basis.columns.tolist(), basis.named.columns.tolist()) == ([0, 1], [*"ab"])
    assert basis == sb.column_basis(A.to_numpy())
    assert sb.column_basis(A.to_numpy()).named.columns.tolist() == [0, 1]
    assert sb.column_basis(A, {"c": 3, "b": 1, "a": 2}).named.columns.tolist() == [*"ac"]
    with pytest.raises(TypeError, match="column 'b'"):
        sb.column_basis(A.astype({"b": object}))
    for call in sb.row_basis, sb.exact.row_basis:
        assert call(A).named.rows.tolist() == [*"xy"]
    assert sb.exact.column_basis(A).named.col_perm.tolist() == [*"abc"]
    assert sb.redundant_rows(A, [1, 1, 3]).named.conflicts.tolist() == ["z"]
    fit = sb.lstsq(A, [1, 2, 3], method="basic", columns=["c", "a"])
    assert fit.named.x.round(9).to_dict() == {"a": -1, "b": 0, "c": 2}
    assert sb.lstsq(A, np.eye(3)).named.x.index.tolist() == [*"abc"]
    assert pickle.loads(pickle.dumps(sb.factorize(A, columns={"b", "c"}))).named.columns.tolist() == [*"bc"]
    assert sb.left_null_space(A, rows=["x", "z"]).toarray()[1] == 1
    for found in sb.qr(A), sb.dulmage_mendelsohn(A), sb.heavy_diagonal(A):
        for field in dir(found.named):
            named = getattr(found.named, field)
            assert set(getattr(named, "index", named)) <= set("xyz" if "row" in field else "abc")
    with pytest.raises(AttributeError, match="read rank from the result"):
        _ = basis.named.rank
    with pytest.raises(ValueError, match="'d', which is the label of none"):
        sb.null_space(A, columns=["a", "d"])
    with pytest.raises(ValueError, match=r"dependent.*column '[abc]'"):
        sb.null_space(A, columns=A.columns)
    with pytest.warns(UserWarning, match="taken as positions"):
        sb.null_space(A.set_axis([1, 2, 3], axis=1), columns=[1, 2])
    with pytest.raises(ValueError, match=r"in row '[xyz]'"):
        sb.exact.solve(A, pd.Series({"z": 3, "x": 1, "y": 1}))


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2020-01-01", periods=2, unit="ns"),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2)]),
        [7, 3],
    ],
)
def test_a_named_vector_has_the_frames_own_labels(labels):
    A = pd.DataFrame(np.eye(2), columns=labels)
    assert sb.lstsq(A, [1, 2]).named.x.index.equals(A.columns)


@pytest.mark.parametrize("form", [list, np.asarray])
@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2020-01-01", periods=3, unit="ns"),
        pd.date_range("2020-01-01", periods=3, freq="7ns", unit="ns"),
        pd.date_range("2020-01-01", periods=3, unit="s"),
        pd.date_range("2020-01-01", periods=3, tz="UTC"),
        pd.timedelta_range("1h", periods=3, unit="ns"),
    ],
)
def test_times_serve_as_labels_in_pandas_form_and_in_numpys(times, form):
    keys = form(times)
    values = dict(zip(keys[::-1], [5, 2, 1], strict=True))
    path = pd.DataFrame(np.eye(3, k=1) + np.eye(3, k=-1), times, times)
    assert sb.vertex_weighted_matching(path, values).pairs.tolist() == [[1, 2]]
    identity = pd.DataFrame(np.eye(3), times, times)
    assert sb.lstsq(identity, values).x == pytest.approx([1, 2, 5])
    row = pd.DataFrame([[1, 1, 1]], columns=times)
    assert sb.lstsq(row, [4], method="basic", columns=keys[1:2]).x == pytest.approx([0, 4, 0])
    del values[keys[0]]
    with pytest.raises(ValueError, match="no value for the row Time"):
        sb.lstsq(identity, values)


def other_frames():
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    return pd.DataFrame, polars.DataFrame, arrow.table


@pytest.mark.parametrize("rows", [50, 3000])
@pytest.mark.parametrize("neighbour", [int, float, bool])
def test_precision_is_that_of_the_coarsest_column(rows, neighbour):
    a, b = np.random.default_rng(0).random((2, rows), np.float32)
    columns = {"a": a, "b": b, "sum": a + b, "one": np.ones(rows, neighbour)}
    frames = [kind(columns) for kind in other_frames()]
    frames += [
        frames[0].astype({"a": kind, "b": kind, "sum": kind})
        for kind in ("Float32", pd.SparseDtype("f4", 0), "category")
    ]
    for frame in frames:
        ranks = sb.matrix_rank(frame), sb.lstsq(frame, a).rank, 4 - sb.null_space(frame).shape[1]
        assert ranks == (3, 3, 3)
        assert sb.column_basis(frame, [4, 3, 2, 1]).named.columns.tolist() == ["a", "b", "one"]
    assert sb.matrix_rank(frames[0].astype(float)) == 4


def test_wide_integers_beside_floats_are_not_rounded():
    columns = {"wide": np.array([2**60 + 1, 2**60]), "float": np.ones(2, np.float32)}
    frames = [kind(columns) for kind in other_frames()]
    for frame in *frames, frames[0].astype({"wide": "Sparse[int64]"}), frames[0].astype({"wide": "Int64"}):
        assert sb.exact.matrix_rank(frame) == 2
        assert sb.exact.solve(frame, [1, 0]).tolist() == [Fraction(1), Fraction(-(2**60))]
        assert sb.assignment(frame).columns.tolist() == [1, 0]


def test_a_sparse_frame_stays_sparse():
    levels = np.random.default_rng(0).integers(0, 500, 20_000)
    frame = pd.get_dummies(levels, sparse=True).assign(one=1.0)
    assert sb.matrix_rank(frame) == 500
    tracemalloc.start()
    sb.matrix_rank(frame), sb.structural_rank(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < frame.size


def test_what_a_sparse_frame_does_not_store():
    A = np.array([[1.0, 1], [1, 2], [2, 3]])
    assert sb.lstsq(pd.DataFrame(A).astype(pd.SparseDtype(float, 1)), A @ [2, 3]).x.round(9).tolist() == [
        2,
        3,
    ]
    A[1, 0] = np.nan
    with pytest.raises(ValueError, match=r"A\[1, 0\] is nan"):
        sb.column_basis(pd.DataFrame(A).astype(pd.SparseDtype(float, np.nan)))


def test_warnings_point_to_each_call_also_from_a_helper_thread():
    n = 6000
    G, weights = sp.eye_array(n, k=1), pd.Series(np.ones(n), np.arange(n)[::-1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        sb.vertex_weighted_matching(G, weights)
        sb.vertex_weighted_matching(G, weights, method="direct-augmenting")
        sb.column_basis(G, weights)
    assert [each.filename for each in caught] == [__file__] * 3


class Mine(sb.Matching):
    pass


def test_a_subclass_of_a_result_pickles():
    mine = Mine(**vars(sb.maximum_matching([[0, 1], [1, 0]])))
    assert type(pickle.loads(pickle.dumps(mine))) is Mine


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_correlations_are_symmetric_enough(dtype):
    C = np.corrcoef(np.random.default_rng(0).normal(size=(30, 20)), dtype=dtype)
    assert (C != C.T).any()
    assert sb.edge_weighted_matching(C) == sb.edge_weighted_matching(np.triu(C))
    C[0, 1] += 1e-3
    with pytest.raises(ValueError, match=r"W\[0, 1\] is"):
        sb.edge_weighted_matching(C)
