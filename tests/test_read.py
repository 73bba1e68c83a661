import bz2
import gzip
import io
import warnings
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import sparsebasis as sb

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
@pytest.mark.parametrize(("name", "text"), [("a.MTX", MTX), ("a.csv", CSV), ("a.rua", HB)])
def test_however_it_is_saved(read, name, text, saving):
    assert np.array_equal(read(name, saving(text)), A)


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


def test_hb_as_scipy_writes_it(read, tmp_path):
    B = sp.random_array((30, 30), density=0.2, rng=0, format="csc")
    B.data -= 0.5
    scipy.io.hb_write(tmp_path / "a.hb", sp.csc_matrix(B))
    np.testing.assert_allclose(sb.read(tmp_path / "a.hb").toarray(), B.toarray())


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
    "text", ["1,5\n2,5\n", "w\nn/a\n2\n", "w\n#DIV/0!\n2\n", "w\nabout 1\n2\n", "node,w\n1,5\n0,6\n"]
)
def test_vectors_that_could_be_misread(read, text):
    with pytest.raises(ValueError, match=r"w\.csv: "):
        read("w.csv", text, format="vector")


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
        ("a.csv", "0,1,1,1\n0,2,2,1\n", "4 fields"),
        ("a.csv", "0,99999999999\n", "absurd"),
        ("a.csv", "ann,bob\nbob,cy\n", "integers"),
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
        for name, text in [("a.mtx", MTX), ("a.csv", CSV), ("a.rua", HB), ("a.graph", METIS)]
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
