"""Count singular values from damped factors, whatever the nullity, with a gap or without.

For a damping d near the tolerance, K = d^2 (A^H A + d^2 I)^-1 has the eigenvalues d^2 / (sigma^2 + d^2): near
1 for the singular values that are dropped, and near 0 for those that are kept. Block Lanczos on K finds the
singular values next to the tolerance, and so the gap. If fewer are dropped than the block is wide, it has
found them all.

Otherwise determinants count them. With g(d) = log det(A^H A + d^2 I) = sum log(sigma^2 + d^2),

    (g(2 d) - g(d)) / log 4

is the sum of a smooth step over the singular values. Its tails add up where thousands lie near the tolerance.
The Ritz values, with their weights, are a Gauss quadrature for such sums (Golub and Meurant, 2010). It
estimates what the tails add, and the error of that estimate says whether a further damping is needed.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.memory import reserve
from sparsebasis._core.vectors import random_vectors
from sparsebasis._factor.budget import DENSE_SPEED
from sparsebasis._rank.certificate import Certificate, of_ritz_values
from sparsebasis._rank.thresholds import (
    ALL_BUT,
    BRIEF_COUNT,
    COUNT_ERROR,
    GAP,
    LANCZOS_SHARE,
    LANCZOS_STEPS,
    LANCZOS_WIDTH,
    LEAST_WEIGHT,
    RESOLVED,
    SURELY,
)

_FURTHER_DAMPINGS = 2, 1 / 2, 4  # times the first
_PASSES = 2  # over the earlier blocks, to orthogonalize a new one


class Damped(Protocol):
    """Of A^H A + d^2 I."""

    @property
    def log_det(self) -> float: ...

    def solve(self, vectors: Array) -> Array: ...


class System(Protocol):
    """A matrix with no more columns than rows, ready to be factored at any damping."""

    shape: tuple[int, int]
    size: int  # the entries that a solve reads
    work: int  # of one factorization

    def factor(self, damping: float, workers: int, control: Control, keep: bool = True) -> Damped: ...


class _Ritz(NamedTuple):
    values: Array  # of K
    weights: Array  # about how many eigenvalues each stands for
    spread: float  # a bound on x (1 - x) for every eigenvalue x; infinite unless it shows a wide gap


def _new_directions(vectors: Array) -> Array:
    """An orthonormal basis of their span, as far as their Gram matrix resolves it."""
    squares, turn = np.linalg.eigh(vectors.conj().T @ vectors)
    resolved = squares > RESOLVED**-2 * squares.max(initial=0)
    return vectors @ (turn[:, resolved] / np.sqrt(squares[resolved]))


def _ritz(H: Array, rest: Array, n: int, width: int, steps: int) -> _Ritz:
    """`rest` is what K makes of the last block, outside all the blocks.

    The quadrature is exact for a power of x (1 - x), whose sum over the eigenvalues bounds each of them. It
    may also put a node in a gap, where no eigenvalue is: such a node is light, and has a large residual.
    """
    values, vectors = np.linalg.eigh(H, "U")
    values, last = values.clip(0, 1), vectors[len(H) - rest.shape[1] :]
    weights = n / width * np.square(abs(vectors[:width])).sum(axis=0)
    residuals = np.sqrt(abs((last.conj() * (rest.conj().T @ rest @ last)).sum(axis=0)))
    middle = values * (1 - values)
    spread = (weights @ middle ** (steps - 1) / LEAST_WEIGHT) ** (1 / (steps - 1))
    real = (weights > LEAST_WEIGHT) | (residuals < middle / 2)
    return _Ritz(values[real], weights[real], spread if spread < 1 / (SURELY * GAP) else math.inf)


def _width(system: System) -> int:
    """A wider block finds more null vectors and errs less in the count, which may spare a factorization."""
    widths = LANCZOS_WIDTH * np.arange(1, LANCZOS_WIDTH + 1)
    vectors = LANCZOS_STEPS * widths.astype(float)
    work = vectors * (system.size + _PASSES * system.shape[1] * vectors) / DENSE_SPEED
    return int(widths[work <= LANCZOS_SHARE * system.work].max(initial=LANCZOS_WIDTH))


def _lanczos(
    factors: Damped, damping: float, n: int, width: int, dtype: np.dtype, control: Control
) -> tuple[_Ritz, int]:
    """Also the width of the first block, which is the identity where the blocks would span everything."""
    most = width * LANCZOS_STEPS
    block = np.eye(n) if n <= most else _new_directions(random_vectors(n, width, 17))
    reserve(n * (most + 4 * width) * dtype.itemsize, "the Lanczos vectors")
    basis, H, width, size = np.empty((most, n), dtype), np.zeros((most, most), dtype), block.shape[1], 0
    for steps in range(1, LANCZOS_STEPS + 1):
        control.check()
        first, size = size, size + block.shape[1]
        basis[first:size], rest = block.T, damping**2 * factors.solve(block)
        H[:size, first:size] = (basis[:size] @ rest.conj()).conj()
        rest -= basis[:size].T @ H[:size, first:size]
        spans = size == n or not rest.any()
        if steps > 2 or spans:
            ritz = _ritz(H[:size, :size], rest, n, width, LANCZOS_STEPS if spans else steps)
            crowd = ritz.weights @ (ritz.values * (1 - ritz.values))  # no more steps could tell those apart
            is_crowded = 2 * steps > LANCZOS_STEPS and 2 * crowd > width
            if spans or ritz.spread < math.inf or steps == LANCZOS_STEPS or is_crowded:
                break
        block = _new_directions(rest)
        block = _new_directions(block - basis[:size].T @ (basis[:size] @ block.conj()).conj())
    return ritz, width


def _corrected_count(ritz: _Ritz, width: int, sizes: Array, traces: list[float]) -> tuple[float, float]:
    """The number of singular values below the tolerance, and its standard error. `sizes` are over the
    tolerance.

    The traces are known exactly. Their combination that is nearest to a step leaves least to the quadrature.
    A lone value near the tolerance counts once.
    """
    lone = (abs(np.log(sizes)) < 1) & (abs(np.log(ritz.weights.clip(min=LEAST_WEIGHT))) < 1.5)
    step = 1.0 * (sizes <= 1)
    weights, ratios = np.where(lone, 1, ritz.weights), np.square(_FURTHER_DAMPINGS[: len(traces)])
    roots, left, count = np.sqrt(weights * ~lone), step, 0.0
    if traces:
        terms = np.log1p(np.outer(ritz.values, ratios - 1)) / np.log(ratios)  # each is 1 for a null vector
        others, counts = terms[:, 1:] - terms[:, :1], traces / np.log(ratios)
        mix = np.linalg.lstsq(roots[:, None] * others, roots * (step - terms[:, 0]), rcond=None)[0]
        left, count = step - terms[:, 0] - others @ mix, counts[0] + (counts[1:] - counts[0]) @ mix
    count += weights @ left
    return float(count), math.sqrt(2 / width) * float(np.linalg.norm(roots * left))


def count_by_damping(
    system: System, tolerance: float, dtype: np.dtype, workers: int, control: Control
) -> Certificate:
    n = system.shape[1]
    damping = tolerance / math.sqrt(2)  # with its double, it puts the step at the tolerance
    factors = system.factor(damping, workers, control)
    with logged("Lanczos", system.shape) as facts:
        ritz, width = _lanczos(factors, damping, n, _width(system), dtype, control)
        values = damping * np.sqrt(1 / ritz.values.clip(RESOLVED**-2, 1 - RESOLVED**-2) - 1)
        nullity = int(np.count_nonzero(values <= tolerance))
        facts.update({"vectors": width, "dropped values found": nullity})
    log_det, traces, error = factors.log_det, list[float](), 0.0
    at_least = np.maximum(ritz.weights.clip(max=1), ritz.weights / SURELY)  # the weights are random
    found = of_ritz_values(values, at_least, n - nullity, tolerance)
    del factors
    while width <= nullity < n:
        count, error = _corrected_count(ritz, width, values / tolerance, traces)
        found = of_ritz_values(values, at_least, n - min(max(round(count), nullity), n), tolerance)
        enough = error <= COUNT_ERROR * max(1, min(found.rank - found.least, found.most - found.rank))
        if len(traces) == len(_FURTHER_DAMPINGS) or (enough and (traces or system.work > BRIEF_COUNT)):
            break
        further = _FURTHER_DAMPINGS[len(traces)] * damping
        traces.append(system.factor(further, workers, control, keep=False).log_det - log_det)
    if nullity and ritz.spread < math.inf:  # so few steps may have missed the largest that is dropped
        found = found._replace(dropped=max(found.dropped, damping * math.sqrt(ritz.spread)))
    is_crowded = found.most - found.rank >= width  # so many near the tolerance may hide one beyond it
    below = tolerance / (SURELY if is_crowded else ALL_BUT)
    return found._replace(clear=found.clear and error <= COUNT_ERROR and found.dropped <= below)
