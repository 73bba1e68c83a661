"""No table is misread in silence, and the option that a message names settles it."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from writers import HARMLESS, RISKY, tables

import sparsebasis as sb

pytestmark = pytest.mark.whole_program

PATH = [[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0]]
VECTOR = {"format": "vector"}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        """The result as lists, or None; and the messages."""
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found = sb.read(path, **options)
            except ValueError as error:
                return None, str(error)
        found = found.toarray() if sp.issparse(found) else found
        return found.tolist(), " ".join(str(warning.message) for warning in caught)

    return read


@pytest.mark.parametrize("seed", range(4))
def test_other_programs_tables_are_right_or_doubted(read, seed):
    right = total = 0
    for name, text, options, meant in tables(np.random.default_rng(seed)):
        as_written = read(text, **options)[0] == meant.tolist()
        right, total = right + as_written, total + 1
        for saving, save in (HARMLESS | RISKY).items():
            found, message = read(save(text), **options)
            assert found == meant.tolist() or message, (name, saving)
            assert found == meant.tolist() or not as_written or saving in RISKY, (name, saving)
    assert right > 0.75 * total


@pytest.mark.parametrize(
    ("text", "options", "meant"),
    [
        ("source,target,key\n0,2,0\n1,3,0\n0,2,1\n", {}, PATH),
        ("time,from_id,to_id,note\n1300000000,0,2,a\n1300000001,1,3,b\n", {}, PATH),
        ('"from" "to"\n"1" 0 2\n"2" 1 3\n', {}, PATH),
        ("source,target\n(id),(id)\n0,2\n1,3\n", {}, PATH),
        ("0,2,{}\n1,3,{'more': {'weight': 7}, 'weight': np.int64(1)}\n", {}, PATH),
        ("(0, 0) (0, 1) {}\n(0, 1) (0, 0) {'weight': 2.5}\n", {}, [[0, 1], [2.5, 0]]),
        ("New York\tBoston\t3\nBoston\tNew York\t4\n", {}, [[0, 3], [4, 0]]),
        ("a b 2,5\nb a 1,25\n", {}, [[0, 2.5], [1.25, 0]]),
        ("row,col,value\nx,p,1\ny,p,2\n", {}, [[1], [2]]),
        ("1 1 1\n1 1 2\n2 3 0\n", {"format": "triplets", "index_base": 1}, [[3, 0, 0], [0, 0, 0]]),
        ("0 1 5\n", {"shape": (2, 3)}, [[0, 5, 0], [0, 0, 0]]),
        ("1.5,2\n3,4\n", {}, [[1.5, 2], [3, 4]]),
        ("name,2020,2021\nx,1,2\ny,3,4\n", {}, [[1, 2], [3, 4]]),
        ("1\n2\n", {"format": "dense"}, [[1], [2]]),
        (",0\n0,3\n1,4\n", {}, [3, 4]),
        ("id,node,weight\n0,3,9\n1,2,2\n2,1,1\n", VECTOR, [1, 2, 9]),
        ('Export\n""\nweight\n1.5\n2\n', VECTOR, [1.5, 2]),
        ("node,mass,age\n2,9,1\n1,1,1\n0,2,1\n", VECTOR | {"columns": ["mass"]}, [2, 1, 9]),
        ("id,mass,age\n20,9,1\n10,1,1\n", VECTOR | {"columns": ["mass"]}, [9, 1]),
        ("id,mass,age\n1,9,1\n1,1,1\n", VECTOR | {"columns": ["mass"]}, [9, 1]),
        (",,0\n0,1,2.5\n1,0,3\n", {"format": "triplets"}, [[0, 2.5], [3, 0]]),
        ("Export\nCreated 2024\nweight\nkg\n1.5\n2\n", VECTOR, [1.5, 2]),
    ],
)
def test_one_meaning(read, text, options, meant):
    assert read(text, **options) == (meant, "")


def test_a_long_list_is_plainly_a_graph(read):
    edges = np.argwhere(sb.gallery.rmat(6).toarray())
    found, message = read("".join(f"{u} {v}\n" for u, v in edges))
    assert (np.argwhere(found).tolist(), message) == (edges.tolist(), "")


@pytest.mark.parametrize(
    ("text", "given", "settling", "meant"),
    [
        ("1,0,0\n0,1,0\n0,0,1\n", {}, {"format": "dense"}, np.eye(3).tolist()),
        ("a,b\n1,2\n4,5\n", {}, {"format": "dense"}, [[1, 2], [4, 5]]),
        ("0 2\n1 3\n", {}, {"format": "edges"}, PATH),
        ("i,j,value\n0,0,1\n0,2,4\n", {}, {"format": "triplets"}, [[1, 0, 4]]),
        ("source,target,batch\n0,2,7\n1,3,0\n", {}, {"columns": ["source", "target"]}, PATH),
        ("from,to,cost\n0,2,$5\n1,3,$7.50\n", {}, {"columns": [0, 1]}, PATH),
        ("user,3,8,12\nu,1,1,0\nv,0,0,1\n", {}, {"header": True}, [[1, 1, 0], [0, 0, 1]]),
        (",a,b\n% fat,4,5\nsize,7,8\n", {}, {"named": True}, [[4, 5], [7, 8]]),
        (",a,b\nmass,4,5\n# of cars,7,8\n", {}, {"named": True}, [[4, 5], [7, 8]]),
        ('a,b,c\n"1,200.50",1.5,2\n"3,400.25",4,5.5\n', {}, {"named": True}, [[1.5, 2], [4, 5.5]]),
        ("a b {'cost': 5}\nb a {'cost': 9}\n", {}, {"columns": [0, 1, "cost"]}, [[0, 5], [9, 0]]),
        (",0,1\n0,0,2\n1,1,3\n", {}, {"format": "edges"}, PATH),
        ('"x"\n1,5\n2\n7\n', {}, {"decimal": ","}, [1.5, 2, 7]),
        ("from,to,time\n0,1,7\n", {}, {"columns": ["from", "to", "time"]}, [[0, 7], [0, 0]]),
        ("0,2,1,1289241911\n1,3,1,1289241941\n", {"format": "edges"}, {"columns": [0, 1, 2]}, PATH),
        ("0 2 1289241911\n1 3 1289241941\n", {"format": "edges"}, {"columns": [0, 1]}, PATH),
        ("0,1.5,2\n1,0,3\n", {}, {"columns": [1, 2]}, [[1.5, 2], [0, 3]]),
        ("X,Y\n0,2\n1,3\n", {"format": "edges"}, {"header": True}, PATH),
        ("source,target\nX,1\n1,2\n", {}, {"named": True}, np.eye(3, k=1).tolist()),
        ("source,target\nNA,FR\n", {}, {"named": True}, [[0, 1], [0, 0]]),
        ("source,target\n#a,#b\n", {}, {"named": True}, [[0, 1], [0, 0]]),
        ("from,to\n90000000000,7\n", {}, {"named": True}, [[0, 1], [0, 0]]),
        ("Title\n\nperson,friend\nann,bob\n", {}, {"header": True}, [[0, 1], [0, 0]]),
        ("u v\nv w\n", {}, {"header": False}, np.eye(3, k=1).tolist()),
        ("0,1,2,3\n5,0,0,1\n", {"format": "dense"}, {"header": False}, [[0, 1, 2, 3], [5, 0, 0, 1]]),
        ("0,1\n5,0\n", {"format": "dense"}, {"header": True}, [[5, 0]]),
        ("from\tto\tweight\n0\t1\t2.250\n", {}, {"decimal": "."}, [[0, 2.25], [0, 0]]),
        ("0\n1.5\n2.5\n", VECTOR, {"header": True}, [1.5, 2.5]),
        ("Run 3\n1.5\n2\n", VECTOR, {"header": True}, [1.5, 2]),
        ("weight,person\n9,1\n2,0\n", VECTOR, {"columns": ["person", "weight"]}, [2, 9]),
    ],
)
def test_the_named_option_settles_the_doubt(read, text, given, settling, meant):
    (option,) = settling
    assert f"the option {option}" in read(text, **given)[1]
    assert read(text, **given, **settling) == (meant, "")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("#N/A,1,5\n2,3,7\n0,4,8\n", {}, "line 1"),
        ("source;target\n#BEZUG!;1\n0;2\n", {}, "line 2"),
        ("NA,NA,NA\n0,1,2\n1,2,3\n", {}, "line 1"),
        ("source,target\nX,Y\n0,2\n1,3\n", {}, "line 2"),
        ("source,target\nann,#REF!\nann,bob\n", {}, "a name is missing"),
        ('source,target\nann,"bob\ncy,dee\n', {}, "line 2"),
        ("name,a,b,c\nx,1,2,\ny,3,4,\n", {}, "a cell is empty"),
        ("1,,2,3\n4,5,6,7\n", {}, "a cell is empty"),
        ("1,2,3,4\n4,5,6\n1,2,3,4\n", {}, "line 2"),
        ("1.5,nan\n2,3\n", {}, "finite"),
        ("node,weight\n0,9\n0,3\n", VECTOR, "came before"),
        ("0 5 1\n", {"shape": (2, 3)}, "outside 0 to 2"),
        ("1.5 2\n3 4\n", {"shape": (2, 3)}, "the option shape"),
        ("a,b\n1,2\n", {"columns": ["a", "c"]}, "no column 'c'"),
        ("0 1\n", {"shape": (2, -1)}, "shape must be"),
        ("0 1\n", {"columns": [0.5]}, "columns must be"),
    ],
)
def test_refusals(read, text, options, message):
    found, said = read(text, **options)
    assert found is None
    assert message in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b\nx,1,2\ny,3,4\nTotal,4,6\n", "may sum the rest"),
        (",a,b,All\nx,1,2,3\ny,3,4,7\n", "may sum the rest"),
        ("source,target\na,b\nsource,target\nc,d\n", "comes again"),
        ("k,a,a\nl,1,2\nx,1.5,4\n", "second header"),
        (",2019,2020\n0,1.5,2\n1,4,5\n", "is read as a header"),
    ],
)
def test_rows_that_may_be_no_data_are_doubted(read, text, message):
    found, said = read(text)
    assert found is not None
    assert message in said


def test_names_are_returned(tmp_path):
    path = tmp_path / "table.csv"
    for text, rows, columns in [
        ("from,to\nb,a\na,c\n", ["b", "a", "c"], ["b", "a", "c"]),
        (",x,y\nr,1.5,2\n", ["r"], ["x", "y"]),
        (",0,1\n0,1.5,2\n", None, None),
        (",0\nb,1\na,2\n", ["b", "a"], None),
    ]:
        path.write_text(text)
        names = [side if side is None else side.tolist() for side in sb.read(path, return_names=True)[1:]]
        assert names == [rows, columns]
    with pytest.warns(UserWarning, match="return_names"):
        sb.read(path)
