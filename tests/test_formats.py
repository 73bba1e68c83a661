"""Linear programs, parity checks, formats that we only name, and the odd corners of those that we read."""

import csv
import gzip
import io
import json
import struct
import sys
import unicodedata
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import sparsebasis as sb
from sparsebasis._cli.main import main
from sparsebasis._io import limits, text

pytestmark = pytest.mark.whole_program

MPS = """NAME SMALL
ROWS
 N cost
 E supply
 L cap
 E twice
 E ranged
COLUMNS
 a cost 1 supply 1
 a twice 2 cap 1e-10
 b cost -2 supply 3
 b twice 6 ranged 1
RHS
 rhs supply 4 twice 9
RANGES
 rng ranged 2
ENDATA
"""
LP = """Minimize
 cost: a - 2 b
Subject To
 supply: a + 3 b = 4
 cap: 1e-10 a <= 0
 twice: 2 a + 6 b = 9
 ranged: b >= 0
End
"""
CONSTRAINTS = [[1, 3], [1e-10, 0], [2, 6], [0, 1]]
ALIST = "3 2\n2 2\n1 2 1\n2 2\n1 0\n1 2\n2 0\n1 2\n2 3\n"


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(action="error" if options.pop("silent", True) else "always"):
            return sb.read(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mps", MPS),
        ("a.lp", LP),
        ("afiro.gz", gzip.compress(MPS.replace("\n", "\r\n").encode("utf-16"), mtime=0)),
    ],
    ids=["mps", "lp", "packed"],
)
def test_linear_programs(read, name, content):
    pytest.importorskip("highspy")
    A, rows, columns = read(name, content, return_names=True)
    assert A.toarray().tolist() == CONSTRAINTS
    assert (rows.tolist(), columns.tolist()) == (["supply", "cap", "twice", "ranged"], ["a", "b"])
    assert read(name, content, variable="A_eq").toarray().tolist() == [[1, 3], [2, 6]]
    assert [read(name, content, variable=each).tolist() for each in ("b_eq", "c")] == [[4, 9], [1, -2]]


def test_a_program_has_its_own_equations(tmp_path, capsys):
    pytest.importorskip("highspy")
    (tmp_path / "a.mps").write_text(MPS)
    assert main(["redundant", str(tmp_path / "a.mps"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["consistent"], sorted(found["keep"] + found["drop"])) == (False, ["supply", "twice"])


def test_faults_of_programs(read, monkeypatch):
    pytest.importorskip("highspy")
    with pytest.warns(UserWarning, match="HiGHS says"):
        read("a.mps", MPS.replace("1e-10", "1e-13"), silent=False)
    for name, content in ("a.mps", MPS[:90]), ("a.lp", "1,2\n3,4\n"):
        with pytest.raises(ValueError, match=f"cannot be read as {name[2:].upper()}"):
            read(name, content)
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    assert read("a.mps", MPS).toarray().tolist() == CONSTRAINTS
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(ImportError, match="pip install highspy"):
        read("a.mps", MPS)


@pytest.mark.parametrize(
    "content", [ALIST, ALIST.replace(" 0", ""), ALIST[:-8], ALIST.replace("\n", " \r\n\r\n")]
)
def test_parity_checks(read, content):
    assert read("a.alist", content).toarray().tolist() == [[1, 1, 0], [0, 1, 1]]


def workbook():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("[Content_Types].xml"), "")
    return stream.getvalue()


SKEW = "%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 2\n2 1 5\n2 2 {}\n"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.alist", ALIST[:-2], "cut short"),
        ("a.alist", ALIST[:10], "cut short"),
        ("a.alist", ALIST.replace("2 3\n", "1 3\n"), "row 2 is not as"),
        ("a.alist", ALIST.replace("2 0", "3 0"), "column 3 has 3, outside 1 to 2"),
        ("a.alist", ALIST.replace("1 0\n1 2", "1 0\n2 2"), "column 2 repeats"),
        ("a.alist", "3 2 64\n" + ALIST[4:], "not binary"),
        ("a.mtx", SKEW.format(3), "diagonal must be zero, but it has 3.0 in row 2"),
        ("a.graph", "3 2 100\n1 2\n1 3\n1 2\n", "two meanings"),
        ("a.xml", '<?xml version="1.0"?>\n<sbml level="3">\n</sbml>\n', "SBML"),
        ("a.txt", '<?xml version="1.0"?>\n<graphml>\n</graphml>\n', "GraphML"),
        ("a.csv", workbook(), "xlsx"),
        ("a", b"PAR1\x15\x04\x15\x00", "Parquet"),
        ("a.h5", b"\x89HDF\r\n\x1a\n\0\0", "HDF5"),
        ("a.txt", '{"nodes": [1, 2]}', "JSON"),
        ("a.txt", "[[1, 0],\n [0, 1]]", "JSON"),
        ("a.json", "[1]", "JSON"),
        ("a.dat", struct.pack(">4i", 1211216, 2, 2, 0), "PETSc"),
        ("a.dat", struct.pack(">4q", 1211214, 2, 2, 0), "PETSc"),
        ("a.csv", "price\n$2.5\n$3\n", r"line 2.*'\$2.5' is not a number; save plain"),
        ("a.csv", "item,a,b\nx,$2.5,$1\ny,$3,$4\n", r"line 2.*not a number; save plain"),
        ("a.csv", 'source,target,weight,note\n0,1,2,"a\nb"\n1,2,x,c\n', "line 4"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_refusals_name_the_cause(read, name, content, message):
    with pytest.raises(ValueError, match=message):
        read(name, content)


def test_diagonals_that_pass(read):
    assert read("a.mtx", SKEW.format(0)).toarray().tolist() == [[0, -5], [5, 0]]
    with pytest.warns(UserWarning, match="diagonal must be real"):
        read("a.mtx", "%%MatrixMarket matrix coordinate complex hermitian\n1 1 1\n1 1 2 3\n", silent=False)


def test_both_meanings_of_the_format_code_100(read):
    assert read("a.graph", "3 2 100\n7 2\n7 1 3\n7 2\n").toarray().tolist() == [
        [0, 1, 0],
        [1, 0, 1],
        [0, 1, 0],
    ]
    assert read("a.graph", "2 5 100\n1 2 2\n1 1\n").toarray().tolist() == [[1, 2], [2, 0]]


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("a.mtx.gz", "%%MatrixMarket matrix coordinate real general\n9 9 9000000\n"),
        ("a.graph.gz", "9000 9000000\n"),
        ("a.rua.gz", "Title\n3 1 1 1\nRUA 9000 9000 9000000 0\n(4I1) (3I2) (3D12.5)\n"),
    ],
)
def test_a_declared_size_is_refused_before_any_entry_is_parsed(read, monkeypatch, name, header):
    monkeypatch.setattr(limits, "available_bytes", lambda: 2**27)
    with pytest.raises(ValueError, match=r"claims \d+ entries, which would take .* free memory is 128 MiB"):
        read(name, gzip.compress((header + "no entry\n").encode()))


def test_matlab_doubles_that_were_stored_as_integers(read):
    folder = Path(scipy.io.__file__).parent / "matlab/tests/data"
    for name in "testmatrix_7.4_GLNX86", "testmatrix_6.1_SOL2", "testsparse_6.1_SOL2":
        if (path := folder / f"{name}.mat").exists():
            A = sb.read(path)
            assert (A.dtype, (-A).toarray()[0].tolist()) == (float, [-1, -2, -3, -4, -5])
    scipy.io.savemat(stream := io.BytesIO(), {"A": np.eye(2, dtype=np.uint8)})
    assert (-read("a.mat", stream.getvalue())).sum() == -2
    as_doubles = bytearray(stream.getvalue())
    as_doubles[144] = 6  # the array's class
    assert read("a.mat", bytes(as_doubles)).dtype == float


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("block", [32, 2**17])
def test_line_breaks_in_quotes(read, monkeypatch, delimiter, block):
    monkeypatch.setattr(text, "_BLOCK", block)
    rng, parts = np.random.default_rng(0), ["a", "b\nc", '"', "\n\n", "\n# d", "\n1,2,3\n", ";"]
    names = [f"n{k}{''.join(rng.choice(parts, k % 4))}z" for k in range(40)]
    writer = csv.writer(stream := io.StringIO(), delimiter=delimiter)
    writer.writerow(["from\nnode", "to", "weight", "a\nnote"])
    writer.writerows([names[k], names[k + 1], k + 1, names[-k]] for k in range(39))
    A, found, _ = read("a.csv", stream.getvalue(), return_names=True)
    assert (found.tolist(), A.diagonal(1).tolist(), A.nnz) == (names, list(range(1, 40)), 39)


def test_stray_quotes_join_no_lines(read):
    content = '# a "comment\nsource,target\nnail 5",bolt\nbolt,nut 2"\n'
    assert read("a.csv", content, return_names=True)[1].tolist() == ['nail 5"', "bolt", 'nut 2"']


def test_a_damaged_first_row_is_not_skipped_in_silence(read):
    with pytest.warns(UserWarning, match="line 2.*skipped as a heading"):
        read("a.csv", "source,target,weight\na,b,about 2.5\nc,d,1\nd,e,2\n", silent=False)


def test_spellings_of_one_name(read):
    composed, apart = (unicodedata.normalize(form, "Zoë") for form in ("NFC", "NFD"))
    content = f"source,target\n{composed},ann\nbob,{apart}\n"
    assert read("a.csv", content, return_names=True)[1].tolist() == [composed, "ann", "bob"]
    with pytest.warns(UserWarning, match="'ann' and 'Ann' differ only in case"):
        read("a.csv", content + "Ann,bob\n", silent=False)
    assert read("a.csv", content + "Ann,bob\n", named=True).shape == (4, 4)
