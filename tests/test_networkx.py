import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sparsebasis as sb


def labelled_path(kind=nx.Graph):
    G = kind()
    G.add_nodes_from([("a", {"size": 1}), ((0, 1), {"size": 2}), (7, {"size": 2**70})])
    G.add_edges_from([("a", (0, 1), {"cost": 5}), (7, (0, 1))])
    return G


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_results_hold_the_labels(kind):
    G = labelled_path(kind)
    found = sb.vertex_weighted_matching(G, "size")
    assert (found.pairs.tolist(), found.weight, list(found.nodes)) == ([[(0, 1), 7]], 2**70 + 2, list(G))
    assert sb.verify_matching(G, dict(G.nodes(data="size")), found)
    assert sb.edge_weighted_matching(G, weight="cost").pairs.tolist() == [["a", (0, 1)]]
    assert sb.maximum_matching(G).cardinality == 1
    assert list(sb.gallai_edmonds(G).D) == ["a", 7]
    assert sb.maximum_matching(kind()).cardinality == sb.edge_weighted_matching(kind()).cardinality == 0


def test_parallel_edges_keep_the_heaviest():
    G = nx.MultiGraph([(0, 1, {"weight": 2}), (1, 0, {"weight": 9}), (1, 2, {"weight": 5})])
    assert sb.edge_weighted_matching(G).weight == 9


def test_both_directions_keep_the_heaviest():
    G = nx.DiGraph([(0, 1, {"weight": 2}), (1, 0, {"weight": 9}), (1, 2, {"weight": 5})])
    assert sb.edge_weighted_matching(G).weight == 9


def test_a_series_follows_a_frame():
    frame, weights = nx.to_pandas_adjacency(nx.path_graph("abc")), pd.Series({"c": 9, "b": 1, "a": 2})
    assert sb.vertex_weighted_matching(frame, weights).pairs.tolist() == [[1, 2]]
    assert sb.bipartite_matching(frame[1:2], col_weights=weights).pairs.tolist() == [[0, 2]]
    assert sb.column_basis(frame, weights).columns.tolist() == [1, 2]
    assert sb.redundant_rows(frame, pd.Series({"b": 5, "a": 1, "c": 1})).consistent
    with pytest.warns(UserWarning, match="only some of the nodes"):
        sb.vertex_weighted_matching(nx.path_graph([3, 2, 1]), pd.Series([9, 1, 2]))


def test_a_series_goes_by_its_labels():
    G, weights = nx.path_graph([2, 0, 1]), pd.Series([2, 1, 9])
    for series in weights, weights.sort_values():
        assert sb.vertex_weighted_matching(G, series).pairs.tolist() == [[2, 0]]
    assert sb.vertex_weighted_matching(nx.path_graph("abc"), weights).pairs.tolist() == [["b", "c"]]
    with pytest.raises(ValueError, match="node 1 has no entry"):
        sb.vertex_weighted_matching(G, weights.set_axis([0, 2, 3]))
    with pytest.raises(ValueError, match="label 0 twice"):
        sb.vertex_weighted_matching(G, weights.set_axis([0, 0, 1]))
    with pytest.warns(UserWarning, match="sort_index"):
        sb.vertex_weighted_matching(np.eye(3, k=1), weights.sort_values())


@pytest.mark.parametrize(
    "call", [sb.matrix_rank, sb.null_space, sb.dulmage_mendelsohn, sb.row_basis, sb.redundant_rows]
)
def test_a_graph_is_no_matrix(call):
    G = nx.grid_2d_graph(3, 3)
    for given in G, G.nodes, nx.path_graph(3).edges:
        with pytest.raises(TypeError, match="adjacency_matrix"):
            call(given)


def test_bipartite_graphs():
    G = labelled_path()
    with pytest.raises(ValueError, match="'bipartite'"):
        sb.bipartite_matching(G)
    nx.set_node_attributes(G, {"a": 1, (0, 1): 0, 7: 1}, "bipartite")
    assert sb.bipartite_matching(G, col_weights="size").pairs.tolist() == [[(0, 1), 7]]


def test_missing_attributes_are_named():
    with pytest.raises(ValueError, match="node 'a' has no attribute 'mass'"):
        sb.vertex_weighted_matching(labelled_path(), "mass")
    with pytest.raises(ValueError, match="no edge has the attribute 'mass'"):
        sb.edge_weighted_matching(labelled_path(), weight="mass")
