"""What each command computes, and how it reads in words."""

from argparse import Namespace
from typing import Any

import numpy as np
import scipy.sparse as sp

import sparsebasis as sb
from sparsebasis._cli.inputs import COLUMNS, ROWS, Inputs, some
from sparsebasis._cli.matchings import assign, diagonal, match
from sparsebasis._cli.report import Report, report
from sparsebasis._core.faults import naming_faults
from sparsebasis._core.jit import Array
from sparsebasis._core.storage import EXACT_IN_DOUBLES
from sparsebasis._io.request import Reading

# Flags that exact arithmetic has no use for, and the values with which they pass.
_FLOATING: dict[str, list[Any]] = {
    "rtol": [None],
    "equilibrate": [False],
    "no_verify": [False],
    "method": ["exact", "sparse", "minimum-norm", "basic"],
    "damp": [0.0],
    "bound": [None],
    "basic": [None],
}


def _rank_options(options: Namespace) -> dict[str, Any]:
    return {
        "rtol": options.rtol,
        "equilibrate": options.equilibrate,
        "workers": options.workers,
        "progress": options.progress,
    }


def _refuse_rounded(values: Array, path: Any) -> None:
    if values.dtype.kind == "f" and abs(values).max(initial=0) >= EXACT_IN_DOUBLES:
        raise ValueError(
            f"{path}: it holds floats of 2^53 or more, which may have been rounded; "
            "write every entry as an integer of 64 bits, or pass larger ones to the library"
        )


def _exact_options(inputs: Inputs, options: Namespace) -> dict[str, Any] | None:
    """None unless exact arithmetic is asked for."""
    if not options.exact and options.modulus is None:
        return None
    for name, usual in _FLOATING.items():
        if getattr(options, name, usual[0]) not in usual:
            raise ValueError(f"--{name.replace('_', '-')} does not go with exact arithmetic")
    _refuse_rounded(inputs.A.data, options.file)
    return {"modulus": options.modulus, "progress": options.progress}


def _arithmetic(exact: dict[str, Any] | None) -> tuple[dict[str, str], dict[str, Any]]:
    """A line and a fact."""
    if not exact:
        return {}, {}
    modulus = exact["modulus"]
    return {"Arithmetic": f"modulo {modulus}" if modulus else "exact"}, {"exact": True, "modulus": modulus}


def _method_options(options: Namespace) -> dict[str, Any]:
    return {"method": options.method, "k": options.k, "workers": options.workers}


def _entries(A: Any) -> tuple[dict[str, Any], Array]:
    """The values of a sparse matrix for JSON, which has no complex numbers, and their places."""
    A = A.tocoo()
    parts = {"values": A.data.real} | ({"imaginary": A.data.imag} if A.dtype.kind == "c" else {})
    return parts, np.column_stack(A.coords)


def _basis_report(inputs: Inputs, found: Any, by_rows: bool, options: Namespace, exact: Any = None) -> Report:
    A, side, title, chosen = (
        (inputs.A, ROWS, "row", found.rows) if by_rows else (inputs.A, COLUMNS, "column", found.columns)
    )
    best = "heaviest" if getattr(options, "weights", None) else "sparsest"
    lines, facts = _arithmetic(exact)
    lines |= {
        "Rank": f"{found.rank:,}" + ("" if found.verified else " (from the pattern alone, not verified)"),
        "Basis": f"{found.nnz:,} nonzeros, {'proven' if found.optimal else 'not proven'} {best}",
        **({"Condition": f"about {found.condition:.1e}"} if found.condition else {}),
        f"{title.title()}s": inputs.listed(side, chosen),
    }
    facts |= {
        name: getattr(found, name)
        for name in ("rank", "nnz", "weight", "verified", "optimal", "condition", "clear")
    }
    indices = {"rows": inputs.exported(ROWS, found.rows), "columns": inputs.exported(COLUMNS, found.columns)}
    return report(
        inputs,
        lines,
        facts,
        indices,
        {title: inputs.exported(side, chosen)},
        lambda: A[chosen] if by_rows else A[:, chosen],
        lambda ax: sb.plot.basis(A, found, ax=ax),
    )


def demo(options: Namespace) -> Report:
    """A transport problem with a shared limit on its first route and every seventh after it."""
    routes = sb.gallery.transport(30, 40)
    A = sp.vstack([routes, sp.csr_array([np.arange(routes.shape[1]) % 7 == 0])], format="csr")
    matched = sb.column_basis(A, verify=False, progress=options.progress)
    independent = sb.matrix_rank(A[:, matched.columns])
    report = _basis_report(
        Inputs(options, Reading(A)), sb.column_basis(A, progress=options.progress), False, options
    )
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
    A = (inputs := Inputs.read(options)).A
    weights = inputs.vector("weights", ROWS if options.rows else COLUMNS)
    if exact := _exact_options(inputs, options):
        found = (sb.exact.row_basis if options.rows else sb.exact.column_basis)(A, weights, **exact)
    else:
        choose, chosen = sb.row_basis if options.rows else sb.column_basis, _method_options(options)
        found = choose(
            A, weights, bound=options.bound, verify=not options.no_verify, **chosen | _rank_options(options)
        )
    return _basis_report(inputs, found, options.rows, options, exact)


def rank(options: Namespace) -> Report:
    A, exact = (inputs := Inputs.read(options)).A, _exact_options(inputs, options)
    module: Any = sb.exact if exact else sb
    found = options.plot and module.column_basis(A, **exact or _rank_options(options))
    count = found.rank if found else module.matrix_rank(A, **exact or _rank_options(options))
    facts = {"rank": count, "structural_rank": sb.structural_rank(A), "nullity": A.shape[1] - count}
    lines, more = _arithmetic(exact)
    lines |= {name.replace("_", " ").capitalize(): f"{value:,}" for name, value in facts.items()}
    return report(inputs, lines, more | facts, {}, {}, None, lambda ax: sb.plot.basis(A, found, ax=ax))


def null(options: Namespace) -> Report:
    inputs, side = Inputs.read(options), ROWS if options.left else COLUMNS
    exact = _exact_options(inputs, options)
    find = getattr(sb.exact if exact else sb, "left_null_space" if options.left else "null_space")
    if exact and options.weights:
        raise ValueError("--weights does not go with an exact null space")
    chosen = {
        "rows" if options.left else "columns": inputs.basic(side),
        "weights": inputs.vector("weights", side),
    }
    with naming_faults(inputs.label):
        Z = sp.csc_array(
            find(inputs.A, **exact or {"method": options.method} | chosen | _rank_options(options))
        )
    lines, facts = _arithmetic(exact)
    lines |= {
        "Rank": f"{Z.shape[0] - Z.shape[1]:,}",
        "Left null vectors" if options.left else "Null vectors": f"{Z.shape[1]:,}, with {Z.nnz:,} nonzeros",
    }
    for k in np.argsort(np.diff(Z.indptr), kind="stable")[:3]:
        vector = Z[:, [k]]
        terms = [
            f"[{inputs.label(side, j)}] = {x:{'d' if exact else '.6g'}}"
            for j, x in zip(vector.indices[:6], vector.data, strict=False)
        ]
        lines[f"Vector {k + options.base}"] = some(terms, vector.nnz, ", ")
    values, places = _entries(Z)
    facts |= {"rank": Z.shape[0] - Z.shape[1], "nullity": Z.shape[1], "nnz": Z.nnz, **values}
    return report(
        inputs, lines, facts, {"entries": places}, {}, lambda: Z, lambda ax: sb.plot.null_basis(Z, ax=ax)
    )


def _solution_report(inputs: Inputs, x: Array, lines: dict[str, str], facts: Any, title: str) -> Report:
    """An exact x holds Python's numbers."""
    names, form = inputs.names[COLUMNS], "{}" if x.dtype == object else "{:.6g}"
    terms = [f"[{inputs.label(COLUMNS, j)}] = {form.format(value)}" for j, value in enumerate(x[:6])]

    def column() -> Any:
        if x.dtype == object and not all(isinstance(value, int) and abs(value) < 2**63 for value in x):
            raise ValueError("a matrix file cannot hold x without rounding it; write a table or JSON")
        return sp.csc_array((x.astype(np.int64) if x.dtype == object else x)[:, None])

    def draw(ax: Any) -> None:
        sb.plot._solution(x.astype(float) if x.dtype == object else x, names, title, inputs.base, ax=ax)

    table = ({} if names is None else {"name": names}) | {"x": x}
    return report(inputs, lines | {"x": some(terms, len(x), ", ")}, facts, {}, table, column, draw)


def _exact_solution(inputs: Inputs, b: Array, exact: dict[str, Any], options: Namespace) -> Report:
    if options.weights:
        raise ValueError("--weights does not go with an exact solution")
    _refuse_rounded(b, options.rhs.path)
    with naming_faults(inputs.label):
        found = sb.exact.solve(inputs.A, b, **exact).tolist()
    x = np.array([int(value) if value.denominator == 1 else value for value in found], object)
    lines, facts = _arithmetic(exact)
    facts["x"] = [value if isinstance(value, int) else str(value) for value in x]
    return _solution_report(
        inputs, x, lines | {"Solution": "a basic one"}, facts, f"Solution, {lines['Arithmetic']}"
    )


def solve(options: Namespace) -> Report:
    inputs = Inputs.read(options)
    A, b = inputs.A, inputs.vector("rhs", ROWS)
    assert b is not None
    if exact := _exact_options(inputs, options):
        return _exact_solution(inputs, b, exact, options)
    weights = inputs.vector("weights", ROWS)
    chosen = {"method": options.method, "columns": inputs.basic(COLUMNS), "damp": options.damp}
    with naming_faults(inputs.label):
        found = sb.lstsq(A, b, weights=weights, **chosen, **_rank_options(options))
    x, size = found.x, float(np.hypot.reduce(abs(b), initial=0))
    if not np.isfinite(x).all():
        raise ValueError("the solution overflows; scale b down")
    if weights is not None:
        size = float(np.hypot.reduce(abs(b) * np.sqrt(weights.astype(float)), initial=0))
    kind = "the only one" if found.rank == len(x) else f"the {options.method} one of many"
    lines = {
        "Rank": f"{found.rank:,}",
        "Residual": f"{found.residual:.3g}, where b has length {size:.3g}"
        + ", both weighted" * (weights is not None),
        "Solution": f"damped by {options.damp:g}" if options.damp else kind,
    }
    facts = {"rank": found.rank, "clear": found.clear, "residual": found.residual, "x": x.real}
    facts |= {"imaginary": x.imag} if x.dtype.kind == "c" else {}
    title = f"Solution: rank {found.rank:,}, residual {found.residual:.3g}"
    return _solution_report(inputs, x, lines, facts, title)


def _combination_lines(found: "sb.RedundantRows", combinations: Any, inputs: Inputs) -> dict[str, str]:
    lines = {}
    for k, row in enumerate(found.drop[:3]):
        terms = combinations[[k]]
        shown = [
            f"{x:+.6g} * row {inputs.label(ROWS, i)}"
            for i, x in zip(found.keep[terms.indices[:5]], terms.data, strict=False)
        ]
        lines[f"Row {inputs.label(ROWS, row)}"] = "= " + (some(shown, terms.nnz) if shown else "0")
    return lines


def redundant(options: Namespace) -> Report:
    inputs = Inputs.read(options)
    A, b, weights = inputs.A, inputs.right_side(), inputs.vector("weights", ROWS)
    chosen = {name: getattr(options, name) for name in ("bound", "b_atol", "b_rtol", "combinations")}
    found = sb.redundant_rows(A, b, weights, **chosen, **_rank_options(options))
    lines = {"Keep": f"{len(found.keep):,} rows", "Drop": inputs.listed(ROWS, found.drop)}
    facts: dict[str, Any] = {"rank": len(found.keep), "clear": found.clear, "consistent": found.consistent}
    indices = {name: inputs.exported(ROWS, getattr(found, name)) for name in ("keep", "drop", "conflicts")}
    if found.combinations is not None:
        lines |= _combination_lines(found, found.combinations, inputs)
        values, places = _entries(found.combinations)
        facts |= values
        indices["entries"] = np.column_stack([found.drop[places[:, 0]], found.keep[places[:, 1]]])
    if found.residuals is not None:
        lines["Consistent"] = (
            "yes" if found.consistent else f"no; conflicts in rows {inputs.listed(ROWS, found.conflicts)}"
        )
        if len(found.drop):
            worst = abs(found.residuals).argmax()
            lines["Largest miss"] = (
                f"{found.residuals[worst]:.6g}, in row {inputs.label(ROWS, found.drop[worst])}"
            )
        facts["residuals"] = found.residuals.real
        if found.residuals.dtype.kind == "c":
            facts["imaginary_residuals"] = found.residuals.imag

    def draw(ax: Any) -> None:
        weights = np.isin(np.arange(A.shape[0]), found.keep)
        sb.plot.basis(A, sb.row_basis(A, weights, rtol=options.rtol, equilibrate=options.equilibrate), ax=ax)

    return report(inputs, lines, facts, indices, {"row": indices["keep"]}, lambda: A[found.keep], draw)


def blocks(options: Namespace) -> Report:
    A = (inputs := Inputs.read(options)).A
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
        "Under-determined columns": inputs.listed(COLUMNS, np.sort(form.underdetermined_columns)),
        "Over-determined rows": inputs.listed(ROWS, np.sort(form.overdetermined_rows)),
    }
    names = ("row_perm", "col_perm", "row_blocks", "col_blocks", "coarse_rows", "coarse_cols")
    facts, indices = (
        {"structural_rank": form.structural_rank, "blocks": len(heights)},
        {name: getattr(form, name) for name in names},
    )
    return report(
        inputs,
        lines,
        facts,
        indices,
        {},
        lambda: A[form.row_perm][:, form.col_perm],
        lambda ax: sb.plot.blocks(A, form, ax=ax),
    )


COMMANDS = {
    command.__name__: command
    for command in (demo, basis, rank, null, solve, redundant, blocks, diagonal, match, assign)
}
