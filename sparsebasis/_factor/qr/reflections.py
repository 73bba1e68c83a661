"""Q, as the reflections of each front. They are kept only on request.

A vector has a *slot* for each row of A, and then one for each row of the damping. Each row of a front stands
for a slot. A front's pivot rows end there, and the rows that it passes on keep their slots. So Q^H is applied
in place: it leaves the coordinates along R's rows in the slots of the pivots, and the residual in the others.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, integers, kernel, step, summing, wide
from sparsebasis._factor.frontal.front import copy

# By front: its rows and reflections, and where those start in `slots`, `steps` and `values`.
_FRONT = integers("height count slot step value")
# By reflection: its vector; and the row that changed places with its first, just before it.
_STEP = integers("start length swap")


class Reflections(NamedTuple):
    """Each is I - scale v v^H."""

    fronts: Array
    slots: Array
    steps: Array
    scales: Array
    values: Array


def reflection_bytes(table: Array, dtype: Any) -> int:
    steps = (table["pivots"] + table["passed"]).sum() * (_STEP.itemsize + dtype.itemsize)
    return int(8 * table["height"].sum() + steps + table["reflected"].sum() * dtype.itemsize)


def new_reflections(table: Array, dtype: Any) -> Reflections:
    """For these fronts of an analysis."""
    fronts, sizes = np.empty(len(table), _FRONT), []
    fronts["height"], fronts["count"] = table["height"], table["pivots"] + table["passed"]
    for name, each in ("slot", fronts["height"]), ("step", fronts["count"]), ("value", table["reflected"]):
        fronts[name] = np.cumsum(each) - each
        sizes.append(int(each.sum()))
    rows, count, entries = sizes
    scales, values = np.empty(count, dtype), np.empty(entries, dtype)
    return Reflections(fronts, np.empty(rows, np.int64), np.empty(count, _STEP), scales, values)


@step
def keep_reflection(Q: Reflections, number: int, k: int, v: Array, head: Any, scale: Any, swap: int) -> None:
    """`head` is the vector's first entry, in whose place R's diagonal stands."""
    at = Q.fronts[number].step + k
    start = Q.steps[at - 1].start + Q.steps[at - 1].length if k else Q.fronts[number].value
    Q.steps[at].start, Q.steps[at].length, Q.steps[at].swap, Q.scales[at] = start, len(v), swap, scale
    copy(v, wide(0), Q.values, start, len(v))
    Q.values[start] = head


@summing
def reflect_one(v: Array, scale: Any, column: Array) -> None:
    product = v[0] * 0
    for i in range(len(v)):
        product += v[i].conjugate() * column[i]
    product *= scale
    for i in range(len(v)):
        column[i] -= product * v[i]


@step
def _through_front(Q: Reflections, number: int, adjoint: bool, local: Array) -> None:
    front = Q.fronts[number]
    for turn in range(front.count):
        k = turn if adjoint else front.count - 1 - turn
        kept, scale = Q.steps[front.step + k], Q.scales[front.step + k]
        if adjoint:
            local[k], local[kept.swap] = local[kept.swap], local[k]
        reflect_one(
            Q.values[kept.start : kept.start + kept.length],
            scale if adjoint else scale.conjugate(),
            local[k:],
        )
        if not adjoint:
            local[k], local[kept.swap] = local[kept.swap], local[k]


@kernel
def _apply(Q: Reflections, adjoint: bool, vectors: Array, local: Array) -> None:
    """To each row of `vectors`."""
    for turn in range(len(Q.fronts)):
        number = turn if adjoint else len(Q.fronts) - 1 - turn
        slots = Q.slots[Q.fronts[number].slot : Q.fronts[number].slot + Q.fronts[number].height]
        for j in range(len(vectors)):
            for i in range(len(slots)):
                local[i] = vectors[j, np.uint64(slots[i])]
            _through_front(Q, number, adjoint, local)
            for i in range(len(slots)):
                vectors[j, np.uint64(slots[i])] = local[i]


@dataclass(frozen=True)
class Orthogonal:
    reflections: Reflections
    pivots: Array  # by label: the slot of that row of R
    length: int  # of a vector

    def times(self, slots: Array | slice, vectors: Array, adjoint: bool) -> Array:
        """Q or Q^H, times the vectors that have these entries in these slots, and zeros in the others."""
        Q = self.reflections
        whole = np.zeros((vectors.shape[1], self.length), Q.values.dtype).T
        whole[slots] = vectors
        _apply(Q, adjoint, whole.T, np.empty(Q.fronts["height"].max(initial=0), Q.values.dtype))
        return whole
