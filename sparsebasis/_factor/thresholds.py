"""The thresholds of scaling, ordering and elimination, each with its reason.

Budgets of work stand in `eliminate`. Block sizes and the like, which change only the speed, stand beside
their kernels.
"""

from typing import NamedTuple

EPSILON = 2.0**-52

# Scale -----------------------------------------------------------------------------------------------------

# A matrix whose largest entry is further than this from 1 is rescaled, so squares and inverses stay finite.
SAFE_MAGNITUDE = 1e30
# The default rtol stops growing with the size here, so that a check at 100 times it can still fail. It stays
# so many epsilons above the round-off of the entries, which is more in half precision.
LOOSEST_RTOL, LEAST_EPSILONS = 1e-3, 10
# What a few hundred operations leave of an entry of 1. A column with less left is spanned, even under an
# `rtol` that would allow more: the rest of the tolerance is decided by significance.
ROUND_OFF = 1e-13
# A difference this much smaller than its terms is round-off, about 100 units in the last place.
CANCELLATION = 2e-14
# What is discarded must stay this many times below the tolerance, since the errors add up.
HEADROOM = 16
# What is left of a column proves that it is spanned if it is this small beside every one of its own entries.
PROOF_OF_SPAN = 1e-12
# Lines whose largest entries are further apart than this may be in mixed units.
MIXED_UNITS = 100
# In equilibration, an entry counts half if it is this many bits below the others of its lines. Until the
# units are undone, it may be as many below as units can differ: about 1e30.
STRAY_BITS, WIDEST_UNITS = 4, 100
# Scaling one side first spoils symmetry, which halves the work. So it must gain this factor.
ONE_SIDED_GAIN = 1.1

# Order -----------------------------------------------------------------------------------------------------

# Below these sizes scalar elimination takes milliseconds even on a mesh. A rectangle may be a linear program,
# whose owner should not wait for other kernels to compile, so it must be larger.
FRONTS_LEAST_LINES, SQUARE_LEAST_ENTRIES, FRONTS_LEAST_ENTRIES = 500, 5_000, 30_000
# Where the median row or column is shorter than this, short lines eliminate the rest almost without fill.
FRONTS_LEAST_LINE_LENGTH = 4
# With no more entries than this below each pivot, scalar updates cost less than setting up the fronts.
NARROW_BAND = 8
# A matrix that is longer than wide by more than this offers so many pivots that sparse ones can be found.
MOST_ASPECT = 2
# Fronts order the pattern of A + A^T, which pays if this share of the entries have a mirror image.
LEAST_PATTERN_SYMMETRY = 0.5
# Rows stay in place, and need no matching, where this share of the entries have their mirror image already.
SYMMETRY_IN_PLACE = 0.9
# Scaling by sums ends once every row's is within this factor of 1: a test of stability needs no more.
BALANCED = 2
# Assembly in another order leaves a_ij and a_ji this far apart, beside the largest entry of their line.
VALUE_SYMMETRY = 16 * EPSILON
# So small a share of tiny lines may wait for the tree's root, and does not lower the pivot tolerance for all.
FEW_LINES = 0.002
# Under any tolerance, scaling makes a row count at most this much less, or more, in a test of stability.
WEIGHT_RANGE = 1e6
# A triangle's null vectors may have entries this large, which costs four digits in the border.
TRIANGLE_GROWTH = 1e4
# A border is kept apart from its triangle if it has so many rows, and at most so many cells for each nonzero.
LEAST_BORDER, BORDER_PER_ENTRY = 16, 16
# A row may be kept out of a QR if it is so many times longer than the mean.
LONG_ROW = 10
# Such rows, solved with R, may cancel to this share of their lengths. That leaves a correct digit or more.
BORDER_CANCELLATION = 0.05

# Eliminate -------------------------------------------------------------------------------------------------

# A pivot is at least this share of its column: the usual compromise between growth and fill.
PIVOT_THRESHOLD = 0.1


class FrontStrategy(NamedTuple):
    """Pivot tolerances for fronts, as shares of the size of the smaller pivots."""

    wished: float  # divided by the number of columns
    least: float  # a front lowers its pivot tolerance down to this, rather than delay too many columns
    delays: int  # how many are too many
    threshold: float  # of stability; pivots of order two exist only up to 0.5
    lowest: float = 1  # times the tolerance: no pivot tolerance is lower
    negligible: float = 1 / HEADROOM  # times the tolerance: a column whose null vector leaves less is dropped
    rook: bool = False  # whether a pivot must be large in its row too, and tiny rows count as tiny


class Strategy(NamedTuple):
    """Pivots are taken in rounds, each above a pivot tolerance on their significance. For Markowitz that
    starts at this share of the largest entry, and falls by `ratio` a round."""

    pivot_tol: float
    ratio: float
    fronts: FrontStrategy


# About the root of the precision: a block this far from singular solves to half the digits, which one step of
# refinement doubles. Few pivots are below it, so fill decides the order. In a front a high pivot tolerance
# costs only a delay, and leaves the root a choice of far-apart columns to drop. Of n columns that all depend
# on one another, the last has a significance of 1 / n: the wish is to delay a few such, several times the six
# of a free solid.
QUICK = Strategy(1e-7, 30, FrontStrategy(10, 1e-7, 32, PIVOT_THRESHOLD))
# Where that gives a poor block: pivots near the largest, with little regard for fill.
CAREFUL = Strategy(1e-2, 20, FrontStrategy(300, 1e-5, 256, 0.4))
# For a repair, where the rank is known: nearly complete pivoting. Where singular values fade, thousands of
# columns are neither significant nor negligible. So fronts must decide each of them soon: their pivot
# tolerance falls far below the tolerance, and they drop what leaves a little more than it.
STRICT = Strategy(1, 3, FrontStrategy(300, 0, 32, 0.4, 1e-4, 3, rook=True))
# Where the matrix is known to be nonsingular, any stable pivot will do.
NONSINGULAR = FrontStrategy(0, 0, 0, PIVOT_THRESHOLD)
# A front, and then the root, lowers its pivot tolerance by this at a time.
PIVOT_TOL_STEP = 10

# A second or two: what a proof or a better answer may take, where the caller has asked for it.
PROOF_WORK = 600_000_000

# Judge -----------------------------------------------------------------------------------------------------

# A rank that is unclear is still an SVD's, at some tolerance within this factor of ours.
NEAR = 10
# Relative sizes above this are data, not round-off: a tolerance above it is loose.
LOOSE = 1e-9
