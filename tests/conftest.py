import pytest

from sparsebasis._bases import small


@pytest.fixture
def sparse_bases(monkeypatch):
    """Small bases come from the matching and the sparse LU too. `test_small.py` has the dense route."""
    monkeypatch.setattr(small, "SMALL_BASIS_WORK", 0)
