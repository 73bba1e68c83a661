"""What the iterative 2/3-approximation remembers of long adjacency lists, so as not to read them again.

A list's note is the lightest key that a step from it could displace. A flip can make a note wrong, and so
hide a path; but then another sweep follows, and before it the notes near each flip are erased. Late sweeps
flip little, so they read little more than their roots' own lists.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.intrinsics import fetch_add, load, store_release
from sparsebasis._core.jit import Array, at, scratch, step
from sparsebasis._core.pattern import Pattern, degree, positions
from sparsebasis._matching.general.locks import Path

_VERTICES_PER_FLIP = 64  # with more flips than that allows, few notes would be left
_ENTRIES_PER_ERASURE = 16  # one worker erases while the others wait, so it must be brief beside a sweep


class Notes(NamedTuple):
    above: Array  # by vertex: its note plus 1, or 0
    changed: Array  # the vertices whose mates this sweep's flips changed, while there is room; or -1
    logged: Array  # how many of those


def new_notes(n: int) -> Notes:
    return Notes(np.zeros(n, np.int64), scratch(4 * (n // _VERTICES_PER_FLIP + 1)), np.zeros(1, np.int64))


@step
def rules_out(notes: Notes, x: int, limit: int) -> bool:
    """Whether x has no unmatched neighbour, and none whose mate is lighter than `limit`."""
    return bool(load(notes.above, x) > limit)


@step
def take_note(notes: Notes, x: int, lightest: int) -> None:
    store_release(notes.above, x, lightest + 1)


@step
def report_flip(notes: Notes, path: Path) -> None:
    """The path's start was unmatched, so no note covers it."""
    if load(notes.logged, 0) < len(notes.changed):
        place = fetch_add(notes.logged, 0, 4)
        if place < len(notes.changed):
            for k, v in enumerate(path[1:]):
                notes.changed[place + k] = v


@step
def erase_outdated(graph: Pattern, notes: Notes) -> None:
    """Between sweeps."""
    changed, entries = notes.changed[: notes.logged[0]], 0
    for v in changed:
        entries += degree(graph, v) if v >= 0 else 0
    if len(changed) == len(notes.changed) or entries * _ENTRIES_PER_ERASURE > len(graph.indices):
        notes.above[:] = 0
    else:
        for v in changed:
            if v >= 0:
                for p in positions(graph, v):
                    notes.above[at(graph.indices[p])] = 0
    notes.logged[0] = 0
