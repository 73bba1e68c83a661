"""A solution on a block's columns: modulo a prime, or in fractions by p-adic lifting (Dixon, 1982).

A right-hand side is one more column, whose fundamental null vector holds the solution. Each solution is
multiplied out in all rows. The block spans the matrix, so if one row is missed, there is no solution.
"""

import itertools
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.faults import Fault
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._exact.blocks import Trial
from sparsebasis._exact.lifting import exact_product, over_one_denominator
from sparsebasis._exact.proof import exact_block
from sparsebasis._factor.fundamental.build import fundamental_basis


def _residues(trial: Trial, sides: Array) -> Array:
    """The solution of the block's rows, modulo the prime and near zero."""
    field, scaled, block, rows = trial
    n, half = scaled.A.shape[1], field.prime // 2
    sides = (((sides if rows is None else sides[rows]) % field.prime).astype(np.int64) + half) % field.prime
    beside = field.holding(sp.hstack([scaled.A, sp.csc_array(sides - half)], format="csc"))
    Z = fundamental_basis(beside, block, field.control, n + np.arange(sides.shape[1]))
    return np.asarray(-Z.toarray()[:n])


def _lifted(matrix: Matrix, trial: Trial, b: Array) -> tuple[Array, int]:
    """Numerators and a denominator that meet the block's rows. Each solve gives one more digit in base p."""
    field, _, block, spanning = trial
    rows, prime = block.rows if spanning is None else spanning[block.rows], field.prime
    x, power, rest = np.zeros(matrix.shape[1], object), 1, b
    for count in itertools.count(1):
        digits = _residues(trial, rest[:, None])[:, 0]
        x, power = x + digits.astype(object) * power, power * prime
        rest = (rest - exact_product(matrix, digits)) // prime
        if count.bit_count() == 1:  # a trial at each doubling costs less than the last one does
            reserve(len(x) * power.bit_length(), "the solution's digits")
            found = over_one_denominator(x, power, field.control)
            if found and not (exact_product(matrix, found[0]) - b * found[1])[rows].any():
                break
    assert found
    return found


def _refuse_misses(misses: Array, side: int | None, modulus: int | None) -> None:
    if len(rows := np.flatnonzero(misses)):
        field, which = f" modulo {modulus}" * bool(modulus), f" for b[:, {side}]" * (side is not None)
        text = f"there is no solution{field}{which}: in {{}}, A follows from its other rows, but b does not"
        raise Fault(text, [("row", rows)]).error([None, None])


def exact_solution(matrix: Matrix, sides: Array, modulus: int | None, control: Control) -> Any:
    """`sides` has one column or more of Python's integers. With a modulus, the matrix holds residues."""
    trial, count = exact_block(matrix, modulus, control), sides.shape[1]
    x = _residues(trial, sides) % modulus if modulus else np.empty((matrix.shape[1], count), object)
    for k, b in enumerate(sides.T):
        control.check()
        if modulus:
            misses = (exact_product(matrix, x[:, k]) - b) % modulus
        else:
            numerators, denominator = _lifted(matrix, trial, b)
            misses = exact_product(matrix, numerators) - b * denominator
            x[:, k] = [Fraction(each, denominator) for each in numerators]
        _refuse_misses(misses, k if count > 1 else None, modulus)
    return x
