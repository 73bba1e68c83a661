"""Whether the right-hand sides of dropped rows agree with those of the kept ones.

A dropped row's combination is a left null vector y, and y^T b is its residual. That may be as large as

    |y|^T (the errors allowed in b, and round-off in A x)  +  |y^T A| |x|,

where x is about the size of a solution. The last term is what the combination leaves of the row: little
beside the matrix, but perhaps not beside the row. Solves with random right-hand sides estimate both terms for
all rows at once, and y is formed only where they leave the verdict open. All happens in the scaled matrix.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement
from sparsebasis._core.vectors import magnitudes, random_vector
from sparsebasis._factor.block import BATCH, in_batches, null_vector
from sparsebasis._factor.fundamental.build import sparse_vectors
from sparsebasis._factor.thresholds import EPSILON, HEADROOM, ROUND_OFF
from sparsebasis._null.thresholds import UNSEEN_SOLUTION
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.thresholds import PROBE_SAFETY

_PROBES = 6  # all six are below 1 / PROBE_SAFETY of their norm once in 10^12 times
_SPARSE_ENTRIES = 2**24  # of the combinations that are formed at a time


class RightHandSide(NamedTuple):
    values: Array  # in doubles
    errors: Array  # how far each may be off
    rounding: float  # the epsilon of the type that it came in


class Verdict(NamedTuple):
    """By dropped row."""

    residuals: Array
    conflicts: Array  # a mask
    small: Array  # a mask of the conflicts whose rows are independent at their own scale
    slight: Array  # and of the others that the data's precision could explain, if x is mostly a null vector
    excused: Array  # a mask of the rows that miss, and are independent at their own scale
    round_off: float  # the most that A x loses, for the kept rows' solution


class _Equations:
    """The factored matrix is the transpose of theirs."""

    def __init__(self, found: Decomposition, control: Control) -> None:
        self._found, self._control, self.A = found, control, found.scaled.A.T
        self.sizes = magnitudes(self.A)
        self.drop = complement(found.block.columns, self.A.shape[0])

    def rough_solution(self, b: Array) -> Array:
        """Of the kept rows, from one pass through the factors."""
        if b.dtype.kind == "c" and self.A.dtype.kind != "c":
            return self.rough_solution(b.real) + 1j * self.rough_solution(b.imag)
        self._control.check()
        return self._found.block.solve_adjoint(b.conj()).conj()

    def solve(self, b: Array) -> tuple[Array, Array]:
        """A refined solution of the kept rows, and the residuals of the dropped ones."""
        x, rest = np.zeros(self.A.shape[1]), b
        for _ in range(2):
            change = self.rough_solution(rest)
            x, rest = x + change, rest - self.A @ change
        return x, rest[self.drop]

    def typical_solution(self, b: Array) -> Array:
        """The size that each unknown needs, if in the caller's units all those of a kept row are alike."""
        scaled, entries, b = self._found.scaled, self.sizes.tocoo(), abs(b)
        units = (
            np.ones(self.A.shape[1])
            if scaled.row_scale is None
            else scaled.row_scale.min() / scaled.row_scale
        )
        b[self.drop], x, sums = 0, np.zeros(len(units)), self.sizes @ units
        shares = np.divide(b, sums, out=np.zeros(len(b)), where=sums > np.finfo(float).tiny)
        np.maximum.at(x, entries.col, shares[entries.row])
        return x * units

    def probed_sums(self, errors: Array) -> Array:
        """A lower bound on each |y|^T errors, and seldom far below the 2-norm of those terms."""
        largest = errors[self.drop]
        for seed in range(_PROBES):
            signs = np.cbrt(random_vector(len(errors), 20 + seed) / 3**0.5)  # mostly near 1 in size
            largest = np.maximum(largest, abs(self.solve(signs * errors)[1]))
        return largest

    def sums(self, errors: Array, rows: Array) -> Array:
        """|y|^T errors, for these dropped rows."""
        scaled, block, parts = self._found.scaled, self._found.block, [np.zeros(0)]
        if block.scalar:
            for some in in_batches(rows, max(_SPARSE_ENTRIES // (block.rank + 1), 1)):
                parts.append(abs(sparse_vectors(scaled, block.scalar, some, self._control)).T @ errors)
        else:
            reserve(4 * min(BATCH, len(rows)) * max(self.A.shape) * self.A.dtype.itemsize, "the combinations")
            for some in in_batches(rows):
                self._control.check()
                units = np.arange(len(errors))[:, None] == some
                parts.append(errors @ abs(null_vector(scaled.A, block, units)))
        return np.concatenate(parts)

    def remainders(self, x: Array) -> tuple[Array, Array]:
        """About |y^T A| |x| and |y|^T |A| |x|: how far consistent right-hand sides miss, and of what."""
        missed, reach = np.zeros(len(self.drop)), x
        for seed in range(_PROBES):
            solution, residuals = self.solve(self.A @ (x * random_vector(len(x), 30 + seed)))
            missed, reach = np.maximum(missed, abs(residuals)), np.maximum(reach, abs(solution))
        return missed, self.probed_sums(self.sizes @ reach)


def _unit(values: Array) -> Any:
    """A power of two near the largest."""
    return np.ldexp(0.5, np.frexp(np.maximum(abs(values.real), abs(values.imag)).max(initial=0))[1])


def _conflicts(equations: _Equations, misses: Array, errors: Array, least: Array, rank: int) -> Array:
    """`least` are the probed sums of the errors. Only misses that are not far above them need exact ones."""
    allowed = least.copy()
    unsure = (least < misses) & (misses <= PROBE_SAFETY * (rank + 1) ** 0.5 * least)
    allowed[unsure] = equations.sums(errors, equations.drop[unsure])
    return ~(misses <= allowed)


def judge(found: Decomposition, rhs: RightHandSide, control: Control) -> Verdict:
    """Each part of the allowance is worked out only if those before it leave a conflict."""
    control.begin("checking")
    equations, scaled, unit = _Equations(found, control), found.scaled, _unit(rhs.values)
    scale = np.ones(len(rhs.values)) if scaled.col_scale is None else scaled.col_scale
    scale = scale / _unit(rhs.values / unit * scale)
    with np.errstate(over="ignore"):
        b, errors = rhs.values / unit * scale, (rhs.errors / unit * scale).clip(max=1 / EPSILON**2)
        x, residuals = equations.solve(b)
        misses, none = abs(residuals), np.zeros(len(residuals), bool)
        round_off = HEADROOM * EPSILON * unit * (equations.sizes @ abs(x) / scale).max(initial=0)
        agreed = Verdict(residuals / scale[equations.drop] * unit, none, none, none, none, round_off)
    if (misses <= errors[equations.drop]).all():
        return agreed
    typical, rounding = equations.typical_solution(b), max(ROUND_OFF, HEADROOM * rhs.rounding)
    passing = np.maximum(abs(x), abs(equations.rough_solution(b)))  # a zero may come of noise that cancels
    errors += equations.sizes @ np.maximum(rounding * typical, HEADROOM * EPSILON * passing)
    if (misses <= errors[equations.drop]).all() or (misses <= (least := equations.probed_sums(errors))).all():
        return agreed
    near = equations.remainders(sizes := np.maximum(typical, abs(x)))[0]
    far, terms = equations.remainders(
        sizes.clip(min=np.median(sizes[sizes > 0]) if sizes.any() else EPSILON**2)
    )
    small = far > scaled.residual * terms
    remainders = np.where(far > ROUND_OFF * terms, np.maximum(near, far), near)
    unseen = UNSEEN_SOLUTION * small * far.clip(max=scaled.tolerance * sizes.max(initial=0))
    excess = misses - np.maximum(PROBE_SAFETY * remainders, unseen)
    conflicts = _conflicts(equations, excess, errors, least, found.block.rank)
    if rhs.rounding > EPSILON:
        remainders += rhs.rounding * equations.probed_sums(equations.sizes @ typical)
    slight = ~small & (excess < UNSEEN_SOLUTION * remainders)
    return agreed._replace(
        conflicts=conflicts,
        small=conflicts & small,
        slight=conflicts & slight,
        excused=small & (misses > least),
    )
