"""Measure sparsebasis, and print the tables of docs/ or write them there."""

import argparse
from pathlib import Path

from benchmarks import (
    algebra,
    chapter6,
    clients,
    costs,
    exact,
    files,
    graphs,
    loops,
    meshes,
    ranks,
    solving,
    stable,
)
from benchmarks.harness import machine, publish

SECTIONS = (
    algebra.bases,
    algebra.memory,
    ranks.hard_ranks,
    algebra.null,
    meshes.local,
    stable.stable,
    meshes.meshes,
    meshes.large_meshes,
    meshes.designs,
    meshes.blocks,
    solving.solving,
    loops.loops,
    loops.small_calls,
    exact.exact,
    clients.binary,
    clients.backend,
    files.reading,
    algebra.startup,
    algebra.picture,
    graphs.matching,
    graphs.large,
    costs.costs,
    costs.diagonals,
    chapter6.chapter6,
)
BY_NAME = {section.__name__: section for section in SECTIONS}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("sections", nargs="+", choices=["all", *BY_NAME])
parser.add_argument(
    "--matrices", type=Path, metavar="FOLDER", help="matrix files, in place of generated ones"
)
parser.add_argument("--graphs", type=Path, metavar="FOLDER", help="graph files, beside the RMAT graphs")
parser.add_argument("--scale", type=int, default=14, help="RMAT graphs have 2^scale vertices (default: 14)")
parser.add_argument(
    "--side", type=int, default=200, help="of the large KKT graph (default: 200, which needs 8 GB)"
)
parser.add_argument("--workers", type=int, nargs="+", default=[2, 4], help="counts to try (default: 2 4)")
parser.add_argument("--write", action="store_true", help="replace the figures in docs/")
options = parser.parse_args()

publish("machine", machine(), options.write)
for name in BY_NAME if "all" in options.sections else options.sections:
    publish(name, BY_NAME[name](options), options.write)
