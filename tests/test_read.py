import bz2
import gzip
import io
import os
import struct
import threading
import tracemalloc
import warnings
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import sparsebasis as sb
from sparsebasis._io import limits, matrix_market, text

A = np.array([[0, 2.5, 0], [0, 0, -1200.75], [3, 0, 0]])
MTX = "%%MatrixMarket matrix coordinate real general\n% note\n3 3 3\n1 2 2.5\n2 3 -1200.75\n3 1 3\n"
CSV = "source,target,weight\n0,1,2.5\n1,2,-1200.75\n2,0,3\n"
HB = """Title
             3             1             1             1
RUA                        3             3             3             0
(4I1)           (3I2)           (1P,3D12.5)
1234
 3 1 2
 0.30000D 01 2.50000+000-1.20075D+03
"""
METIS = "% note\n4 2 11\n7 2 5\n8 1 5 4 6\n9\n1 2 6\n"


OCTAVE = """# Created by Octave 7.3.0
# name: h
# type: function handle
@<anonymous>
@(x) x * K
# length: 1
# name: K
# type: matrix
# rows: 2
# columns: 2
 1 2
 3 4

# name: s
# type: scalar struct
# ndims: 2
 1 1
# length: 3
# name: note
# type: string
# elements: 1
# length: 2
hi

# name: A
# type: sparse matrix
# nnz: 3
# rows: 3
# columns: 3
3 1 3
1 2 2.5
2 3 -1200.75

# name: b
# type: complex matrix
# rows: 1
# columns: 2
 (1,2) (0,-0.5)

# name: n
# type: int32 matrix
# ndims: 2
 1 3
  4
  5
  6
"""


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        found = sb.read(path, **options)
        return found.toarray() if sp.issparse(found) else found

    return read


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


SAVINGS = [
    str.encode,
    str.upper,
    str.lower,
    lambda text: text.encode("utf-8-sig"),
    lambda text: text.encode("utf-16"),
    lambda text: text.encode("utf-16-be"),
    lambda text: text.replace("\n", "\r\n"),
    lambda text: text.replace("\n", "\r"),
    lambda text: text.replace("\n", " \n\n"),
    lambda text: text.rstrip(),
    lambda text: ("Données de 2024\n" + text).encode("cp1252"),
    lambda text: gzip.compress(text.encode()),
    lambda text: bz2.compress(text.encode()),
]


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize(("name", "text"), [("a.MTX", MTX), ("a.csv", CSV), ("a.rua", HB), ("a.mat", OCTAVE)])
def test_however_it_is_saved(read, name, text, saving):
    assert np.array_equal(read(name, saving(text)), A)


@pytest.mark.parametrize("saving", SAVINGS[:8] + SAVINGS[9:])
def test_metis_however_it_is_saved(read, saving):
    assert read("g.graph", saving(METIS)).tolist() == read("g.graph", METIS.replace(" ", ";")).tolist()


@pytest.mark.filterwarnings("ignore:.*is read as")
@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", "\t"),
        CSV.replace(",", "  "),
        CSV.replace(",", ", "),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t").replace(".", ","),
        MTX.replace(".", ","),
        MTX.replace("2.5", "0.25D1"),
        'Weight,To,From,Note\n"2,5",1,0,x\n"-1200,75",2,1,\n3,0,2,\n,,,\n',
        ",a,b,c\n0,0,1,2.5\n1,1,2,-1200.75\n2,2,0,3\n",
        "# comment\n0.0 1.0 2.5\n1 2 -1200.75 # another\n2 0 3\n",
    ],
)
def test_table_dialects(read, text):
    assert np.array_equal(read("a.txt", text), A)


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
@pytest.mark.parametrize("layout", [np.asarray, sp.coo_array])
def test_matrix_market_as_scipy_writes_it(read, symmetry, layout):
    B = A * (1 + 2j)
    B = B + {"general": 0, "symmetric": B.T, "skew-symmetric": -B.T, "hermitian": B.conj().T}[symmetry]
    assert np.array_equal(read("a.mtx", saved(scipy.io.mmwrite, layout(B), symmetry=symmetry)), B)


def binary_samples():
    S = sp.csc_array(A)
    for form in S, S.tocoo(), S.todia(), S.tobsr():
        yield "a.npz", saved(sp.save_npz, form, compressed=False)
    yield "a.npy", saved(np.save, A)
    yield "a.npz", saved(np.savez, M=A, b=np.ones(3))
    problem = {"Problem": {"name": "x", "A": S, "b": np.ones((3, 1)), "aux": {"c": np.array([[1j]], object)}}}
    yield "a.mat", saved(scipy.io.savemat, problem)
    yield "a.mat", saved(scipy.io.savemat, problem, do_compression=True)
    yield "a.mat", saved(scipy.io.savemat, {"S": S}, format="4")


def test_binary_formats(read):
    for name, content in binary_samples():
        assert np.array_equal(read(name, content), A)
    two = saved(scipy.io.savemat, {"P": A, "Q": A.T})
    with pytest.raises(ValueError, match="several arrays"):
        read("a.mat", two)
    assert np.array_equal(read("a.mat", two, variable="Q"), A.T)
    assert read("a.npz", saved(sp.save_npz, sp.coo_array(A.astype(np.float32)))).dtype == np.float32


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def mat_variable(flags, shape, name, *parts):
    head = element(6, struct.pack("<II", flags, 3)), element(5, struct.pack("<ii", *shape)), element(1, name)
    return element(14, b"".join([*head, *parts]))


def test_objects_in_matlab_files_hide_nothing(read):
    start = saved(scipy.io.savemat, {"x": 7})
    handle = mat_variable(16, (1, 1), b"", element(14, b""))
    workspace = mat_variable(9, (2, 8), b"", element(2, bytes(range(16))))
    matrix = mat_variable(6, (3, 3), b"", element(9, A.tobytes("F")))
    fields = element(5, struct.pack("<i", 4)), element(1, b"f\0\0\0A\0\0\0")
    holder = mat_variable(2, (1, 1), b"s", *fields, handle, matrix)
    assert np.array_equal(read("a.mat", start + holder + workspace), A)
    with pytest.raises(ValueError, match="no matrix, only 'x'; objects cannot be read"):
        read("a.mat", start + mat_variable(16, (1, 1), b"f") + workspace)
    cell = np.empty(2, object)
    cell[:] = "text", A
    assert np.array_equal(read("a.mat", saved(scipy.io.savemat, {"x": 7, "c": cell})), A)
    assert read("a.mat", saved(scipy.io.savemat, {"B": np.eye(2), "c": cell})).shape == (2, 2)


@pytest.mark.parametrize(("kind", "values"), [(5, b"\1\1\1"), (9, np.ones(3).tobytes())])
def test_logical_sparse_as_matlab_and_octave_tag_it(read, kind, values):
    S = sp.csc_array(A)
    parts = element(5, S.indices.tobytes()), element(5, S.indptr.tobytes()), element(9, values)
    content = saved(scipy.io.savemat, {}) + mat_variable(kind | 1 << 9, (3, 3), b"L", *parts)
    assert np.array_equal(read("a.mat", content), A != 0)


def test_costs_keep_zeros_and_infinities(tmp_path):
    C = np.array([[0, 1.5, np.inf, 2], [-0.5, 0, 0, 1]])
    stored = sp.csr_array((C.ravel(), np.tile(range(4), 2), [0, 4, 8]))
    for name, save in {
        "a.npy": lambda path: np.save(path, C),
        "a.csv": lambda path: np.savetxt(path, C, delimiter=","),
        "a.mat": lambda path: scipy.io.savemat(path, {"C": C}),
        "a.npz": lambda path: sp.save_npz(path, stored),
        "a.mtx": lambda path: scipy.io.mmwrite(path, C),
        "b.mtx": lambda path: scipy.io.mmwrite(path, stored),
    }.items():
        save(tmp_path / name)
        assert sb.read(tmp_path / name, costs=True).data.tolist() == C.ravel().tolist()


def test_octave_text(read):
    assert read("a.mat", OCTAVE, variable="s.b").tolist() == [[1 + 2j, -0.5j]]
    assert read("a.mat", OCTAVE, variable="n", format="vector").tolist() == [4, 5, 6]
    with pytest.raises(ValueError, match="3 values should follow, but 2 do"):
        read("a.mat", OCTAVE.replace("3 1 3\n", ""))
    assert read("ascii.mat", " 1.0e+00 0.0e+00\n 2.0e+00 2.0e+00\n").tolist() == [[1, 0], [2, 2]]


@pytest.mark.parametrize(
    ("formats", "lines"),
    [
        ("(4I1) (3(1X,I3)) (2(1PE12.4))", "1234\n   3   1   2\n  3.0000E+00  2.5000E+00\n-1.20075E+03"),
        ("(1X,4I1) (2(I1)) (1P,3(E11.5))", " 1234\n31\n2\n3.00000E+002.50000E+00-1.20075E+3"),
        ("(2(I2,1X)) (3I1) (3(2PF7.1))", " 1  2\n 3  4\n312\n300.0 250.0 -120075."),
    ],
)
def test_fortran_groups(read, formats, lines):
    assert np.array_equal(read("a.rua", HB[: HB.index("(4I1)")] + f"{formats}\n{lines}\n"), A)


def test_hb_as_scipy_writes_it(read, tmp_path):
    B = sp.random_array((30, 30), density=0.2, rng=0, format="csc")
    B.data -= 0.5
    scipy.io.hb_write(tmp_path / "a.hb", sp.csc_matrix(B))
    np.testing.assert_allclose(sb.read(tmp_path / "a.hb").toarray(), B.toarray())


@pytest.mark.filterwarnings("ignore:.*edge list")
def test_graph_formats(read):
    expected = [[0, 5, 0, 0], [5, 0, 0, 6], [0, 0, 0, 0], [0, 6, 0, 0]]
    assert read("g.graph", METIS).tolist() == read("g.txt", "4 2\n1 2 5\n2 4 6\n").tolist() == expected
    assert read("g.graph", METIS, format="vector").tolist() == [7, 8, 9, 1]
    assert read("g.graph", "3 1\n3\n\n1\n").tolist() == [[0, 0, 1], [0, 0, 0], [1, 0, 0]]
    with pytest.warns(UserWarning, match="index_base"):
        assert read("g.txt", "1 2\n").shape == (3, 3)
    assert read("g.txt", "1 2\n", index_base=1).tolist() == [[0, 1], [0, 0]]
    assert read("g.txt", "3 2\n0 1\n1 2\n", header=False).sum() == 3


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1.5\n2\n", {}),
        ("Run 3\nweight\n1.5\n\n2\n", {}),
        ("1.5 2\n", {}),
        ("1,5\n2\n", {"decimal": ","}),
        ("node;weight\n1;1,5\n2;2\n", {}),
        ("weight,note\n1.5,a\n2,b\n", {}),
        ("%%MatrixMarket matrix array real general\n2 1\n1.5\n2\n", {}),
    ],
)
def test_vectors(read, text, options):
    assert read("w.csv", text, format="vector", **options).tolist() == [1.5, 2]


def test_large_integers_stay_exact(read):
    for value in 2**53 + 1, 2**64 - 1:
        assert read("w.txt", f"1\n{value}\n").tolist() == [1, value]


@pytest.mark.parametrize(
    "text",
    ["1,5\n2,5\n", "w\nn/a\n2\n", "w\n#DIV/0!\n2\n", "w\nabout 1\n2\n", "node,w\n2,5\n0,6\n", "$5\n2\n"],
)
def test_vectors_that_could_be_misread(read, text):
    with pytest.raises(ValueError, match=r"w\.csv: "):
        read("w.csv", text, format="vector")


@pytest.fixture
def in_small_blocks(monkeypatch):
    """So that small files take the paths of large ones."""
    monkeypatch.setattr(text, "_BLOCK", 200)
    monkeypatch.setattr(matrix_market, "_FEW_ENTRIES", 0)


@pytest.mark.parametrize("dtype", [int, float, complex])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("layout", [np.asarray, sp.coo_array])
def test_plain_text_goes_to_scipy(read, in_small_blocks, monkeypatch, dtype, symmetry, layout):
    B = (100 * sp.random_array((40, 40), density=0.2, rng=0).toarray()).astype(dtype)
    B = B + {"general": 0, "symmetric": B.T, "skew-symmetric": -B.T}[symmetry]
    content = saved(scipy.io.mmwrite, layout(B), symmetry=symmetry)
    monkeypatch.delattr(matrix_market, "_strict_pieces")
    assert np.array_equal(read("a.mtx", content.replace(b"\n", b" \r\n\r\n", 90) + b"% the end"), B)


def outcome(read, content):
    try:
        return read("a.mtx", content).tolist()
    except ValueError as error:
        return str(error)


@pytest.mark.parametrize("field", ["real", "integer", "complex", "pattern"])
def test_scipy_gets_nothing_that_it_would_misread(read, monkeypatch, field):
    rng, count = np.random.default_rng(0), {"complex": 2, "pattern": 0}.get(field, 1)
    value = " -12" if field == "integer" else " -1.25e+1"
    head, accepted = f"%%MatrixMarket matrix coordinate {field} general\n30 30 5\n".encode(), 0
    for _ in range(400):
        body = bytearray("".join(f"1{k} 2{k}{value * count}\n" for k in range(5)).encode())
        for place in rng.integers(len(body), size=rng.integers(1, 3)):
            body[place : place + rng.integers(2)] = rng.choice([*" \t\n.,+-eED0x", "", "9" * 20]).encode()
        monkeypatch.setattr(matrix_market, "_FEW_ENTRIES", 5)
        strict = outcome(read, head + body)
        monkeypatch.setattr(matrix_market, "_FEW_ENTRIES", 0)
        assert outcome(read, head + body) == strict
        accepted += isinstance(strict, list)
    assert 20 < accepted < 380


@pytest.mark.parametrize("saving", SAVINGS[3:8])
def test_lines_are_counted_across_blocks(read, in_small_blocks, saving):
    lines = ["source,target,weight", *(f"{k},{k + 1},{k}" for k in range(2000))]
    assert read("a.csv", saving("\n".join(lines))).diagonal(1).tolist() == list(range(2000))
    for line, message in ("7,8,1", "listed before"), ("1.000,5,1", "thousands"), ("5,1,x", "not a number"):
        with pytest.raises(ValueError, match=f"line 1502 .*{message}"):
            read("a.csv", saving("\n".join([*lines[:1501], line, *lines[1501:]])))
    assert read("a.csv", saving("\n".join([*lines, "5,1,2.5"])))[5, 1] == 2.5


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[gzip.compress(MTX.encode())])
    writer.start()
    assert np.array_equal(sb.read(tmp_path / "pipe").toarray(), A)
    writer.join()


@pytest.mark.whole_program
@pytest.mark.whole_program
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("w.txt", lambda: b"1\n" * 2_000_000),
        ("a.mtx", lambda: b"%%MatrixMarket matrix array real general\n2000 1000\n" + b"1\n" * 2_000_000),
        ("a.csv", lambda: (b"1.5," * 999 + b"1\n") * 2000),
    ],
)
def test_memory_follows_the_result(tmp_path, name, content):
    (tmp_path / name).write_bytes(gzip.compress(content(), 1))
    sb.read(tmp_path / name)
    tracemalloc.start()
    found = sb.read(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * found.size * (12 if sp.issparse(found) else 8)


@pytest.mark.parametrize("unit", [b"1\n", b"1 "])
def test_what_would_not_fit_is_refused(read, monkeypatch, unit):
    monkeypatch.setattr(limits, "available_bytes", lambda: 2**24)
    with pytest.raises(ValueError, match="free memory"):
        read("w.txt", gzip.compress(unit * 3_000_000, 1))


def huge_npz():
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("data.npy", header.getvalue())
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mtx", "", "empty"),
        ("a.mtx", MTX.replace("3 3 3", "3 3 99999999999"), "claims"),
        ("a.mtx", MTX.replace("3 3 3", "2000000000 3 3"), "absurd"),
        ("a.mtx", MTX.replace("3 3 3", "3 3 2"), "line 6"),
        ("a.mtx", MTX.replace("3 1 3", "4 1 3"), "line 6.*outside"),
        ("a.mtx", MTX.replace("3 1 3", "3 1 3 7"), "line 6.*fields"),
        ("a.mtx", MTX.replace("3 1 3", "3 1 3x"), "line 6.*not a number"),
        ("a.mtx", MTX.replace("real", "integer"), "integer"),
        ("a.mtx", MTX.replace("general", "symmetric").replace("3 1 3", "2 1 3"), "both triangles"),
        ("a.mtx", "%%MatrixMarket matrix array real general\n99999 99999\n1\n", "claims"),
        ("a.mtx.gz", gzip.compress(MTX.encode(), mtime=0)[:-9], "cut short"),
        ("a.rua", HB.replace("RUA", "RSE"), "elemental"),
        ("a.graph", "2000000000 1\n2\n1\n", "absurd"),
        ("a.graph", "3 1\n2\n3\n\n", "other end"),
        ("a.csv", "0;1;1,200\n", "thousands"),
        ("a.csv", "0,1,1\n0,1,2\n", "listed before"),
        ("a.edges", "0,1,1,1\n0,2,2,1\n", "4 fields"),
        ("a.csv", "0,99999999999\n", "absurd"),
        ("a.csv", "0,1\n1,2\nann,3\n", "option named"),
        ("a.csv", "source,target,weight\n0,1,\n", "fields"),
        ("a.txt", "3 2\n0 1\n1 2\n", "header"),
        ("a.npz", saved(np.savez, x=np.array([{}])), "pickled"),
        ("a.npz", huge_npz(), "claims"),
        ("a.npz", saved(sp.save_npz, sp.coo_array((2 * 10**9, 2 * 10**9))), "absurd"),
        ("a.mat", b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_refusals_name_the_cause(read, name, content, message):
    with pytest.raises(ValueError, match=message):
        read(name, content)


def damage(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        place, kind = rng.integers(len(content) or 1), rng.integers(4)
        new = [
            bytes([rng.choice([0, 1, 5, 14, 127, 255])]),
            b"",
            b"9" * 12,
            bytes([rng.choice(list(b' \n-,;."%e0'))]),
        ][kind]
        content[place : place + 1 if kind != 1 else place + rng.choice([1, 999])] = new
    return bytes(content)


@pytest.mark.parametrize("seed", range(2))
def test_damaged_files_give_a_matrix_or_a_clear_error(tmp_path, seed):
    rng, refused = np.random.default_rng(seed), 0
    texts = [
        (name, text.encode())
        for name, text in [
            ("a.mtx", MTX),
            ("a.csv", CSV),
            ("a.rua", HB),
            ("a.graph", METIS),
            ("a.mat", OCTAVE),
            ("a.csv", ",a,b\nx,1,2.5\ny,0,3\n"),
            ("a.txt", "a b {}\nb c {'weight': 2}\n"),
        ]
    ]
    for name, content in [*texts, *binary_samples()] * 120:
        (tmp_path / name).write_bytes(damage(content, rng))
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                found = sb.read(tmp_path / name, format=rng.choice([None, None, "vector"]))
        except ValueError as error:
            assert str(error).startswith(str(tmp_path / name))
            refused += 1
        else:
            if sp.issparse(found):
                found.check_format()
    assert refused > 500
