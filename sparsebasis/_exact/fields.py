"""The primes modulo which a matrix is eliminated, and the chance that one is unlucky.

A prime is unlucky if it divides a certain minor. Hadamard's bound on that minor says how many can. They are
drawn from a digest of the matrix, so results repeat, and yet no matrix can be built against its own primes.
"""

import hashlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sparsebasis._core.arguments import as_integer
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.pattern import degrees
from sparsebasis._exact.gate import modulo
from sparsebasis._exact.thresholds import SCREENING_CHANCE
from sparsebasis._factor.budget import UNLIMITED, Budget
from sparsebasis._factor.factors import SparseBlock
from sparsebasis._factor.markowitz.binary import Binary
from sparsebasis._factor.markowitz.engine import Tier
from sparsebasis._factor.markowitz.modular import Modular
from sparsebasis._factor.scale import Scaled, of_unit_size

_BITS = 30  # our primes have one more
PRIMES = 50_697_537  # there are so many
_WITNESSES = 2, 3, 5, 7  # no composite below 3.2e9 passes for them all (Pomerance, Selfridge and Wagstaff)


def is_prime(number: int) -> bool:
    """By Miller and Rabin's test."""
    if number < 2 or any(number % witness == 0 for witness in _WITNESSES):
        return number in _WITNESSES
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    return all(
        pow(witness, number >> twos, number) == 1
        or any(pow(witness, number >> twos << k, number) == number - 1 for k in range(twos))
        for witness in _WITNESSES
    )


def as_modulus(modulus: Any, A: Any) -> int | None:
    """An array of the package galois knows its field, which must be the one that is asked for."""
    if hasattr(kind := type(A), "characteristic") and modulus != kind.order:
        raise ValueError(
            f"A is over a field of {kind.order} elements; if that is a prime, pass it as the modulus"
        )
    if modulus is None:
        return None
    if (modulus := as_integer(modulus, "modulus")) >= 2 ** (_BITS + 1):
        raise ValueError(f"modulus must be a prime below 2^31, but {modulus} is too large")
    if not is_prime(modulus):
        raise ValueError(f"modulus must be a prime below 2^31, but {modulus} is not prime")
    return int(modulus)


class Field:
    """Eliminations modulo one prime. `risk` sums theirs, and `work` is that of the last."""

    def __init__(self, prime: int, rng: Any, allowed: float, control: Control) -> None:
        self.prime, self.control, self._rng, self._allowed = prime, control, rng, allowed
        self.risk, self.work = 0.0, 0

    def holding(self, A: Any) -> Scaled:
        """For a CSC array of residues."""
        return of_unit_size(A, 0.0, float(self.prime))

    def reduce(self, matrix: Matrix) -> Scaled:
        return self.holding(modulo(matrix, self.prime).to_scipy(np.int64))

    def eliminate(
        self, scaled: Scaled, tiers: list[Tier], budget: int = UNLIMITED, enough: int = UNLIMITED
    ) -> SparseBlock:
        engine = Binary if self.prime == 2 else Modular
        elimination = engine(scaled, tiers, Budget(budget), self._rng, self._allowed, self.control)
        elimination.take(0.0, enough)
        self.risk, self.work = self.risk + elimination.risk, elimination.work
        return elimination.block()


def random_primes(rng: np.random.Generator) -> Iterator[int]:
    seen = set()
    while True:
        if (number := int(rng.integers(2**_BITS, 2 ** (_BITS + 1))) | 1) not in seen and is_prime(number):
            seen.add(number)
            yield number


def fields(matrix: Matrix, modulus: int | None, control: Control) -> Iterator[Field]:
    """Without end. Over the rationals a screening may be rough: to err is to have an unlucky prime."""
    digest, values = hashlib.sha256(), matrix.values
    for part in *matrix.lines, values if values.dtype != object else " ".join(map(hex, values)).encode():
        digest.update(part if isinstance(part, bytes) else np.ascontiguousarray(part).data)
    rng = np.random.default_rng(int.from_bytes(digest.digest()))
    for prime in itertools.repeat(modulus) if modulus else random_primes(rng):
        yield Field(prime, rng, SCREENING_CHANCE if modulus else 1.0, control)


def most_unlucky(matrix: Matrix) -> int:
    """Of our primes, for any one minor. That is at most the product of the longest columns' lengths."""
    counts, values = degrees(matrix.lines), matrix.values
    starts = matrix.lines.indptr[:-1][counts > 0]
    if values.dtype == object:
        bits = np.array([math.log2(total) for total in np.add.reduceat(values**2, starts)]) / 2
    else:
        bits = np.log2(np.add.reduceat(np.square(values, dtype=float), starts)) / 2
    return math.floor(np.sort(bits)[::-1][: min(matrix.shape)].sum() / _BITS + 1e-6)
