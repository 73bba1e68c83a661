"""The commands that match."""

from argparse import Namespace
from typing import Any

import numpy as np
import scipy.sparse as sp

import sparsebasis as sb
from sparsebasis._cli.inputs import COLUMNS, ROWS, Inputs
from sparsebasis._cli.report import Report, report
from sparsebasis._core.faults import naming_faults
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement

# The flags of `match` that need another, and those that make it bipartite.
_NEEDS = {"perfect": "min_cost", "maximize": "min_cost", "max_cardinality": "edge_weights"}
_SIDED = ("row_weights", "col_weights", "row_capacity", "col_capacity")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _load(inputs: Inputs, options: Namespace, name: str, side: int, default: int = 1) -> Any:
    given = getattr(options, name)
    return default if given is None else given if isinstance(given, float) else inputs.vector(name, side)


def _loads(inputs: Inputs, options: Namespace, kind: str = "capacity", default: int = 1) -> dict[str, Any]:
    names = {f"row_{kind}": ROWS, f"col_{kind}": COLUMNS}
    return {name: _load(inputs, options, name, side, default) for name, side in names.items()}


def _pairs_report(
    inputs: Inputs, pairs: Array, bipartite: bool, lines: dict[str, str], facts: dict[str, Any]
) -> Report:
    A, second = inputs.A, COLUMNS if bipartite else ROWS
    lines = {
        "Matched": f"{len(pairs):,} " + ("rows to columns" if bipartite else "pairs of vertices"),
        **lines,
        "Pairs": inputs.pairs_listed(pairs, second),
        "Unmatched" + " rows" * bipartite: inputs.listed(
            ROWS, complement(pairs[:, 0] if bipartite else pairs, A.shape[0])
        ),
    }
    ends = inputs.exported(ROWS, pairs[:, 0]), inputs.exported(second, pairs[:, 1])
    table = dict(zip(("row", "column") if bipartite else ("source", "target"), ends, strict=True))
    chosen = sp.csr_array((np.ones(len(pairs), int), tuple(pairs.T)), shape=A.shape)
    allowed = sp.csr_array((np.ones(A.nnz, bool), A.indices, A.indptr), shape=A.shape)
    return report(
        inputs,
        lines,
        {"cardinality": len(pairs)} | facts,
        {"pairs": np.column_stack(ends)},
        table,
        lambda: chosen,
        lambda ax: sb.plot._matching(allowed, pairs, ax=ax),
    )


def _check_flags(options: Namespace) -> bool:
    """Whether any of them makes the matching bipartite."""
    for name, needed in _NEEDS.items():
        if getattr(options, name) and not getattr(options, needed):
            raise ValueError(f"{_flag(name)} needs {_flag(needed)}")
    sided = [name for name in _SIDED if getattr(options, name) is not None]
    if sided and options.edge_weights:
        raise ValueError(f"--edge-weights does not go with {_flag(sided[0])}")
    if options.capacity is not None and (options.edge_weights or options.min_cost):
        raise ValueError("--capacity goes with weights of vertices, not of edges")
    limited = options.capacity is not None or any("capacity" in name for name in sided)
    if options.method != "exact" and (options.min_cost or limited):
        raise ValueError("costs and capacities need --method exact")
    return bool(options.bipartite or sided)


def _find_matching(inputs: Inputs, bipartite: bool, options: Namespace) -> tuple[Any, Array]:
    A, shared = inputs.A, {"method": options.method, "workers": options.workers, "progress": options.progress}
    found: sb.Matching | sb.BipartiteMatching | sb.BMatching
    if options.edge_weights:
        W = sp.block_array([[None, A], [A.T, None]]) if bipartite else A
        found = sb.edge_weighted_matching(
            W, epsilon=options.epsilon, rng=options.seed, max_cardinality=options.max_cardinality, **shared
        )
        return found, found.pairs - [0, A.shape[0] * bipartite]
    if bipartite and options.min_cost:
        raise ValueError("to match rows to columns by cost, use the command assign")
    if bipartite and options.weights:
        raise ValueError(
            "to match rows to columns, use --row-weights and --col-weights in place of --weights"
        )
    if bipartite and options.capacity is not None:
        raise ValueError(
            "to match rows to columns, use --row-capacity and --col-capacity in place of --capacity"
        )
    sides: dict[str, Any] = {
        "row_weights": inputs.vector("row_weights", ROWS),
        "col_weights": inputs.vector("col_weights", COLUMNS),
    }
    if options.min_cost:
        with naming_faults(inputs.label):
            found = sb.min_cost_matching(
                A, maximize=options.maximize, perfect=options.perfect, progress=options.progress
            )
    elif options.row_capacity is not None or options.col_capacity is not None:
        found = sb.bipartite_b_matching(A, **_loads(inputs, options), **sides, progress=options.progress)
    elif bipartite:
        found = sb.bipartite_matching(A, **sides, k=options.k, **shared)
    elif options.capacity is not None:
        most = _load(inputs, options, "capacity", ROWS)
        found = sb.b_matching(A, most, inputs.vector("weights", ROWS), progress=options.progress)
    else:
        weights = inputs.vector("weights", ROWS)
        weights = np.ones(A.shape[0], int) if weights is None else weights
        found = sb.vertex_weighted_matching(A, weights, k=options.k, **shared)
    return found, found.pairs


def match(options: Namespace) -> Report:
    two_sided, limited = _check_flags(options), (options.row_capacity, options.col_capacity) != (None, None)
    inputs = Inputs.read(options, graph=True, costs=options.min_cost, two_sided=limited)
    bipartite = two_sided or inputs.A.shape[0] != inputs.A.shape[1] or inputs.sides_differ
    found, pairs = _find_matching(inputs, bipartite, options)
    facts = {"bipartite": bipartite, "weight": found.weight, "guarantee": getattr(found, "guarantee", 1.0)}
    facts |= {} if isinstance(found, sb.BMatching) else {"edges_scanned": found.edges_scanned}
    weighted = options.edge_weights or options.weights or options.row_weights or options.col_weights
    lines = (
        {"Cost" if options.min_cost else "Weight": f"{found.weight:,}"}
        if weighted or options.min_cost
        else {}
    )
    lines["Guarantee"] = (
        "the best possible" if facts["guarantee"] == 1 else f"{found.guarantee:.3g} of the best"
    )
    return _pairs_report(inputs, pairs, bipartite, lines, facts)


def assign(options: Namespace) -> Report:
    inputs = Inputs.read(options, costs=True, two_sided=True)
    with naming_faults(inputs.label):
        found = sb.assignment(
            inputs.A,
            maximize=options.maximize,
            size=options.size,
            progress=options.progress,
            **_loads(inputs, options),
            **_loads(inputs, options, "minimum", 0),
        )
    facts = {name: getattr(found, name) for name in ("cost", "row_duals", "col_duals")}
    return _pairs_report(inputs, found.pairs, True, {"Total": f"{found.cost:,}"}, facts)


def diagonal(options: Namespace) -> Report:
    A = (inputs := Inputs.read(options)).A
    found = sb.heavy_diagonal(A, symmetric=options.symmetric, progress=options.progress)
    rank = found.structural_rank
    pairs = np.column_stack([found.row_perm[:rank], found.col_perm[:rank]])
    lines = {
        "Structural rank": f"{rank:,}",
        "Diagonal": inputs.pairs_listed(pairs, COLUMNS),
        "Moved": f"{np.count_nonzero(pairs[:, 0] != pairs[:, 1]):,} of its entries",
        **{
            f"{side} scales": f"{scale.min():.3g} to {scale.max():.3g}"
            for side, scale in (("Row", found.row_scale), ("Column", found.col_scale))
            if len(scale)
        },
    }

    def scaled() -> Any:
        B = sp.diags_array(found.row_scale) @ A @ sp.diags_array(found.col_scale)
        return B[found.row_perm][:, found.col_perm]

    return report(
        inputs,
        lines,
        {name: getattr(found, name) for name in ("structural_rank", "row_scale", "col_scale")},
        {"row_perm": found.row_perm, "col_perm": found.col_perm},
        {},
        scaled,
        lambda ax: sb.plot._diagonal(A, found, ax=ax),
    )
