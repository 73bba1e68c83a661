"""Linear programs in MPS and LP format, through HiGHS.

It runs in a process of its own. There Ctrl-C can stop it, a damaged file cannot crash the caller, and it does
not meet the other copy of HiGHS that OR-Tools loads.
"""

import importlib.util
import json
import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.processes import can_start_python, python_process
from sparsebasis._io import highs
from sparsebasis._io.limits import check_bytes
from sparsebasis._io.request import Reading, Request
from sparsebasis._io.text import Text
from sparsebasis._io.variables import pick

_TEXT_COPIES = 4  # bytes that HiGHS takes at its peak, for each of the file's
_MOST_DOUBTS = 3
_MESSAGE = re.compile(r"^(WARNING|ERROR): *(.*)(?:\n *--> .*?:(\d+):\d+$)?", re.MULTILINE)
_HARMLESS = re.compile(r"switching to fixed format|appears more than once in", re.IGNORECASE)


def program_suffix(suffix: str, head: list[str]) -> str | None:
    """Netlib's programs have no suffix."""
    if suffix == ".lp":
        return suffix
    words = [line.split()[0] for line in head if line[:1].isalpha()]
    return ".mps" if suffix in (".mps", ".qps") or ("NAME" in words[:3] and "ROWS" in words) else None


def _convert(text: Text, model: Path) -> None:
    with model.open("wb") as stream:
        for block in text.blocks():
            stream.write(block.data)
            check_bytes(stream.tell(), _TEXT_COPIES)
    if not can_start_python():
        highs.convert(str(model))
        return
    program = f"from {highs.__name__} import convert; convert({str(model)!r})"
    with python_process(program, subprocess.DEVNULL) as process:
        process.communicate()


def _messages(model: Path, kind: str) -> list[str]:
    log = model.with_name(highs.LOG)
    found = _MESSAGE.findall(log.read_text(errors="replace") if log.exists() else "")
    return [
        f"line {line}: " * bool(line) + " ".join(message.replace(str(model), "it").split())
        for level, message, line in found
        if level == kind and not _HARMLESS.search(message)
    ]


def read_program(text: Text, suffix: str, request: Request) -> Reading:
    """The constraints, without the objective and the bounds; or what `variable` names, as `linprog` does."""
    kind = suffix[1:].upper()
    if not importlib.util.find_spec("highspy"):
        raise ImportError("MPS and LP files need HiGHS's reader: pip install highspy")
    with tempfile.TemporaryDirectory() as folder:
        _convert(text, model := Path(folder, "model" + suffix))
        if not os.path.exists(names := model.with_name(highs.NAMES)):
            cause = next(iter(_messages(model, "ERROR")), "HiGHS stopped without a message")
            raise ValueError(f"it cannot be read as {kind}: {cause}")
        with np.load(model.with_name(highs.ARRAYS)) as stored:
            values, rows, starts, c, lower, upper = stored.values()
        row_names, col_names = (np.array(each, object) for each in json.loads(names.read_text()))
        doubts = _messages(model, "WARNING")
    if not len(c):
        raise ValueError(f"it cannot be read as {kind}: it has no variables")
    for doubt in doubts[:_MOST_DOUBTS]:
        request.doubt(f"HiGHS says: {doubt}")
    A, equal = sp.csc_array((values, rows.astype(np.int32), starts), (len(lower), len(c))), lower == upper
    by_row = row_names if len(row_names) == len(lower) else None
    by_column, by_equality = (
        col_names if len(col_names) == len(c) else None,
        None if by_row is None else by_row[equal],
    )
    readings = {
        "A": Reading(A, "the constraints of a linear program", by_row, by_column, by_row is None),
        "A_eq": Reading(
            A[equal],
            f"the {equal.sum():,} equalities among a linear program's {len(equal):,} constraints",
            by_equality,
            by_column,
            by_row is None,
            right_side=lower[equal],
        ),
        "b_eq": Reading(lower[equal], "the right side of a linear program's equalities", by_equality),
        "c": Reading(c, "the costs of a linear program", by_column),
    }
    if request.variable is None:
        return readings["b_eq" if request.vector else "A_eq" if request.wants_equalities else "A"]
    return readings[pick({name: each.data.shape for name, each in readings.items()}, request)]
