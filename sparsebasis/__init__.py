"""Sparse column bases, rank, null spaces, block triangular form and matching for SciPy matrices."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparsebasis import distributed as distributed, exact as exact, gallery as gallery, plot as plot
    from sparsebasis._bases.basis import (
        Basis as Basis,
        basis_weights as basis_weights,
        column_basis as column_basis,
        matrix_rank as matrix_rank,
        row_basis as row_basis,
    )
    from sparsebasis._core.results import (
        RankWarning as RankWarning,
        ScalingWarning as ScalingWarning,
        WeightWarning as WeightWarning,
    )
    from sparsebasis._io.reader import read as read
    from sparsebasis._matching.bipartite.api import (
        BipartiteMatching as BipartiteMatching,
        bipartite_matching as bipartite_matching,
        structural_rank as structural_rank,
    )
    from sparsebasis._matching.bipartite.blocks import (
        BlockForm as BlockForm,
        dulmage_mendelsohn as dulmage_mendelsohn,
    )
    from sparsebasis._matching.bipartite.capacities import (
        BMatching as BMatching,
        bipartite_b_matching as bipartite_b_matching,
    )
    from sparsebasis._matching.costs.assignment import Assignment as Assignment, assignment as assignment
    from sparsebasis._matching.costs.diagonal import (
        HeavyDiagonal as HeavyDiagonal,
        heavy_diagonal as heavy_diagonal,
    )
    from sparsebasis._matching.costs.general import min_cost_matching as min_cost_matching
    from sparsebasis._matching.edge.api import (
        edge_weighted_matching as edge_weighted_matching,
        summed_edge_weights as summed_edge_weights,
    )
    from sparsebasis._matching.general.api import (
        GallaiEdmonds as GallaiEdmonds,
        gallai_edmonds as gallai_edmonds,
        maximum_matching as maximum_matching,
        vertex_weighted_matching as vertex_weighted_matching,
    )
    from sparsebasis._matching.general.capacities import b_matching as b_matching
    from sparsebasis._matching.general.verify import verify_matching as verify_matching
    from sparsebasis._matching.result import Matching as Matching
    from sparsebasis._null.redundant import RedundantRows as RedundantRows, redundant_rows as redundant_rows
    from sparsebasis._solve.api import Factorization as Factorization, factorize as factorize
    from sparsebasis._solve.determinant import Inertia as Inertia, LogDeterminant as LogDeterminant
    from sparsebasis._solve.lstsq import LeastSquares as LeastSquares, lstsq as lstsq
    from sparsebasis._solve.qr import QR as QR, qr as qr
    from sparsebasis._solve.spaces import (
        left_null_space as left_null_space,
        null_space as null_space,
        null_space_operator as null_space_operator,
    )

__version__ = "0.2.0"

# Names load at first use, so that the import is instant and a call pays only for its own kernels.
_MODULES = {
    "_bases.basis": "Basis basis_weights column_basis matrix_rank row_basis",
    "_solve.spaces": "left_null_space null_space null_space_operator",
    "_null.redundant": "RedundantRows redundant_rows",
    "_solve.api": "Factorization factorize",
    "_solve.determinant": "Inertia LogDeterminant",
    "_solve.lstsq": "LeastSquares lstsq",
    "_solve.qr": "QR qr",
    "_core.results": "RankWarning ScalingWarning WeightWarning",
    "_io.reader": "read",
    "_matching.bipartite.api": "BipartiteMatching bipartite_matching structural_rank",
    "_matching.general.api": "GallaiEdmonds gallai_edmonds maximum_matching vertex_weighted_matching",
    "_matching.bipartite.capacities": "BMatching bipartite_b_matching",
    "_matching.general.capacities": "b_matching",
    "_matching.costs.assignment": "Assignment assignment",
    "_matching.costs.diagonal": "HeavyDiagonal heavy_diagonal",
    "_matching.costs.general": "min_cost_matching",
    "_matching.result": "Matching",
    "_matching.edge.api": "edge_weighted_matching summed_edge_weights",
    "_matching.bipartite.blocks": "BlockForm dulmage_mendelsohn",
    "_matching.general.verify": "verify_matching",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
_SUBMODULES = ("distributed", "exact", "gallery", "plot")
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
