import json
import subprocess
import sys

import numpy as np
import pytest
import scipy.io

import sparsebasis as sb
from sparsebasis._cli import dispatch
from sparsebasis._cli.main import main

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


@pytest.mark.whole_program
def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sparsebasis", "match", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "--edge-weights" in done.stdout
    assert "numpy" not in done.stderr
