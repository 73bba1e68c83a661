"""What each command computes, and how it reads in words."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import sparsebasis as sb
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement

_SHOWN = 10


class Report(NamedTuple):
    lines: list[str]
    facts: dict[str, Any]  # for JSON
    indices: dict[str, Array]  # for JSON, from 0
    table: dict[str, Array]  # columns of indices, from 0
    matrix: Callable[[], Any]
    draw: Callable[[Any], Any]


def _matrix(options: Namespace) -> Any:
    names = ("format", "variable", "index_base", "header", "decimal")
    A = sb.read(options.file, **{name: getattr(options, name) for name in names})
    if A.ndim != 2:
        raise ValueError(f"{options.file}: it holds a vector, where a matrix is needed")
    return A


def _vector(path: Path | None, options: Namespace) -> Any:
    return path and sb.read(path, format="vector", decimal=options.decimal)


def _rank_options(options: Namespace) -> dict[str, Any]:
    return {
        "rtol": options.rtol,
        "equilibrate": options.equilibrate,
        "workers": options.workers,
        "progress": options.progress,
    }


def _method_options(options: Namespace) -> dict[str, Any]:
    return {"method": options.method, "k": options.k, "workers": options.workers}


def _some(items: list[str], total: int, separator: str = " ") -> str:
    return (separator.join(items) or "none") + (f" ... ({total:,} in all)" if total > len(items) else "")


def _listed(indices: Array, options: Namespace) -> str:
    return _some([str(index + options.base) for index in indices[:_SHOWN]], len(indices))


def _report(A: Any, lines: dict[str, str], facts: dict[str, Any], *rest: Any) -> Report:
    lines = {"Matrix": f"{A.shape[0]:,} x {A.shape[1]:,}, {A.nnz:,} nonzeros"} | lines
    width = max(map(len, lines)) + 2
    return Report(
        [f"{name:{width}}{text}" for name, text in lines.items()], {"shape": A.shape} | facts, *rest
    )


def _entries(A: Any) -> tuple[dict[str, Any], Array]:
    """The values of a sparse matrix for JSON, which has no complex numbers, and their places."""
    A = A.tocoo()
    parts = {"values": A.data.real} | ({"imaginary": A.data.imag} if A.dtype.kind == "c" else {})
    return parts, np.column_stack(A.coords)


def _basis_report(A: Any, found: Any, by_rows: bool, options: Namespace) -> Report:
    side, chosen = ("row", found.rows) if by_rows else ("column", found.columns)
    best = "heaviest" if getattr(options, "weights", None) else "sparsest"
    lines = {
        "Rank": f"{found.rank:,}" + ("" if found.verified else " (from the pattern alone, not verified)"),
        "Basis": f"{found.nnz:,} nonzeros, {'proven' if found.optimal else 'not proven'} {best}",
        **({"Condition": f"about {found.condition:.1e}"} if found.verified else {}),
        f"{side.title()}s": _listed(chosen, options),
    }
    facts = {
        name: getattr(found, name) for name in ("rank", "nnz", "weight", "verified", "optimal", "condition")
    }
    indices = {"rows": found.rows, "columns": found.columns}
    return _report(
        A,
        lines,
        facts,
        indices,
        {side: chosen},
        lambda: A[chosen] if by_rows else A[:, chosen],
        lambda ax: sb.plot.basis(A, found, ax=ax),
    )


def demo(options: Namespace) -> Report:
    """A transport problem with a shared limit on its first route and every seventh after it."""
    routes = sb.gallery.transport(30, 40)
    A = sp.vstack([routes, sp.csr_array([np.arange(routes.shape[1]) % 7 == 0])], format="csr")
    matched = sb.column_basis(A, verify=False, progress=options.progress)
    independent = sb.matrix_rank(A[:, matched.columns])
    report = _basis_report(A, sb.column_basis(A, progress=options.progress), False, options)
    story = [
        "A transport problem: 30 sources, 40 sinks and one side constraint.",
        f"A matching alone picks {matched.rank} columns, of which only {independent} are independent.",
        "Verified and repaired by elimination:",
    ]
    return report._replace(
        lines=story + report.lines,
        facts=report.facts | {"matched": matched.rank, "matched_rank": independent},
    )


def basis(options: Namespace) -> Report:
    A, choose = _matrix(options), sb.row_basis if options.rows else sb.column_basis
    found = choose(
        A,
        _vector(options.weights, options),
        verify=not options.no_verify,
        **_method_options(options) | _rank_options(options),
    )
    return _basis_report(A, found, options.rows, options)


def rank(options: Namespace) -> Report:
    A = _matrix(options)
    found = options.plot and sb.column_basis(A, **_rank_options(options))
    numerical = found.rank if found else sb.matrix_rank(A, **_rank_options(options))
    facts = {"rank": numerical, "structural_rank": sb.structural_rank(A), "nullity": A.shape[1] - numerical}
    lines = {name.replace("_", " ").capitalize(): f"{value:,}" for name, value in facts.items()}
    return _report(A, lines, facts, {}, {}, None, lambda ax: sb.plot.basis(A, found, ax=ax))


def null(options: Namespace) -> Report:
    A = _matrix(options)
    Z = (sb.left_null_space if options.left else sb.null_space)(
        A, method=options.method, **_rank_options(options)
    )
    lines = {
        "Rank": f"{Z.shape[0] - Z.shape[1]:,}",
        "Left null vectors" if options.left else "Null vectors": f"{Z.shape[1]:,}, with {Z.nnz:,} nonzeros",
    }
    for k in np.argsort(np.diff(Z.indptr), kind="stable")[:3]:
        vector = Z[:, [k]]
        terms = [
            f"[{j + options.base}] = {x:.6g}" for j, x in zip(vector.indices[:6], vector.data, strict=False)
        ]
        lines[f"Vector {k + options.base}"] = _some(terms, vector.nnz, ", ")
    values, places = _entries(Z)
    facts = {"rank": Z.shape[0] - Z.shape[1], "nullity": Z.shape[1], "nnz": Z.nnz, **values}
    return _report(
        A, lines, facts, {"entries": places}, {}, lambda: Z, lambda ax: sb.plot.null_basis(Z, ax=ax)
    )


def _combination_lines(found: sb.RedundantRows, combinations: Any, base: int) -> dict[str, str]:
    lines = {}
    for k, row in enumerate(found.drop[:3]):
        terms = combinations[[k]]
        shown = [
            f"{x:+.6g} * row {i + base}"
            for i, x in zip(found.keep[terms.indices[:5]], terms.data, strict=False)
        ]
        lines[f"Row {row + base}"] = "= " + (_some(shown, terms.nnz) if shown else "0")
    return lines


def redundant(options: Namespace) -> Report:
    A, b, weights = _matrix(options), _vector(options.rhs, options), _vector(options.weights, options)
    chosen = {name: getattr(options, name) for name in ("b_atol", "b_rtol", "combinations")}
    found = sb.redundant_rows(A, b, weights, **chosen, **_rank_options(options))
    lines = {"Keep": f"{len(found.keep):,} rows", "Drop": _listed(found.drop, options)}
    facts: dict[str, Any] = {"rank": len(found.keep), "consistent": found.consistent}
    indices = {"keep": found.keep, "drop": found.drop, "conflicts": found.conflicts}
    if found.combinations is not None:
        lines |= _combination_lines(found, found.combinations, options.base)
        values, places = _entries(found.combinations)
        facts |= values
        indices["entries"] = np.column_stack([found.drop[places[:, 0]], found.keep[places[:, 1]]])
    if found.residuals is not None:
        lines["Consistent"] = (
            "yes" if found.consistent else f"no; conflicts in rows {_listed(found.conflicts, options)}"
        )
        if len(found.drop):
            worst = abs(found.residuals).argmax()
            lines["Largest miss"] = f"{found.residuals[worst]:.6g}, in row {found.drop[worst] + options.base}"
        facts["residuals"] = found.residuals.real
        if found.residuals.dtype.kind == "c":
            facts["imaginary_residuals"] = found.residuals.imag

    def draw(ax: Any) -> None:
        weights = np.isin(np.arange(A.shape[0]), found.keep)
        sb.plot.basis(A, sb.row_basis(A, weights, rtol=options.rtol, equilibrate=options.equilibrate), ax=ax)

    return _report(A, lines, facts, indices, {"row": found.keep}, lambda: A[found.keep], draw)


def blocks(options: Namespace) -> Report:
    A = _matrix(options)
    form = sb.dulmage_mendelsohn(A, progress=options.progress)
    heights, widths = np.diff(form.row_blocks), np.diff(form.col_blocks)
    largest = (
        f", the largest {heights[(heights + widths).argmax()]:,} x {widths[(heights + widths).argmax()]:,}"
        if len(heights)
        else ""
    )
    lines = {
        "Structural rank": f"{form.structural_rank:,}",
        "Blocks": f"{len(heights):,}{largest}",
        "Under-determined columns": _listed(np.sort(form.underdetermined_columns), options),
        "Over-determined rows": _listed(np.sort(form.overdetermined_rows), options),
    }
    names = ("row_perm", "col_perm", "row_blocks", "col_blocks", "coarse_rows", "coarse_cols")
    facts, indices = (
        {"structural_rank": form.structural_rank, "blocks": len(heights)},
        {name: getattr(form, name) for name in names},
    )
    return _report(
        A,
        lines,
        facts,
        indices,
        {},
        lambda: A[form.row_perm][:, form.col_perm],
        lambda ax: sb.plot.blocks(A, form, ax=ax),
    )


def _find_matching(A: Any, bipartite: bool, options: Namespace) -> tuple[Any, Array]:
    chosen = _method_options(options) | {"progress": options.progress}
    found: sb.Matching | sb.BipartiteMatching
    if options.edge_weights:
        if options.row_weights or options.col_weights:
            raise ValueError("--edge-weights does not go with --row-weights or --col-weights")
        del chosen["k"]
        W = sp.block_array([[None, A], [A.T, None]]) if bipartite else A
        found = sb.edge_weighted_matching(W, epsilon=options.epsilon, rng=options.seed, **chosen)
        return found, found.pairs - [0, A.shape[0] * bipartite]
    if bipartite and options.weights:
        raise ValueError(
            "to match rows to columns, use --row-weights and --col-weights in place of --weights"
        )
    if bipartite:
        found = sb.bipartite_matching(
            A, _vector(options.row_weights, options), _vector(options.col_weights, options), **chosen
        )
    else:
        weights = _vector(options.weights, options) if options.weights else np.ones(A.shape[0], int)
        found = sb.vertex_weighted_matching(A, weights, **chosen)
    return found, found.pairs


def match(options: Namespace) -> Report:
    A = _matrix(options)
    bipartite = bool(
        options.bipartite or options.row_weights or options.col_weights or A.shape[0] != A.shape[1]
    )
    found, pairs = _find_matching(A, bipartite, options)
    weighted = options.edge_weights or options.weights or options.row_weights or options.col_weights
    lines = {
        "Matched": f"{found.cardinality:,} " + ("rows to columns" if bipartite else "pairs of vertices"),
        **({"Weight": f"{found.weight:,}"} if weighted else {}),
        "Guarantee": "the best possible" if found.guarantee == 1 else f"{found.guarantee:.3g} of the best",
        "Pairs": _some([f"{u}-{v}" for u, v in pairs[:_SHOWN] + options.base], len(pairs)),
        "Unmatched" + " rows" * bipartite: _listed(
            complement(pairs[:, 0] if bipartite else pairs, A.shape[0]), options
        ),
    }
    facts = {"bipartite": bipartite} | {
        name: getattr(found, name) for name in ("cardinality", "weight", "guarantee", "edges_scanned")
    }
    table = dict(zip(("row", "column") if bipartite else ("source", "target"), pairs.T, strict=True))
    pattern = sp.csr_array((np.ones(len(pairs), int), tuple(pairs.T)), shape=A.shape)
    return _report(
        A,
        lines,
        facts,
        {"pairs": pairs},
        table,
        lambda: pattern,
        lambda ax: sb.plot._matching(A, pairs, ax=ax),
    )


COMMANDS = {command.__name__: command for command in (demo, basis, rank, null, redundant, blocks, match)}
