"""Formats that users bring but that we do not read. Each is named, with the way to what we do read."""

import re

_SAVE_CSV = "save the sheet as CSV"
_USE_PANDAS = "read it with pandas and pass the DataFrame, or save it as CSV"
_USE_NETWORKX = "read it with NetworkX or igraph, or save an edge list"
_UNPACK = "unpack it, and read the matrix file inside"

# What the file is; how it starts; its suffixes; and the remedy. The first that fits counts.
_BINARY = (
    (
        "an Excel workbook (xlsx)",
        rb"PK\x03\x04.{26}(?:\[Content_Types\]|_rels/|docProps/|xl/)",
        ".xlsx .xlsm",
        _SAVE_CSV,
    ),
    (
        "an OpenDocument spreadsheet (ods)",
        rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis",
        ".ods",
        _SAVE_CSV,
    ),
    ("an old Excel workbook (xls)", rb"\xd0\xcf\x11\xe0", "", _SAVE_CSV),
    ("a Parquet file", rb"PAR1", ".parquet", _USE_PANDAS),
    ("an Arrow or Feather file", rb"ARROW1|FEA1", ".feather .arrow", _USE_PANDAS),
    ("a Stata or SPSS file", rb"<stata_dta>|\$FL[23]", ".dta", _USE_PANDAS),
    ("an SQLite database", rb"SQLite format 3", "", _USE_PANDAS),
    (
        "an HDF5 file",
        rb"\x89HDF",
        ".h5 .hdf5 .h5ad",
        "read it with h5py, or the library that wrote it; from MATLAB or Octave, save it with -v7",
    ),
    ("a NetCDF file", rb"CDF[\x01\x02\x05]", "", "read it with xarray or scipy.io.netcdf_file"),
    (
        "a PETSc binary file",
        rb"(?:\x00{4})?\x00\x12\x7b[\x4e\x50]",
        ".petsc",
        "read it with PetscBinaryIO or petsc4py, or write it in Matrix Market format",
    ),
    (
        "an R data file",
        rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]",
        ".rds .rdata",
        "write it with Matrix::writeMM",
    ),
    (
        "a pickle",
        rb"\x80[\x02-\x05]",
        ".pkl .pickle",
        "pickles are never loaded; save with scipy.sparse.save_npz",
    ),
    ("a zip archive", rb"PK\x03\x04.{26}(?![^\x00-\x1f]*\.npy)", "", _UNPACK),
    ("a tar archive", rb".{257}ustar", "", _UNPACK),
    ("a Zstandard, 7-Zip or RAR archive", rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a", "", _UNPACK),
)
_TEXT = (
    (
        "an SBML model",
        rb"\s*<[?!s].*?(?:sbml |sbml>)",
        ".sbml",
        "read it with COBRApy, and pass cobra.util.create_stoichiometric_matrix(model)",
    ),
    ("a GraphML or GEXF graph", rb"\s*(?=<).*?<(?:graphml|gexf)\b", ".graphml .gexf", _USE_NETWORKX),
    (
        "a GML, DOT, LGL, Pajek or adjacency-list graph",
        rb"(?!)",
        ".gml .dot .gv .lgl .adjlist .pajek",
        _USE_NETWORKX,
    ),
    ("an XML or HTML file", rb"(?i:\s*<(?:\?xml|!doctype|html))", ".xml .html", "save its table as CSV"),
    (
        "a JSON file",
        rb'\s*(?:\{\s*"[^"]*"\s*:|\[\s*(?:\{|\[[^\]]*,|[-\d.eE]+\s*,))',
        ".json .jsonl .ndjson",
        "load it with json or pandas.read_json, and pass the array; or, for a graph, with NetworkX",
    ),
    ("PETSc's printout", rb"\s*(?:Mat|Vec) Object:", "", "write it in Matrix Market format"),
)


def _refuse(known: tuple[tuple[str, bytes, str, str], ...], suffix: str, start: bytes) -> None:
    by_content = (each for each in known if re.match(each[1], start, re.DOTALL))
    by_suffix = (each for each in known if suffix in each[2].split())
    if found := next(by_content, None) or next(by_suffix, None):
        raise ValueError(f"it is {found[0]}, which cannot be read here; {found[3]}")


def refuse_foreign_binary(suffix: str, start: bytes) -> None:
    """A text is none of these, whatever it is called."""
    if re.search(rb"[\x00-\x08]", start) or start.startswith(b"<stata"):
        _refuse(_BINARY, suffix, start)


def refuse_foreign_text(suffix: str, head: list[str]) -> None:
    _refuse(_TEXT, suffix, "\n".join(head).encode()[:4096])
