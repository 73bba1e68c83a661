"""The backend for NetworkX, against NetworkX's own code and its own tests."""

import os
import pickle
import re
import subprocess
import sys
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from steering import python

from sparsebasis._networkx import COMPILED, backend

pytestmark = [pytest.mark.whole_program, pytest.mark.filterwarnings("error::UserWarning")]
WEIGHTS = {
    "small": lambda rng: int(rng.integers(-3, 9)),
    "floats": lambda rng: rng.random(),
    "wide": lambda rng: 2**70 * int(rng.integers(9)) + int(rng.integers(9)),
    "fractions": lambda rng: Fraction(int(rng.integers(1, 9)), int(rng.integers(1, 9))),
}


def outcome(function, G, name, **options):
    """The result, or the kind of error."""
    function = function.orig_func if name is None else function
    try:
        return function(G, **options | ({"backend": name} if name else {}))
    except (nx.NetworkXException, ValueError, TypeError, KeyError) as error:
        return type(error)


def total(G, pairs, weight="weight"):
    return sum(G.edges[pair].get(weight, 1) for pair in pairs)


def with_weights(G, draw, rng):
    G = nx.relabel_nodes(G, [lambda k: k, str, lambda k: (k, "x"), lambda k: 99 - 3 * k][rng.integers(4)])
    nx.set_edge_attributes(G, {edge: draw(rng) for edge in G.edges if rng.random() < 0.9}, "weight")
    return G


@pytest.mark.parametrize("kind", WEIGHTS)
def test_general_graphs(kind, monkeypatch):
    monkeypatch.setattr(backend, "_own", None)  # all must be ours
    rng = np.random.default_rng(0)
    for seed in range(25):
        G = nx.gnm_random_graph(seed % 13, 2 * seed % 17, seed=seed)
        G.add_edges_from((k, k) for k in list(G)[:1])
        G = with_weights(G, WEIGHTS[kind], rng)
        G = G.subgraph(list(G)[1:]) if seed % 3 == 0 else G
        for function, options in [
            (nx.max_weight_matching, {}),
            (nx.max_weight_matching, {"weight": "none has it"}),
            (nx.max_weight_matching, {"maxcardinality": True}),
            (nx.min_weight_matching, {}),
            (nx.min_weight_matching, {"weight": None}),
        ]:
            ours, theirs = (outcome(function, G, name, **options) for name in ("sparsebasis", None))
            assert type(ours) is set and nx.is_matching(G, ours)
            totals = [total(G, each, options.get("weight", "weight")) for each in (ours, theirs)]
            assert abs(totals[0] - totals[1]) < 1e-12
            assert len(ours) == len(theirs) or (function, options) == (nx.max_weight_matching, {})


@pytest.mark.parametrize("name", [name for name in COMPILED if hasattr(nx.bipartite, name)])
def test_bipartite_graphs(name):
    rng, function, kinds = np.random.default_rng(0), getattr(nx.bipartite, name), set()
    for seed in range(60):
        G = with_weights(
            nx.bipartite.random_graph(1 + seed % 5, 1 + seed % 7, 0.5, seed), WEIGHTS["small"], rng
        )
        top = [node for node, side in G.nodes(data="bipartite") if side] if seed % 2 else None
        ours, theirs = (outcome(function, G, each, top_nodes=top) for each in ("sparsebasis", None))
        kinds.add(theirs if isinstance(theirs, type) else dict)
        if isinstance(theirs, type):
            assert ours is theirs
        else:
            assert len(ours) == len(theirs) and nx.is_matching(G, ours)
            assert all(ours[ours[node]] == node for node in ours)
            assert "weight" not in name or total(G, ours.items()) == total(G, theirs.items())
    assert kinds >= {dict, nx.AmbiguousSolution}


@pytest.mark.parametrize(
    "G",
    [
        nx.DiGraph([(0, 1)]),
        nx.MultiGraph([(0, 1), (0, 1)]),
        nx.Graph([(0, 1, {"weight": "heavy"})]),
        nx.cycle_graph(3),
        nx.Graph(),
    ],
)
def test_refusals_are_those_of_networkx(G):
    for name in *COMPILED, "maximal_matching":
        function = getattr(nx, name, None) or getattr(nx.bipartite, name)
        ours, theirs = (outcome(function, G, each) for each in ("sparsebasis", "networkx"))
        assert ours is theirs if isinstance(theirs, type) else len(ours) == len(theirs), name


def test_a_graph_is_read_afresh_and_left_as_it_was():
    G = nx.path_graph(3)
    for heavy in (0, 1), (1, 2):
        G.edges[heavy]["weight"] = 9 + heavy[0]
        assert nx.max_weight_matching(G, backend="sparsebasis") == {heavy}
        assert nx.is_maximal_matching(G, {heavy}, backend="sparsebasis")
    assert b"sparsebasis" not in pickle.dumps(G)


def test_networkx_loads_kernels_only_for_a_large_graph():
    code = (
        "import sys, networkx as nx\n"
        "for n in 9, 900: print(len(nx.max_weight_matching(nx.path_graph(n))), 'numba' in sys.modules)"
    )
    done = python(code, env=os.environ | {"NETWORKX_BACKEND_PRIORITY": "sparsebasis"})
    assert done.stdout == "4 False\n450 True\n", done.stderr


def test_the_tests_of_networkx(tmp_path):
    modules = [
        f"networkx.algorithms.{part}tests.test_{name}"
        for part in ("", "bipartite.")
        for name in ("matching", "covering")
    ]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "--pyargs", *modules],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=os.environ | {"NETWORKX_TEST_BACKEND": "sparsebasis", "NETWORKX_FALLBACK_TO_NX": "True"},
    )
    assert done.returncode == 0 and not re.search(r"\d+ x?failed", done.stdout), done.stdout[-3000:]
    assert int(re.search(r"(\d+) passed", done.stdout)[1]) > 60
