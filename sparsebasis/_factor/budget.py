"""Limits on work, which is counted in updates of one sparse entry."""

from collections.abc import Callable
from typing import NamedTuple

UNLIMITED = 2**62
# Multiply-adds in the time of one such update: in small dense matrices, and in large ones such as fronts.
DENSE_SPEED, FRONT_SPEED = 20, 60
BIT_SPEED = 4000  # likewise, modulo 2 in packed words
WORK_PER_ARC = 10  # of the graph of A^H A, to build and order it
# Hundredths of a second: never worth saving at the price of a proof or a better answer.
FREE_WORK = 10_000_000
# What one nonzero less in a null basis is worth: about what it costs to find and store one.
SAVING_WORK = 200


class Budget(NamedTuple):
    work: int
    overdraft: Callable[[], int] = lambda: 0  # asked for a larger limit once that is spent


class OverBudget(Exception):
    """The work would cost more than it is worth to the caller."""
