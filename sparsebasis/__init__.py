"""Sparse column bases, rank, null spaces, block triangular form and matching for SciPy matrices."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load at first use, so that the import is instant and a call pays only for its own kernels.
_MODULES = {
    "_bases.basis": "Basis basis_weights column_basis matrix_rank row_basis",
    "_bases.null.spaces": "left_null_space null_space null_space_operator",
    "_bases.redundant": "RedundantRows redundant_rows",
    "_core.results": "RankWarning",
    "_matching.bipartite": "BipartiteMatching bipartite_matching structural_rank",
    "_matching.general": "GallaiEdmonds gallai_edmonds maximum_matching vertex_weighted_matching",
    "_matching.result": "Matching",
    "_matching.edge.api": "edge_weighted_matching summed_edge_weights",
    "_matching.blocks": "BlockForm dulmage_mendelsohn",
    "_matching.verify": "verify_matching",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
_SUBMODULES = ("gallery", "plot")
__all__ = sorted(_HOMES)

def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES, "__version__"]
