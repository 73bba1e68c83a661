"""A nested dissection order from METIS, if `pymetis` is installed.

It holds the interpreter's lock until it is done, and ends the process if it runs out of memory. So it runs in
a process of its own, which Ctrl-C can stop. Any failure leaves us with the order that we have.
"""

import contextlib
import importlib.util
import subprocess
import tempfile

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import available_bytes
from sparsebasis._core.processes import POLL_SECONDS, can_start_python, python_process
from sparsebasis._factor.frontal.graph import Graph

# What METIS costs, in multiply-adds of BLAS: to start, and for each arc. It saves up to half of a large
# factorization, so it pays where that costs three times as much.
_TO_START, _PER_ARC, _PAYOFF = 5e9, 2e4, 3
_BYTES_PER_ARC = 100

_PROGRAM = """
import sys, numpy, pymetis
source = sys.stdin.buffer
indptr, indices, weight = (numpy.load(source) for _ in range(3))
order = pymetis.nested_dissection(pymetis.CSRAdjacency(indptr, indices), vweights=weight)[0]
sys.stdout.buffer.write(numpy.asarray(order, numpy.int32).tobytes())
"""


def dissection_pays(graph: Graph, cost: float) -> bool:
    arcs = len(graph.neighbours.indices)
    return (
        cost > _PAYOFF * (_TO_START + _PER_ARC * arcs)
        and can_start_python()
        and importlib.util.find_spec("pymetis") is not None
        and _BYTES_PER_ARC * arcs < available_bytes()
    )


def dissection_order(graph: Graph, control: Control) -> Array | None:
    control.begin("ordering by METIS")
    with contextlib.suppress(OSError, ValueError), tempfile.TemporaryFile() as arrays:
        for array in *graph.neighbours, graph.weight:
            np.save(arrays, array)
        arrays.seek(0)
        output = None
        with python_process(_PROGRAM, arrays) as process:
            while output is None:
                control.check()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    output = process.communicate(timeout=POLL_SECONDS)[0]
        order = np.frombuffer(output, np.int32)
        if np.array_equal(np.sort(order), np.arange(len(graph.weight))):
            return order
    return None
