"""The arguments."""

import argparse
import os
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from sparsebasis import __version__

MATRIX_SUFFIXES = (".mtx", ".mtx.gz", ".npz", ".mat")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")


class VectorFile(NamedTuple):
    path: Path
    name: str | None  # of a variable, or of columns


def vector_file(text: str) -> VectorFile:
    """FILE or FILE:NAME. A file whose own name has a colon comes first."""
    path, _, name = text.rpartition(":")
    if name and os.path.exists(path) and not os.path.exists(text):
        return VectorFile(Path(path), name)
    return VectorFile(Path(text), None)


def capacity(text: str) -> float | VectorFile:
    try:
        return float(text)
    except ValueError:
        return vector_file(text)


def column_list(text: str) -> list[str | int]:
    return [int(item) if item.strip().isdecimal() else item.strip() for item in text.split(",")]


def line_list(text: str) -> VectorFile | list[str | int]:
    file = vector_file(text)
    return file if os.path.exists(file.path) else column_list(text)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a new flag must not break an old abbreviation

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"sparsebasis: error: {message} (see '{self.prog} --help')\n")


def _add_output(command: argparse.ArgumentParser, matrix: str | None, table: str | None) -> None:
    group = command.add_argument_group("output")
    forms = [
        ".json: everything",
        matrix and f"{', '.join(MATRIX_SUFFIXES)}: {matrix}",
        table and f"{', '.join(TABLE_SUFFIXES)}: {table}",
    ]
    group.add_argument("--json", action="store_true", help="print the whole result as JSON")
    group.add_argument("-o", "--output", type=Path, metavar="FILE", help="; ".join(filter(None, forms)))
    group.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help=f"draw the result ({', '.join(PICTURE_SUFFIXES)}); needs Matplotlib",
    )
    group.add_argument(
        "--base", type=int, choices=(0, 1), default=0, help="count printed indices from this (default: 0)"
    )
    group.add_argument(
        "--progress", action=argparse.BooleanOptionalAction, help="show progress (default: at a terminal)"
    )
    group.add_argument("--verbose", action="store_true", help="log each step, with its size and time")
    command.set_defaults(suffixes=(".json", *MATRIX_SUFFIXES * bool(matrix), *TABLE_SUFFIXES * bool(table)))


def _add_input(command: argparse.ArgumentParser, has_vectors: bool) -> None:
    command.add_argument(
        "file", type=Path, help="Matrix Market, .npz, .mat, Harwell-Boeing, METIS, alist, MPS, LP or a table"
    )
    group = command.add_argument_group("reading, where a file is ambiguous")
    group.add_argument(
        "--format",
        choices=("edges", "triplets", "dense", "metis"),
        help="what a text holds; triplets are not made square",
    )
    group.add_argument(
        "--variable", metavar="NAME", help="which array of a .mat or .npz file; of a program, A or A_eq"
    )
    group.add_argument(
        "--index-base", type=int, choices=(0, 1), help="the number of a list's first vertex, row or column"
    )
    group.add_argument(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether a table's first line is a header",
    )
    group.add_argument(
        "--shape", type=int, nargs=2, metavar=("ROWS", "COLUMNS"), help="of a matrix given as a list"
    )
    group.add_argument(
        "--columns",
        type=column_list,
        metavar="A,B",
        help="which columns of a table, by name or by place from 0",
    )
    group.add_argument(
        "--named",
        action=argparse.BooleanOptionalAction,
        help="whether vertices are names, even if they are numbers",
    )
    if has_vectors:
        group.description = (
            "For a vector, FILE:NAME chooses a variable or a column, and FILE:KEY,NAME its keys too."
        )
        group.add_argument(
            "--vector-header", action=argparse.BooleanOptionalAction, help="as --header, for vectors"
        )
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, '.' or ','")


def _add_rank(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--rtol", type=float, help="singular values below this share of the largest are zero"
    )
    command.add_argument("--equilibrate", action="store_true", help="scale rows and columns first")


def _add_exact(command: argparse.ArgumentParser) -> None:
    command.add_argument("--exact", action="store_true", help="for whole numbers: use no tolerance")
    command.add_argument("--modulus", type=int, metavar="P", help="count modulo this prime; implies --exact")


def _add_bound(command: argparse.ArgumentParser, others: str) -> None:
    command.add_argument(
        "--bound",
        type=float,
        metavar="X",
        help=f"the largest coefficient that {others} may need; 10 suits a solver",
    )


def _add_basic(command: argparse.ArgumentParser, purpose: str) -> None:
    command.add_argument(
        "--basic",
        type=line_list,
        metavar="A,B|FILE",
        help=f"{purpose}: names, or indices from --base; or a file of those indices, as `basis` writes",
    )


def _add_method(command: argparse.ArgumentParser, methods: str) -> None:
    command.add_argument("--method", default="exact", help=f"exact (default), {methods}")
    command.add_argument(
        "-k", "--k", type=int, default=2, help="direct and iterative reach k/(k+1) of the best (default: 2)"
    )


def _add_loads(command: argparse.ArgumentParser, kind: str, text: str) -> None:
    """A flag for each side, whose name goes in the text's {}."""
    for flag, side in ("row", "row"), ("col", "column"):
        command.add_argument(f"--{flag}-{kind}", type=capacity, metavar="N|FILE", help=text.format(side))


def _add_capacities(command: argparse.ArgumentParser) -> None:
    _add_loads(command, "capacity", "the most pairs for a {}, or inf (default: 1)")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="sparsebasis", description="Bases, rank, null spaces, blocks and matchings of sparse matrices."
    )
    parser.add_argument("--version", action="version", version=f"sparsebasis {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    vertex_methods = "direct, iterative, direct-augmenting, direct-increasing or iterative-exact"

    def add(name: str, purpose: str, matrix: str | None, table: str | None) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=purpose, description=purpose[0].upper() + purpose[1:] + ".")
        if name != "demo":
            _add_input(command, name in ("basis", "null", "solve", "redundant", "match", "assign"))
        if name in ("basis", "rank", "null", "solve", "redundant"):
            _add_rank(command)
        if name in ("basis", "rank", "null", "solve"):
            _add_exact(command)
        if name in ("basis", "rank", "null", "solve", "redundant", "match"):
            command.add_argument(
                "--workers", type=int, default=1, help="threads; -1 is every core (default: 1)"
            )
        _add_output(command, matrix, table)
        return command

    add(
        "demo",
        "find a basis of a built-in problem that fools a matching",
        "the chosen columns",
        "their indices",
    )
    basis = add(
        "basis", "choose the sparsest independent columns", "the chosen columns or rows", "their indices"
    )
    basis.add_argument("--rows", action="store_true", help="choose rows instead")
    basis.add_argument("--weights", type=vector_file, metavar="FILE", help="prefer heavier columns or rows")
    _add_bound(basis, "any other column or row")
    basis.add_argument("--no-verify", action="store_true", help="look at the pattern alone")
    _add_method(basis, vertex_methods)
    add("rank", "find the numerical and the structural rank", None, None)
    null = add("null", "find a sparse basis of the null space", "the basis", None)
    null.add_argument("--left", action="store_true", help="of the conjugate transpose")
    null.add_argument(
        "--method",
        choices=("sparse", "fundamental", "stable", "orthonormal"),
        default="sparse",
        help="sparse (default) is for reading and storing, stable for a solver",
    )
    _add_basic(null, "the basic columns, or rows with --left")
    null.add_argument(
        "--weights", type=vector_file, metavar="FILE", help="make heavier columns or rows basic"
    )
    solve = add("solve", "solve A x = b, or come as near as possible", "x", "x")
    solve.add_argument(
        "-b", "--rhs", type=vector_file, required=True, metavar="FILE", help="one right-hand side"
    )
    solve.add_argument(
        "--method",
        choices=("minimum-norm", "basic"),
        default="minimum-norm",
        help="the shortest x (default), or one with no more nonzeros than the rank",
    )
    _add_basic(solve, "with --method basic, the columns that x may use")
    solve.add_argument(
        "--weights",
        type=vector_file,
        metavar="FILE",
        help="one for each row; they multiply the squared residuals",
    )
    solve.add_argument(
        "--damp", type=float, default=0.0, metavar="X", help="also minimize X^2 times the squared length of x"
    )
    redundant = add(
        "redundant", "find the equations that follow from the others", "the kept rows", "their indices"
    )
    redundant.add_argument(
        "-b",
        "--rhs",
        type=vector_file,
        metavar="FILE",
        help="the right-hand side, to check consistency; a linear program has its own",
    )
    redundant.add_argument(
        "--b-atol", type=float, default=0.0, metavar="X", help="how far each entry of b may be off"
    )
    redundant.add_argument(
        "--b-rtol", type=float, metavar="X", help="the same, as a share of the entry (default: 1e-10)"
    )
    redundant.add_argument(
        "--no-combinations",
        dest="combinations",
        action="store_false",
        help="do not work out how the dropped rows follow",
    )
    redundant.add_argument("--weights", type=vector_file, metavar="FILE", help="keep heavier rows")
    _add_bound(redundant, "a dropped row")
    add("blocks", "permute to block triangular form", "the permuted matrix", None)
    diagonal = add(
        "diagonal", "permute and scale so that the diagonal is largest", "the permuted, scaled matrix", None
    )
    diagonal.add_argument("--symmetric", action="store_true", help="scale rows and columns alike")
    assign = add(
        "assign", "pair rows with columns at the least total cost", "the pairs' pattern", "the pairs"
    )
    assign.add_argument("--maximize", action="store_true", help="seek the greatest total")
    assign.add_argument(
        "--size",
        choices=("full", "maximum", "any"),
        default="full",
        help="use up the smaller side (default), pair as many as possible, or as many as pays",
    )
    _add_capacities(assign)
    _add_loads(assign, "minimum", "the fewest pairs for a {} (default: 0)")
    match = add(
        "match",
        "match a graph's vertices, or a matrix's rows to its columns",
        "the matching's pattern",
        "the pairs",
    )
    kinds = match.add_mutually_exclusive_group()
    kinds.add_argument(
        "--weights",
        type=vector_file,
        metavar="FILE",
        help="vertex weights (default: match as many as possible)",
    )
    kinds.add_argument(
        "--edge-weights", action="store_true", help="take the matrix's values as edge weights; 0 is no edge"
    )
    kinds.add_argument(
        "--min-cost", action="store_true", help="take them as costs, and match as many as possible"
    )
    match.add_argument(
        "--max-cardinality", action="store_true", help="with --edge-weights: match as many as possible"
    )
    match.add_argument("--perfect", action="store_true", help="with --min-cost: fail unless all are matched")
    match.add_argument("--maximize", action="store_true", help="with --min-cost: seek the greatest total")
    match.add_argument(
        "--bipartite", action="store_true", help="match rows to columns (implied if not square)"
    )
    match.add_argument("--row-weights", type=vector_file, metavar="FILE", help="implies --bipartite")
    match.add_argument("--col-weights", type=vector_file, metavar="FILE", help="implies --bipartite")
    _add_capacities(match)
    match.add_argument(
        "--capacity",
        type=capacity,
        metavar="N|FILE",
        help="the most edges at a graph's vertex, or inf (default: 1)",
    )
    edge_methods = "suitor, greedy, locally-dominant, path-growing, global-paths, rama, roma or scaling"
    _add_method(match, f"{vertex_methods}; with --edge-weights, {edge_methods}")
    match.add_argument("--epsilon", type=float, help="the slack of rama, roma and scaling")
    match.add_argument("--seed", type=int, default=0, help="for rama and roma (default: 0)")
    commands.add_parser(
        "warmup", help="compile every kernel ahead of time", description="Compile every kernel ahead of time."
    )
    return parser
