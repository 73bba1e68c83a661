"""Assignment, capacities and least-cost matching: against SciPy, NetworkX, enumeration and the duals."""

import itertools
import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import check_duals
from scipy.optimize import linear_sum_assignment

import sparsebasis as sb

SIZES = ("full", "maximum", "any")


def random_costs(rng, most):
    shape = rng.integers(1, most, 2) if rng.random() < 0.6 else [rng.integers(1, most)] * 2
    allowed = np.nonzero(rng.random(shape) < rng.choice([2 / max(shape), 5 / max(shape), 0.6, 1]))
    values = rng.integers(-3, rng.choice([-2, 4, 1000]), len(allowed[0]))
    values = [values, values / 8, np.log(values + 4), rng.standard_normal(len(values))][rng.integers(4)]
    return sp.coo_array((values, allowed), shape=tuple(shape)).asformat(rng.choice(["csr", "csc", "coo"]))


def dense(C, fill):
    C, full = C.tocoo(), np.full(C.shape, fill)
    full[C.coords] = C.data
    return full


def largest_size(C, row_capacity, col_capacity):
    C, (m, n) = C.tocoo(), C.shape
    tails = np.r_[C.row, [m + n] * m, m + np.arange(n)]
    heads = np.r_[m + C.col, np.arange(m), [m + n + 1] * n]
    most = np.r_[np.ones(C.nnz), np.broadcast_to(row_capacity, m), np.broadcast_to(col_capacity, n)]
    network = sp.csr_array((most.astype(np.int32), (tails, heads)), shape=(m + n + 2,) * 2)
    return sp.csgraph.maximum_flow(network, m + n, m + n + 1).flow_value


def check(C, size, maximize=False, row_capacity=1, col_capacity=1):
    options = {"size": size, "maximize": maximize, "row_capacity": row_capacity, "col_capacity": col_capacity}
    most = largest_size(C, row_capacity, col_capacity)
    wanted = min(
        np.broadcast_to(row_capacity, C.shape[0]).sum(), np.broadcast_to(col_capacity, C.shape[1]).sum()
    )
    if size == "full" and most < wanted:
        with pytest.raises(ValueError, match=f"short; size='maximum' gives {most:,} of the {wanted:,}"):
            sb.assignment(C, **options)
        return None
    found = sb.assignment(C, **options)
    assert size == "any" or found.cardinality == most
    check_duals(C, found, **options)
    return found


@pytest.mark.parametrize("size", SIZES)
def test_the_duals_prove_it(size, start):
    rng = np.random.default_rng(0)
    for trial in range(300):
        C, maximize = random_costs(rng, rng.choice([8, 150])), bool(trial % 2)
        found, D = check(C, size, maximize), dense(C, -np.inf if maximize else np.inf)
        if found:
            assert sb.assignment(D, size=size, maximize=maximize).cost == pytest.approx(found.cost, abs=1e-9)
        if found and size == "full":
            assert found.cost == pytest.approx(D[linear_sum_assignment(D, maximize)].sum(), abs=1e-9)


@pytest.mark.parametrize("size", SIZES)
def test_the_duals_prove_it_with_capacities(size, start):
    rng = np.random.default_rng(1)
    for trial in range(300):
        C = random_costs(rng, rng.choice([6, 80]))
        capacities = [
            rng.integers(0, rng.choice([2, 4, 30]), k) if rng.random() < 0.7 else rng.integers(1, 3)
            for k in C.shape
        ]
        check(C, size, bool(trial % 2), *capacities)


def test_enumeration():
    rng = np.random.default_rng(2)
    for _ in range(60):
        C = sp.coo_array(random_costs(rng, 4))
        most = [rng.integers(0, 3, k) for k in C.shape]
        weights = [rng.integers(0, 9, k) for k in C.shape]
        sets = [
            used
            for used in map(np.flatnonzero, itertools.product([0, 1], repeat=C.nnz))
            if all(
                (np.bincount(end[used], minlength=len(k)) <= k).all()
                for end, k in zip(C.coords, most, strict=True)
            )
        ]
        options = {"row_capacity": most[0], "col_capacity": most[1]}
        best = min((-len(used), C.data[used].sum()) for used in sets)
        assert sb.assignment(C, size="maximum", **options).cost == pytest.approx(best[1])
        assert sb.assignment(C, size="any", **options).cost == pytest.approx(
            min(C.data[used].sum() for used in sets)
        )
        gains, C.data = weights[0][C.row] + weights[1][C.col], np.ones(C.nnz)
        assert sb.bipartite_b_matching(C, *most, *weights).weight == max(gains[used].sum() for used in sets)


def test_the_check_of_duals_can_fail():
    C = sp.csr_array([[4, 1, 3], [2, 1, 9]])
    found = sb.assignment(C)
    for change in {"columns": np.array([2, 1]), "cost": 4}, {"col_duals": found.col_duals - [0, 0, 1]}:
        with pytest.raises(AssertionError):
            check_duals(C, sb.Assignment(**vars(found) | change))


@pytest.mark.parametrize("capacity", [1, 2])
def test_integers_are_exact(capacity, start):
    rng = np.random.default_rng(3)
    small = rng.integers(0, 50, (30, 30))
    options = {"row_capacity": capacity, "col_capacity": capacity}
    best = sb.assignment(small, **options).cost
    for C, factor, shift in [
        (small + 2**62, 1, 2**62),
        (small + -(2**63), 1, -(2**63)),
        (small.astype(np.uint64) + 2**63, 1, 2**63),
        (small * 2**57, 2**57, 0),
        ((small.astype(object) * 10**30).tolist(), 10**30, 0),
    ]:
        found = sb.assignment(C, **options)
        assert found.cost == factor * best + 30 * capacity * shift
        check_duals(np.array(C, object), found, **options)
    assert sb.assignment([[2**60 + 1, 2**60], [2**60, np.inf]]).cost == 2**61


@pytest.mark.parametrize("capacity", [1, 2])
def test_duals_beyond_64_bits(capacity):
    """Only the diagonal is full, and each row would rather move left."""
    n = 100
    C = sp.coo_array(([2**58] * n + [0] * (n - 1), (np.r_[:n, 1:n], np.r_[:n, : n - 1])))
    most = [capacity] + [1] * (n - 1)
    found = check(C, "maximum", False, most, most[::-1])
    assert found.cost == n * 2**58


@pytest.mark.parametrize("capacity", [1, 2])
@pytest.mark.parametrize("allowed", [2, 20])
def test_floats_keep_their_precision(capacity, allowed, start):
    rng = np.random.default_rng(4)
    n, options = 200, {"row_capacity": capacity, "col_capacity": capacity}
    kept = (rng.random((n, n)) < allowed / n) | np.eye(n, dtype=bool) | np.roll(np.eye(n, dtype=bool), 1, 0)
    small = np.where(kept, rng.integers(1, 2**12, (n, n)) / 2**12, np.inf)
    best = sb.assignment(small, **options).cost
    for C in small + 2.0**40, small.clip(max=1e18), small * 1e305, small * 2.0**-1040:
        found = sb.assignment(C, **options)
        assert small[found.rows, found.columns].sum() == best


@pytest.mark.parametrize("size", SIZES)
def test_huge_floats_that_go_unused_blur_nothing(size, start):
    """Against the same costs as Python's integers."""
    rng, checked = np.random.default_rng(6), 0
    for trial in range(250):
        C, sign = sp.coo_array(random_costs(rng, 9)), (-1) ** trial
        huge = rng.choice([1, 2.0**70, 2.0**140], C.nnz, p=[0.86, 0.07, 0.07])
        C.data = rng.integers(-999, 999, C.nnz) * huge
        most = [rng.integers(0, 3, k) if trial % 4 > 1 else 1 for k in C.shape]
        options = {"size": size, "maximize": sign < 0, "row_capacity": most[0], "col_capacity": most[1]}
        whole = dense(C, sign * np.inf).astype(object)
        whole[C.coords] = [int(x) for x in C.data]
        try:
            best = sb.assignment(whole, **options)
        except ValueError:
            continue
        found, terms = sb.assignment(C, **options), abs(whole[best.rows, best.columns]).sum()
        assert abs(whole[found.rows, found.columns].sum() - best.cost) <= 1e-12 * terms
        checked += 1
    assert checked > 50


def test_stored_zeros_that_may_be_padding():
    C = sp.diags_array([[0, 0], [5], [5]], offsets=[0, 1, -1], dtype=int)
    for given in C, sp.bsr_array([[0, 5], [5, 0]], blocksize=(2, 2)):
        with pytest.warns(UserWarning, match="may be padding"):
            assert sb.assignment(given).cost == 0


def test_a_shortage_names_its_lines():
    C = np.where([[1, 0, 0, 0], [0, 1, 1, 1], [1, 0, 0, 0]], 0, np.inf)
    with pytest.raises(ValueError, match="rows 0, 2 can be paired only with column 0, which is 1 pair short"):
        sb.assignment(C)
    with pytest.raises(ValueError, match="columns 0, 2 can be paired only with row 0"):
        sb.assignment(C.T)
    with pytest.raises(
        ValueError, match="row 0 can be paired only with column 0, which at these capacities is 2"
    ):
        sb.assignment(C, row_capacity=3, col_capacity=np.inf)
    with pytest.raises(ValueError, match="row 0 can be paired with no column"):
        sb.assignment(sp.csr_array((1, 1)))
    with pytest.raises(ValueError, match=r"without vertex 'hub', the graph has 3 parts .* vertices 1, 2, 3"):
        sb.min_cost_matching(nx.star_graph(["hub", 1, 2, 3]), perfect=True)


@pytest.mark.parametrize(
    ("C", "options", "message"),
    [
        ([[1, 2], [3, 4], [np.nan, 5]], {}, r"C\[2, 0\] is nan"),
        (sp.csc_array([[1, -np.inf]]), {}, r"C\[0, 1\] is -inf; when minimizing, inf forbids"),
        ([[np.inf]], {"maximize": True}, "when maximizing, -inf forbids"),
        ([[1j]], {}, "complex"),
        ([["a"]], {}, "numbers"),
        ([1, 2], {}, "2-D"),
        ([[1]], {"size": "all"}, "size must be"),
        ([[1]], {"maximize": "no"}, "True or False"),
        ([[1]], {"row_capacity": -1}, "row_capacity is -1"),
        ([[1, 1]], {"col_capacity": [1, 1.5]}, r"col_capacity\[1\] is 1.5"),
        ([[1]], {"col_capacity": np.nan}, "whole number"),
        ([[1]], {"col_capacity": None}, "whole numbers"),
        ([[1]], {"row_minimum": -1}, "row_minimum is -1; a least load"),
        ([[1, 1]], {"col_minimum": [0, 0.5]}, r"col_minimum\[1\] is 0.5"),
        ([[1, 1]], {"col_minimum": [0, 2]}, "col_minimum is above col_capacity for column 1"),
        ([[1]], {"row_minimum": np.inf, "row_capacity": np.inf}, "2.31 or more for row 0"),
        ([[1]], {"row_capacity": [1, 1]}, r"shape \(1,\)"),
        ([[1]], {"row_capacity": np.inf, "col_capacity": np.inf}, "both sides are unlimited"),
    ],
)
def test_refusals(C, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sb.assignment(C, **options)


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0)])
def test_nothing_to_pair(shape):
    for size, capacity, C in itertools.product(SIZES, (0, 1, 2), (np.zeros(shape), sp.csr_array(shape))):
        found = sb.assignment(C, size=size, row_capacity=capacity)
        assert (found.cost, found.pairs.shape, len(found.row_duals)) == (0, (0, 2), shape[0])
    assert sb.bipartite_b_matching(C, 1, 1, np.ones(shape[0]), np.ones(shape[1])).cardinality == 0
    assert sb.heavy_diagonal(C).structural_rank == sb.min_cost_matching(np.zeros((0, 0))).cardinality == 0


def test_input_is_summed_and_left_alone():
    C = sp.csr_array(([5, 1, -5, 1, 9], [1, 0, 1, 0, 1], [0, 3, 5]))
    before = pickle.dumps(C)
    found = sb.assignment(C)
    assert (found.cost, pickle.dumps(C)) == (1, before)
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.parametrize("seed", range(2))
def test_vertex_weights_with_capacities(seed):
    rng = np.random.default_rng(seed)
    for _ in range(200):
        A = sp.coo_array(random_costs(rng, rng.choice([8, 200])))
        most = [rng.integers(0, rng.choice([2, 4, 9]), k) for k in A.shape]
        weights = [rng.integers(0, rng.choice([3, 99]), k) if rng.random() < 0.8 else None for k in A.shape]
        A.data = np.ones(A.nnz)
        found = sb.bipartite_b_matching(A.asformat(rng.choice(["csr", "csc"])), *most, *weights)
        assert (
            len({*map(tuple, found.pairs)} & {*zip(*A.coords, strict=True)})
            == found.cardinality
            == largest_size(A, *most)
        )
        for end, limit in zip(found.pairs.T, most, strict=True):
            assert (np.bincount(end, minlength=len(limit)) <= limit).all()
        A.data = sum(
            0 * end if side is None else side[end] for side, end in zip(weights, A.coords, strict=True)
        )
        assert (
            found.weight
            == dense(A, 0)[found.rows, found.columns].sum()
            == check(A, "maximum", True, *most).cost
        )


def test_bipartite_networks():
    G = nx.Graph([("ann", "x", {"weight": 0}), ("y", "ann", {"weight": -2}), ("bob", "y", {"weight": -3})])
    nx.set_node_attributes(G, {"ann": 0, "bob": 0, "x": 1, "y": 1}, "bipartite")
    assert sb.assignment(G).pairs.tolist() == [["ann", "x"], ["bob", "y"]]
    assert sb.assignment(G, weight=None).cost == 2
    assert sb.assignment(G, col_capacity={"x": 0, "y": 2}).cost == -5
    assert sb.bipartite_b_matching(G, 1, {"x": 0, "y": 1}, {"ann": 1, "bob": 2}).pairs.tolist() == [
        ["bob", "y"]
    ]


def best_by_networkx(G, sign):
    H = nx.Graph([(u, v, {"weight": sign * Fraction(w)}) for u, v, w in G.edges(data="weight")])
    pairs = nx.max_weight_matching(H, maxcardinality=True)
    return len(pairs), sum(Fraction(G.edges[pair]["weight"]) for pair in pairs)


def exactly(G, found):
    return found.cardinality, sum(Fraction(G.edges[pair]["weight"]) for pair in found.pairs)


def test_general_graphs(trees):
    rng = np.random.default_rng(len(trees))
    for trial in range(120):
        n = rng.integers(2, 30)
        G = nx.gnm_random_graph(n, rng.integers(1, 4 * n), seed=trial)
        values = rng.integers(-3, rng.choice([3, 1000]), G.size()) * rng.choice([1, 1, 2**50])
        values = values / 8 if trial % 3 == 0 else values
        nx.set_edge_attributes(G, dict(zip(G.edges, values.tolist(), strict=True)), "weight")
        C = sp.coo_array((values, np.transpose(G.edges)), shape=(n, n))
        for given in G, C, nx.to_scipy_sparse_array(G), dense(C, np.inf):
            assert exactly(G, sb.min_cost_matching(given)) == best_by_networkx(G, -1)
        heaviest = best_by_networkx(G, 1)
        assert exactly(G, sb.min_cost_matching(C, maximize=True)) == heaviest
        assert exactly(G, sb.edge_weighted_matching(G, max_cardinality=True)) == heaviest
        if values.all():
            assert exactly(G, sb.edge_weighted_matching(C, max_cardinality=True)) == heaviest
        assert sb.edge_weighted_matching(G, weight=None).weight == heaviest[0]


@pytest.mark.parametrize("kind", ["shift", "never", "unusable", "long path", "long path of integers"])
def test_general_graphs_lose_no_precision(kind, trees):
    rng = np.random.default_rng(5)
    G = nx.gnm_random_graph(40, 200, seed=0)
    costs = dict(zip(G.edges, rng.integers(1, 2**12, 200) / 2**12, strict=True))
    if kind == "shift":
        costs = {edge: cost + 2.0**40 for edge, cost in costs.items()}
    elif kind == "never":
        costs |= dict.fromkeys(list(costs)[::3], 1e25)
    elif kind == "unusable":
        costs |= {(0, "a"): 0.5, (1, "b"): 0.5, (0, 1): -1e25}
    else:
        dear = 2**57 if "integers" in kind else 1.0
        costs = {(k, k + 1): 0 * dear if k % 2 else dear for k in range(399)}
    G = nx.Graph([(*edge, {"weight": cost}) for edge, cost in costs.items()])
    best = (200, 200 * dear) if "path" in kind else best_by_networkx(G, -1)
    assert exactly(G, sb.min_cost_matching(G, perfect=True)) == best


def test_distances_as_libraries_give_them():
    C = abs(np.subtract.outer([0, 2.0, 3, 5], [0, 2.0, 3, 5]))
    C[0, 1] = np.nextafter(C[0, 1], 9)
    np.fill_diagonal(C, np.nan)
    assert sb.min_cost_matching(C).pairs.tolist() == [[0, 1], [2, 3]]


def test_general_refusals():
    with pytest.raises(ValueError, match=r"C\[1, 0\] is 0 but C\[0, 1\] is 3"):
        sb.min_cost_matching([[0, 3], [0, 0]])
    with pytest.raises(ValueError, match="use assignment"):
        sb.min_cost_matching([[1, 2]])
    with pytest.raises(ValueError, match="needs method='exact'"):
        sb.edge_weighted_matching(np.eye(2), max_cardinality=True, method="suitor")
    with pytest.warns(UserWarning, match="only for a NetworkX graph"):
        assert sb.edge_weighted_matching([[0, 3], [3, 0]], weight=None).weight == 3
