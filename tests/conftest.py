import pytest

from sparsebasis._bases import small
from sparsebasis._matching.costs import pricing, small as small_costs, solver
from sparsebasis._matching.edge import pricing as edge_pricing, primal_dual


@pytest.fixture
def sparse_bases(monkeypatch):
    """Small bases come from the matching and the sparse LU too. `test_small.py` has the dense route."""
    monkeypatch.setattr(small, "SMALL_BASIS_WORK", 0)


@pytest.fixture(params=["paths", "auction", "priced"])
def start(request, monkeypatch):
    """Small assignments reach the auction only if paths have no budget, and are priced only if made to."""
    monkeypatch.setattr(small_costs, "_MOST_CELLS", 0)
    if request.param == "auction":
        monkeypatch.setattr(solver, "_PATH_PASSES", 0)
        monkeypatch.setattr(solver, "LEAST_STINT", 0)
        monkeypatch.setattr(solver, "_STINT_PASSES", 1e-9)
    if request.param == "priced":
        for name, value in {"WORTH_PRICING": 0, "_SPARE": 1, "_PER_PAIR": 0}.items():
            monkeypatch.setattr(pricing, name, value)


@pytest.fixture(params=["alone", "together", "fitted", "priced"])
def trees(request, monkeypatch):
    """Takes small graphs through each stage of the exact edge-weighted method."""
    if request.param in ("together", "fitted"):
        for name, value in {"_FIRST_BUDGET": 1, "_ON_TIES": 1, "_TRIAL": 0}.items():
            monkeypatch.setattr(primal_dual, name, value)
        monkeypatch.setattr(primal_dual, "_PASSES", 100 if request.param == "together" else 0)
    if request.param == "priced":
        for name, value in {"WORTH_PRICING": 0, "_FIRST_PICKS": 1, "_LATER_PICKS": 1}.items():
            monkeypatch.setattr(edge_pricing, name, value)
    return request.param
