import csv
import json
import subprocess
import sys

import numpy as np
import pytest
import scipy.io

import sparsebasis as sb
from sparsebasis._cli import dispatch
from sparsebasis._cli.main import main

pytestmark = pytest.mark.whole_program

A = sb.gallery.transport(3, 4)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scipy.io.mmwrite("a.mtx", A)
    (tmp_path / "path.csv").write_text("source,target,weight\n0,1,2\n1,2,3\n2,3,2\n3,4,9\n")

    def command(line):
        try:
            status = main(line.split())
        except SystemExit as exit:
            status = exit.code
        out, err = capsys.readouterr()
        return status, out, [line for line in err.splitlines() if "compiling" not in line]

    return command


def result(command, line):
    status, out, err = command(line + " --json")
    assert (status, err) == (0, [])
    return json.loads(out)


def test_verbose_shows_each_step(command, sparse_bases):
    status, out, err = command("basis a.mtx --verbose")
    assert (status, out) == command("basis a.mtx")[:2]
    assert [line.split(": ")[1] for line in err] == ["Markowitz LU", "certificate"]
    assert "7 x 12" in err[0]
    assert command("basis a.mtx")[2] == []


def test_demo_shows_the_matching_fail(command):
    found = result(command, "demo")
    assert found["matched_rank"] <= found["rank"] == 70 < found["matched"]
    assert "Indices count from 0" in command("demo")[1]


def test_results(command):
    assert result(command, "rank a.mtx").items() >= {"rank": 6, "structural_rank": 7, "nullity": 6}.items()
    assert result(command, "basis a.mtx --base 1")["columns"] == (sb.column_basis(A).columns + 1).tolist()
    np.savetxt("w.txt", np.arange(7))
    assert result(command, "basis a.mtx --rows --weights w.txt")["rows"] == [1, 2, 3, 4, 5, 6]
    assert result(command, "redundant a.mtx -b w.txt")["consistent"] is False
    loose = result(command, "redundant a.mtx -b w.txt --b-atol 2 --b-rtol 0.1 --no-combinations")
    assert (loose["consistent"], [abs(miss) for miss in loose["residuals"]], "values" in loose) == (
        True,
        [15],
        False,
    )
    assert result(command, "null a.mtx --left")["nnz"] == 7
    assert result(command, "blocks a.mtx")["coarse_cols"] == [0, 5, 12, 12, 12]
    assert result(command, "match a.mtx --row-weights w.txt")["weight"] == 21
    assert result(command, "match path.csv --edge-weights")["pairs"] == [[1, 2], [3, 4]]
    assert result(command, "match path.csv --edge-weights --bipartite")["weight"] == 16
    np.savetxt("w.txt", [9, 9, 1, 9, 9])
    assert result(command, "match path.csv --weights w.txt --method iterative")["pairs"] == [[0, 1], [3, 4]]


def test_bounds_and_basic_columns(command):
    scipy.io.mmwrite("g.mtx", np.array([[1e-3, 0, 1, 0], [0, 1, 1, 0]]))
    np.savetxt("b.txt", [1, 2])
    np.savetxt("w.txt", [3, 1, 2, 0])
    found = result(command, "basis g.mtx --bound 10 --base 1 -o basic.csv")
    assert (found["columns"], found["clear"]) == ([2, 3], True)
    assert max(map(abs, result(command, "null g.mtx --method stable")["values"])) == 1
    for choice in "--basic 0,2", "--weights w.txt":
        assert result(command, f"null g.mtx --method fundamental {choice}")["values"] == [1000, 1, -1, 1]
    solved = result(command, "solve g.mtx -b b.txt --method basic --basic basic.csv --base 1")
    np.testing.assert_allclose(solved["x"], [0, 1, 1, 0])
    assert result(command, "redundant a.mtx --bound 1")["clear"] is True
    for line, message in (
        ("null g.mtx --basic 1,4 --base 1", "the others give column 4"),
        ("null g.mtx --basic 0,1 --base 1", "'0' is no file, and none of the 4 columns"),
        ("null g.mtx --left --basic 0", "what they miss includes row 1"),
        ("solve g.mtx -b b.txt --basic 0,1", "--basic needs --method basic"),
        ("basis a.mtx --bound 10 --exact", "--bound does not go with"),
        ("basis a.mtx --bound 10 --no-verify", "--no-verify"),
    ):
        status, _, (error,) = command(line)
        assert status == 1
        assert message in error


@pytest.mark.parametrize("name", ["z.mtx", "z.mtx.gz", "z.npz", "z.mat"])
def test_written_matrices_read_back(command, name):
    assert command(f"null a.mtx -o {name}")[0] == 0
    assert (sb.read(name) != sb.null_space(A)).nnz == 0


@pytest.mark.parametrize("name", ["c.csv", "c.txt", "c.tsv"])
def test_written_indices_read_back(command, name):
    assert command(f"basis a.mtx -o {name}")[0] == 0
    assert list(sb.read(name)) == list(sb.column_basis(A).columns)


@pytest.mark.parametrize("name", ["basis", "rank", "null", "redundant", "blocks", "match"])
def test_summaries_and_pictures(command, tmp_path, name):
    (tmp_path / "zero.mtx").write_text("%%MatrixMarket matrix coordinate real general\n0 2 0\n")
    scipy.io.mmwrite("complex.mtx", A * 1j)
    for source in "a.mtx", "zero.mtx", "complex.mtx":
        status, out, err = command(f"{name} {source} --plot p.png -o r.json")
        assert (status, err) == (0, [])
        assert len(out.splitlines()) < 14
        assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
        assert "shape" in json.loads((tmp_path / "r.json").read_text())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("basis", "file"),
        ("basis missing.mtx", "missing.mtx: No such file"),
        ("basis .", "directory"),
        ("basis a.mtx --method best", "method"),
        ("basis a.mtx --weights a.mtx", "a vector is needed"),
        ("basis a.mtx -o a.mtx", "overwritten"),
        ("basis a.mtx -o out.xlsx", "must end in"),
        ("basis a.mtx -o nowhere/out.csv", "folder"),
        ("rank a.mtx --rtol 2", "rtol"),
    ],
)
def test_errors_are_one_line(command, line, message):
    status, out, err = command(line)
    assert status in (1, 2)
    assert (out, len(err)) == ("", 1)
    assert message in err[0]


NAMED = 'from,to\nann,"=cmd(), b"\n"=cmd(), b",cy\x1b[2J\n'


def test_names_come_back(command, tmp_path):
    (tmp_path / "g.csv").write_text(NAMED)
    (tmp_path / "w.csv").write_text('name,weight\ncy\x1b[2J,9\nzed,1\n"=cmd(), b",2\nann,1\n')
    found = result(command, "match g.csv --weights w.csv -o p.csv")
    assert (found["pairs"], found["weight"]) == ([["=cmd(), b", "cy\x1b[2J"]], 11)
    with (tmp_path / "p.csv").open(newline="") as stream:
        assert list(csv.reader(stream)) == [["source", "target"], ["'=cmd(), b", r"cy\x1b[2J"]]
    for name in "match", "basis", "null", "redundant", "blocks":
        status, out, _ = command(f"{name} g.csv --base 1")
        assert (status, "\x1b" in out, any(map(out.count, ["ann", "cmd", "cy"]))) == (0, False, True)
    assert "keyed by names" in command("match path.csv --weights w.csv")[2][0]
    (tmp_path / "w.csv").write_text("name,weight\nann,1\nzed,2\n")
    assert "no value for '=cmd(), b'" in command("match g.csv --weights w.csv")[2][0]
    np.savetxt("w.csv", [1, 2, 3])
    assert "have no names" in command("match g.csv --weights w.csv")[2][0]


def test_it_says_how_it_read_a_table(command, tmp_path):
    (tmp_path / "d.csv").write_text(",height,age,twice\nann,1.5,2,3\nbob,2,7,4\ncy,0,1,0\n")
    (tmp_path / "b.csv").write_text("name,other,b\ncy,0,1\nann,0,2\nbob,5,7\n")
    assert command("rank d.csv")[1].split()[:5] == ["Read", "as", "a", "dense", "table,"]
    assert "age" in command("basis d.csv")[1]
    found = result(command, "redundant d.csv -b b.csv:name,b")
    assert (found["consistent"], found["col_names"][1], set(found["read_as"])) == (
        True,
        "age",
        {"file", "rhs"},
    )
    assert "FILE:NAME" in command("redundant d.csv -b b.csv")[2][0]
    assert result(command, "rank d.csv --columns height,2")["shape"] == [3, 2]


def test_algebra_says_when_it_pads(command, tmp_path):
    (tmp_path / "t.txt").write_text("".join(f"{i} {i % 38} 1\n" for i in range(40))[6:] + "0 1 2\n")
    for name in "rank", "basis", "null", "redundant", "blocks":
        assert "fill 40 x 38, and were padded" in command(f"{name} t.txt")[2][-1]
    assert result(command, "rank t.txt --format triplets")["nullity"] == 0
    assert result(command, "rank t.txt --shape 40 39")["nullity"] == 1
    (tmp_path / "t.txt").write_text("0 1\n1 2\n2 3\n")
    assert result(command, "match t.txt")["cardinality"] == 2


def test_solve(command, tmp_path):
    np.savetxt("b.txt", b := np.arange(7))
    best = np.linalg.pinv(A.toarray(), 1e-11) @ b
    found = result(command, "solve a.mtx -b b.txt -o x.txt --base 1 --plot x.png")
    assert (found["rank"], found["residual"]) == (6, pytest.approx(np.linalg.norm(A @ best - b)))
    assert np.allclose(found["x"], best)
    assert np.loadtxt("x.txt").tolist() == found["x"]
    assert np.count_nonzero(result(command, "solve a.mtx -b b.txt --method basic -o x.mtx")["x"]) <= 6
    assert result(command, "null a.mtx --method orthonormal")["nullity"] == 6
    (tmp_path / "named.csv").write_text(",iron,zinc\nfirst,1.5,0\nsecond,0,2j\n")
    (tmp_path / "b.csv").write_text("name,value\nsecond,4\nfirst,3\n")
    assert result(command, "solve named.csv -b b.csv -o x.csv")["imaginary"] == [0, -2]
    x, names, _ = sb.read("x.csv", format="vector", return_names=True)
    assert (x.tolist(), names.tolist()) == ([2, -2j], ["iron", "zinc"])
    np.savetxt("short.txt", [1, 2])
    assert "b must have shape (7,)" in command("solve a.mtx -b short.txt")[2][0]
    assert command("solve a.mtx")[0] == 2


def test_solve_with_weights_and_damping(command):
    np.savetxt("b.txt", b := np.arange(7))
    np.savetxt("w.txt", weights := np.arange(7) % 3)
    np.savetxt("negative.txt", -weights)
    D = A.toarray()
    best = np.linalg.solve(D.T * weights @ D + 4 * np.eye(12), D.T @ (weights * b))
    assert np.allclose(result(command, "solve a.mtx -b b.txt --weights w.txt --damp 2")["x"], best)
    assert "must not be negative" in command("solve a.mtx -b b.txt --weights negative.txt")[2][0]
    assert "damp must be finite" in command("solve a.mtx -b b.txt --damp nan")[2][0]


def test_exact(command, tmp_path):
    scipy.io.mmwrite("chain.mtx", np.eye(44, dtype=int) - 2 * np.eye(44, k=1, dtype=int))
    assert "--exact (of rank" in command("rank chain.mtx")[2][0]
    assert (
        result(command, "rank chain.mtx --exact --plot r.png").items() >= {"rank": 44, "exact": True}.items()
    )
    scipy.io.mmwrite("odd.mtx", np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1], [2, 2, 2]]))
    assert result(command, "rank odd.mtx --modulus 2")["rank"] == 2
    assert result(command, "basis odd.mtx --exact --rows")["rows"] == [0, 1, 2]
    assert result(command, "null odd.mtx --modulus 2")["values"] == [1, 1, 1]
    scipy.io.mmwrite("big.mtx", np.array([[2**60 + 1], [-3]]))
    assert f"[1] = {2**60 + 1}" in command("null big.mtx --exact --left -o z.mtx")[1]
    assert sb.read("z.mtx").data.tolist() == [3, 2**60 + 1]
    scipy.io.mmwrite("long.mtx", np.eye(70, 71, dtype=int) - 2 * np.eye(70, 71, k=1, dtype=int))
    (tmp_path / "huge.csv").write_text(f"{10**30 + 1},1,1,1\n1,1,1,1\n")
    for line, cause in {
        "null big.mtx --exact --left -o z.mat": "would round",
        "null long.mtx --exact": "64-bit",
        "rank huge.csv --exact": "may have been rounded",
        "rank a.mtx --modulus 0": "not prime",
        "rank a.mtx --exact --rtol 0": "--rtol does not go",
        "null a.mtx --exact --method orthonormal": "--method does not go",
    }.items():
        status, _, err = command(line)
        assert (status, cause in err[-1]) == (1, True), line
    assert not (tmp_path / "z.mat").exists()


def test_costs_keep_their_zeros_and_names(command, tmp_path):
    (tmp_path / "jobs.csv").write_text("source,target,cost\nann,x,0\nann,y,2\nbob,x,1\nbob,y,4\ncy,y,inf\n")
    assert "row cy can be paired with no column" in command("assign jobs.csv --col-capacity inf")[2][0]
    assert result(command, "assign jobs.csv")["pairs"] == [["ann", "y"], ["bob", "x"]]
    (tmp_path / "loads.csv").write_text("name,value\ny,0\nx,5\n")
    assert result(command, "assign jobs.csv --col-capacity loads.csv --size maximum")["cost"] == 1
    (tmp_path / "dense.csv").write_text("0,5.5,5,5\n5.5,0,inf,5\n")
    found = result(command, "assign dense.csv -o pairs.csv --plot pairs.png --base 1")
    assert (found["cost"], found["pairs"], sum(found["row_duals"] + found["col_duals"])) == (
        0,
        [[1, 1], [2, 2]],
        0,
    )
    assert "is inf; when maximizing" in command("assign dense.csv --maximize")[2][0]
    assert "C[cy, y] is inf" in command("assign jobs.csv --maximize")[2][0]


def test_small_tables_of_costs(command, tmp_path):
    (tmp_path / "list.csv").write_text("worker,job,cost\n0,0,4\n0,1,1\n1,0,2\n")
    assert result(command, "assign list.csv")["cost"] == 3
    (tmp_path / "turned.csv").write_text("cost,worker,job\n4.5,0,0\n1,0,1\n2,1,0\n")
    assert result(command, "assign turned.csv")["cost"] == 3
    (tmp_path / "square.csv").write_text("4,1,3\n2,0,5\n3,2,2\n")
    _, out, err = command("assign square.csv --json")
    assert json.loads(out)["cost"] == 5
    assert "may list edges" in err[0]


def test_matching_by_cost_and_capacity(command, tmp_path):
    (tmp_path / "g.csv").write_text("source,target,weight\n0,1,0\n1,2,-9\n2,3,1\n")
    assert result(command, "match g.csv --min-cost --perfect")["weight"] == 1
    assert result(command, "match path.csv --min-cost --maximize")["weight"] == 12
    assert result(command, "match g.csv --edge-weights --max-cardinality")["cardinality"] == 1
    assert (
        "vertices 1, 3, 5; dropping --perfect"
        in command("match path.csv --min-cost --perfect --base 1")[2][0]
    )
    assert result(command, "match a.mtx --row-capacity 2 --col-capacity inf")["cardinality"] == 14
    assert "--row-capacity is 1.5" in command("match a.mtx --row-capacity 1.5")[2][0]
    assert result(command, "match path.csv --capacity 2")["cardinality"] == 4
    assert "--row-capacity and --col-capacity" in command("match a.mtx --capacity 2")[2][0]
    assert "not of edges" in command("match g.csv --capacity 2 --min-cost")[2][0]
    (tmp_path / "jobs.csv").write_text("source,target,cost\nann,x,0\nann,y,2\nbob,x,1\nbob,y,4\n")
    assert result(command, "assign jobs.csv --col-capacity 2 --col-minimum 1")["cost"] == 3
    assert (
        "--col-minimum cannot be met: columns x, y"
        in command("assign jobs.csv --col-capacity 2 --col-minimum 2")[2][0]
    )
    assert "needs --min-cost" in command("match g.csv --perfect")[2][0]


def test_the_written_diagonal_is_heavy(command):
    scipy.io.mmwrite("b.mtx", np.array([[1e-9, 200], [-5, 3]]))
    assert result(command, "diagonal b.mtx -o c.mtx")["row_perm"] == [1, 0]
    assert np.allclose(sb.read("c.mtx").diagonal(), [-1, 1])


def test_keys_hold_when_a_column_is_chosen(command, tmp_path):
    (tmp_path / "g.csv").write_text("source,target\n0,1\n1,2\n")
    (tmp_path / "n.csv").write_text("node,mass,age\n2,9,0\n1,1,0\n0,2,0\n")
    assert result(command, "match g.csv --weights n.csv:mass")["pairs"] == [[1, 2]]
    (tmp_path / "n.csv").write_text("node,mass\n3,9\n1,1\n2,2\n")
    assert "its keys count from 1" in command("match g.csv --weights n.csv")[2][0]
    (tmp_path / "g.csv").write_text("source,target\n1,2\n2,3\n")
    assert "--index-base" in command("match g.csv --weights n.csv")[2][0]
    (tmp_path / "lp.csv").write_text("constraint,variable,coef\ne1,x,1\ne1,y,2\ne2,z,3\n")
    assert "fill 2 x 3" in command("rank lp.csv")[2][-1]


def test_variables_reach_the_vectors(command):
    fits, b = A @ np.ones(12), np.arange(7)
    scipy.io.savemat("v.mat", {"fits": fits, "b\x1b[2J": b, "P": {"A": A, "b": fits}})
    assert result(command, "redundant a.mtx -b v.mat --variable fits")["consistent"]
    assert result(command, "redundant v.mat -b v.mat --variable P.A")["consistent"]
    assert result(command, "redundant v.mat -b v.mat:fits")["consistent"]
    (error,) = command("redundant a.mtx -b v.mat")[2]
    assert "b\\x1b[2J" in error
    assert "overwritten" in command("redundant a.mtx -b v.mat:fits -o v.mat")[2][0]


def test_an_unclear_rank_is_reported_in_flags(command):
    scipy.io.mmwrite("graded.mtx", np.diag(np.logspace(0, -20, 60)))
    status, out, err = command("rank graded.mtx --json")
    assert (status, len(err)) == (0, 1)
    assert "--equilibrate" in json.loads(out)["warnings"][0]


def test_a_failed_write_leaves_the_old_file(command, tmp_path, monkeypatch):
    def fail(stream, *_):
        stream.write(b"half")
        raise OSError("disk full")

    monkeypatch.setattr(dispatch, "write_matrix", fail)
    (tmp_path / "z.mtx").write_text("old")
    assert command("null a.mtx -o z.mtx")[0] == 1
    assert (tmp_path / "z.mtx").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 3


def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sparsebasis", "match", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "--edge-weights" in done.stdout
    assert "numpy" not in done.stderr


def test_names_are_safe_in_every_locale(command, tmp_path):
    names = ["a;=1+1", "b|c", "d\ne", "f\tg", 'h"i', "j\u202ek"]
    with (tmp_path / "g.csv").open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows([["source", "target"], names[:2], names[2:4], names[4:]])
    assert command("match g.csv -o p.csv")[0] == 0
    text = (tmp_path / "p.csv").read_text()
    assert text == 'source,target\n"a;=1+1","b|c"\n"d\ne","f\tg"\n"h""i",j\\u202ek\n'
    assert sb.read("p.csv", return_names=True)[1][:5].tolist() == names[:5]


def test_exact_solutions(command, tmp_path):
    np.save("m.npy", [[2, 1], [1, 3], [3, 4]])
    np.save("b.npy", [1, 0, 1])
    assert result(command, "solve m.npy -b b.npy --exact -o x.csv")["x"] == ["3/5", "-1/5"]
    assert (tmp_path / "x.csv").read_text() == "x\n3/5\n-1/5\n"
    assert result(command, "solve m.npy -b b.npy --modulus 7 --base 1 -o x.mtx")["x"] == [2, 4]
    assert sb.read("x.mtx", format="vector").tolist() == [2, 4]
    assert "without rounding" in command("solve m.npy -b b.npy --exact -o x.mtx")[2][0]
    assert "no solution modulo 5" in command("solve m.npy -b b.npy --modulus 5")[2][0]


@pytest.mark.parametrize(
    ("line", "texts"),
    [
        ("solve m.npy -b b.npy", ["Solution: rank 2", "unknown", "value in x", "imaginary part"]),
        ("diagonal m.npy", ["Heavy diagonal: 2 entries in 2 x 2", "permuted row", "other entries"]),
    ],
)
def test_pictures_say_what_they_show(command, tmp_path, line, texts):
    np.save("m.npy", [[1, 5], [3, 1]])
    np.save("b.npy", [1, 1j])
    assert command(line + " --plot p.svg")[0] == 0
    assert all(text in (tmp_path / "p.svg").read_text() for text in texts)
