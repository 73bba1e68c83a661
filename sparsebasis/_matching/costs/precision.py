"""Costs that a machine word cannot resolve at once: doubles of mixed sizes, and wide integers."""

import contextlib

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, frozen
from sparsebasis._core.pattern import owners
from sparsebasis._core.rationals import Digits
from sparsebasis._matching.costs.numbers import DWARFING
from sparsebasis._matching.costs.pricing import solve_table
from sparsebasis._matching.costs.problem import Problem, Solution
from sparsebasis._matching.costs.schedule import AuctionSchedule
from sparsebasis._matching.costs.sides import Costs
from sparsebasis._matching.costs.table import Table

_COARSE = 2**8  # an epsilon of so many times the mean cost chosen has blurred the costs
# Of a scale's costs. The auction's doubles resolve the first; the longest path's duals fit with the last.
_BITS = (48, 38, 28)


def _sizes(table: Table, found: Solution) -> Array:
    return abs(table.costs(table.places(*found.ends)))


def _finely(table: Table, problem: Problem, control: Control) -> Solution:
    """Solve again if the auction was too coarse for the doubles that were chosen."""
    found = solve_table(table, problem, schedule := AuctionSchedule(), control)
    if schedule.highest and len(found.ends[0]):
        mean = float(_sizes(table, found).mean())
        if _COARSE * mean < schedule.highest:
            values = () if mean else abs(table.listed().values)
            start = mean or float(np.min(values, where=np.not_equal(values, 0), initial=1))
            return solve_table(table, problem, AuctionSchedule(start), control)
    return found


def _of_doubles(table: Table, least: float, problem: Problem, control: Control) -> Solution:
    """A huge gain that goes unused makes the duals huge, and hides the other doubles. Solve again without it.

    Only the first duals hold for all the entries; they prove the new pairs as far as their round-off allows.
    """
    found = _finely(table, problem, control)
    while least < 0 and -least / DWARFING > _sizes(table, found).max(initial=0):
        costs = table.listed()
        table = Table(*costs.only(costs.values > least / DWARFING))
        found, least = found._replace(ends=_finely(table, problem, control).ends), table.values.min(initial=0)
    return found


def _by_scaling(costs: Costs, bits: int, problem: Problem, control: Control) -> Solution:
    """Some bits at a time, from the highest.

    Any solution costs more than the best by a sum of penalties: reduced costs, and duals of lines off their
    limits. The bits to come add less than 1 to an entry, and so less than `reach` to a cycle of exchanges. A
    penalty beyond that only forbids, and is cut down to it; that makes room for the next bits.
    """
    ends, digits = (owners(costs.lines), costs.lines.indices), Digits(costs.values)
    shape, values = problem.shape, digits.signs
    reach, settled = min(shape) + 2, [np.zeros(size, object) for size in shape]
    while True:
        low, count = digits.read(max(bits - int(abs(values).max(initial=0)).bit_length(), 1))
        values, settled = (values << count) + low, [side << count for side in settled]
        table = Table(costs.lines, frozen(values, np.int64), costs.width)
        found = solve_table(table, problem, AuctionSchedule(), control)
        if not digits.left:
            return found._replace(duals=(settled[0] + found.duals[0], settled[1] + found.duals[1]))
        values = (values - found.duals[0][ends[0]] - found.duals[1][ends[1]]).clip(-reach, reach)
        for axis in 0, 1:
            kept = (found.duals[axis] - found.levels[axis]).clip(-reach, reach)
            values, settled[axis] = values + kept[ends[axis]], settled[axis] + (found.duals[axis] - kept)


def solve_precisely(table: Table, least: float, problem: Problem, control: Control) -> Solution:
    """`least` is the lowest cost."""
    if table.values.dtype == np.float64:
        return _of_doubles(table, least, problem, control)
    if table.values.dtype == np.int64:
        with contextlib.suppress(OverflowError):
            return solve_table(table, problem, AuctionSchedule(), control)
    for bits in _BITS[:-1]:
        with contextlib.suppress(OverflowError):
            return _by_scaling(table.listed(), bits, problem, control)
    return _by_scaling(table.listed(), _BITS[-1], problem, control)
