"""Timing, inputs, and tables in the manual."""

import multiprocessing
import os
import platform
import re
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import scipy

import sparsebasis as sb

DOCS = Path(__file__).resolve().parents[1] / "docs"


def best_time(call, runs=7, patience=1.5):
    """The least seconds of several runs, and the result. At least two are made: the first may compile."""
    seconds = []
    while len(seconds) < 2 or (len(seconds) < runs and sum(seconds[1:]) < patience):
        began = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def within(seconds, function, *arguments):
    """Its result from another process, or None if that takes longer."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(function, arguments).get(seconds)
        except multiprocessing.TimeoutError:
            return None


def geometric_mean(values):
    values = [value for value in values if value]
    return float(np.exp(np.log(values).mean())) if values else None


def ratio(theirs, ours):
    return theirs and theirs / ours


def files_in(folder):
    paths = sorted((path for path in folder.iterdir() if path.is_file()), key=lambda path: path.name.lower())
    return [(path.name.split(".")[0], path) for path in paths]


def load(source):
    return sb.read(source) if isinstance(source, Path) else source()


def peak_memory(setup, call):
    """Seconds and peak extra resident bytes of one statement, in a new process. Linux only."""
    code = f"""
import re, time, numpy as np, scipy.sparse as sp, sparsebasis as sb
def resident(field): return 1024 * int(re.search(field + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
{setup}
import ctypes; ctypes.CDLL(None).malloc_trim(0)
with open("/proc/self/clear_refs", "w") as control: control.write("5")
before, began = resident("VmRSS"), time.perf_counter()
{call}
print(time.perf_counter() - began, resident("VmHWM") - before)
"""
    return map(
        float, subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split()
    )


def _cell(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return "-" if value is None else f"{value:,}" if isinstance(value, int | np.integer) else value


def table(header, rows):
    lines = [
        header,
        ["---"] + ["---:"] * (len(header) - 1),
        *([_cell(value) for value in row] for row in rows),
    ]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def machine():
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {platform.system()}; Python "
        f"{platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}, "
        f"Numba {numba.__version__}."
    )


def publish(name, text, write):
    """Print a figure; with `write`, also put it between its markers in the manual."""
    print(f"\n{name}\n\n{text}", flush=True)
    for page in DOCS.glob("*.md") if write else ():
        before, marker, rest = page.read_text().partition(f"<!-- {name} -->\n")
        if marker:
            page.write_text(f"{before}{marker}{text}\n{rest[rest.index('<!-- end -->') :]}")
