"""Every numerical threshold of the elimination and of what is built on it, with its reason.

Budgets of work stand here too, as they decide what is proven. Block sizes and the like, which change only the
speed, stand beside their kernels.
"""

from typing import NamedTuple

EPSILON = 2.0**-52

# Scale -----------------------------------------------------------------------------------------------------

# A matrix whose largest entry is not within this factor of 1 is rescaled, so squares and inverses stay
# finite.
SAFE_MAGNITUDE = 1e30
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
# So small a share of tiny lines may wait for the root of the tree, and does not lower the floor for all.
FEW_LINES = 0.002
# Under any tolerance, scaling makes a row count at most this much less, or more, in a test of stability.
WEIGHT_RANGE = 1e6
# A triangle's null vectors may have entries this large, which costs four digits in the border.
TRIANGLE_GROWTH = 1e4
# A border is kept apart from its triangle if it has so many rows, and at most so many cells for each nonzero.
LEAST_BORDER, BORDER_PER_ENTRY = 16, 16

# Eliminate -------------------------------------------------------------------------------------------------

# A pivot is at least this share of its column: the usual compromise between growth and fill.
PIVOT_THRESHOLD = 0.1


class Care(NamedTuple):
    """Pivots are taken in rounds. The floor under their significance starts at this share of the largest
    entry, and falls by `ratio` a round."""

    floor: float
    ratio: float


# About the root of the precision: a block this far from singular solves to half the digits, which one step of
# refinement doubles. Few pivots are below it, so fill decides the order.
QUICK = Care(1e-7, 30)
# For a repair: pivots near the largest, with little regard for fill.
CAREFUL = Care(1e-2, 20)
# For the lines that a repair has not held back: nearly complete pivoting.
STRICT = Care(1, 3)


class FrontCare(NamedTuple):
    """Floors for fronts, as shares of the size of the smaller pivots."""

    wished: float  # divided by the number of columns
    least: float  # down to this, a front lowers its floor rather than refuse more columns than `delays`
    delays: int
    threshold: float  # of stability; pivots of order two exist only up to 0.5


# In a front a high floor costs only a delay, and leaves the root a choice of far-apart columns to drop. Of n
# columns that all depend on one another, the last has a significance of 1 / n: the wish is to delay a few
# such, several times the six of a free solid. The second care is for a repair.
FRONT_CARES = FrontCare(10, QUICK.floor, 32, PIVOT_THRESHOLD), FrontCare(300, 1e-5, 256, 0.4)
# To count the signs of pivots, any stable one will do.
COUNTING = FrontCare(0, 0, 0, PIVOT_THRESHOLD)
# In a definite matrix, every diagonal pivot is stable.
DEFINITE = FrontCare(0, 0, 0, EPSILON)
# A front, and then the root, lowers its floor by this at a time.
FLOOR_STEP = 10
# With this median growth, the quick block will fail its verdict: a costly dense finish would be wasted.
DOOMED_GROWTH = 1e4

# Weigh the evidence ----------------------------------------------------------------------------------------

# A rank is clear if the kept singular values are MARGIN times the tolerance, which covers the error of their
# estimate, and GAP times the dropped ones.
MARGIN, GAP = 8, 100
# Estimates by power iteration err low by less than this; and after twenty sweeps, by less than ALL_BUT.
SURELY, ALL_BUT = 2, 1.2
# A random probe of a norm errs low by more than this factor only once in as many tries.
PROBE_SAFETY = 100
# The chance that is taken of a random start too poor for one sweep to bound the smallest singular value.
BAD_LUCK = 1e-6
# A power iteration ends once a sweep gains less than this. What it could still gain is well within MARGIN.
CONVERGED = 1.5

# Repair ----------------------------------------------------------------------------------------------------

# A rank that is unclear is still an SVD's, at some tolerance within this factor of ours.
NEAR = 10
# Solves with a block nearer to singular than this are too inaccurate for projections to improve its bound.
LEAST_PROJECTED = 1e-14
# Projections on a null space stop at this error, so they can improve a bound by about its inverse. A sample
# needs less: the error of its singular values is about the square of its own.
PROJECTION_ERROR, SAMPLE_ERROR = 1e-6, 0.1
# A projection that needs more steps than this has a block so skewed that another is cheaper.
PROJECTION_STEPS = 400
# Least squares may take this many steps, each far cheaper, to aim one of those. Crossed effects need some 30.
RESIDUAL_STEPS = 400
# It passes over singular values below this: the round-off in a combination of equations that nearly cancel.
DAMPING = 1e-5
# Steps that have stalled are believed to have converged, down to this far below the strict bound on the
# error. With a skewed block they can stall far from the answer.
TRUSTED_STALL = 10
# Of a unit step, less than this outside the previous steps is round-off.
NEW_DIRECTION = 1e-7
# The error of an entry of a Gram matrix with a unit diagonal: sums of a million terms, with room to spare.
GRAM_NOISE = 1e-12
# A block may be this many times nearer to singular than the matrix. So a floor may go this far below the
# tolerance, where the rank is known or the tolerance is loose.
BELOW_TOLERANCE = 1e3
# Relative sizes above this are data, not round-off: a tolerance above it is loose.
LOOSE = 1e-9
# Lines within this factor of the largest entry of the block's weakest singular vectors are held back. They
# count HELD_BACK times less, for at most HOLDING_ROUNDS eliminations: each removes a layer of
# near-singularity.
WEAK_LINE, HELD_BACK, HOLDING_ROUNDS = 30, 1e-3, 3

# Choose a basis --------------------------------------------------------------------------------------------

# A basis worse conditioned than this leaves under three digits, and gives way to a lighter one.
WORST_CONDITION = 2e13
# A first estimate of a condition number errs low by less than this.
ROUGH_CONDITION = 1e3
# A chosen block may be this much nearer to singular than one that is known to span.
WEAKER_BLOCK = 100
# Floors for an elimination in order of weight. Each higher one trades weight for condition.
WEIGHT_FLOORS = (1e-11, 1e-8)
# Floors for an exchange, beside a null vector's largest entry. The first keeps the block well conditioned;
# each lower one is tried if weight may have been lost.
EXCHANGE_FLOORS = (1e-3, 1e-7, 1e-11)
# Null vectors carry the errors of a solve, so in their elimination a difference this small is zero.
DUAL_CANCELLATION = 1e-11

# Null vectors ----------------------------------------------------------------------------------------------

# Solves leave noise up to this share of a vector's largest term, where the block's condition is 1e10. In
# single precision the input's own round-off leaves more: so many times its epsilon.
NOISE_CEILING, SINGLE_NOISE = 1e-6, 1e4
# Noise can be told from small values only where no term lies within this factor above it.
NOISE_GAP = 10
# Without its noise, a vector still cancels to this share of the terms in every row.
NULL_NOISE = 1e-9
# Or else the row is left with round-off. Equilibration raises that of a matrix's assembly, to about this.
RAISED_ROUND_OFF = 1e-12
# A vector is refined unless it is this many times better than is promised, which covers the norm's estimate.
REFINED = 4
# In a sparse solve, a sum this much smaller than its terms is zero: errors have built up over both factors.
NULL_CANCELLATION = 2e-13
# An entry whose column adds this little to the product, beside the largest term, changes no digit of it.
NULL_ROUND_OFF = 1e-15
# Up to this size, a value within round-off of a simple fraction is that fraction, and not a chance neighbour.
LARGEST_FRACTION = 1e4
# The most that a shortened vector's product may keep of its largest term.
NULL_RESIDUAL = 1e-12
# A local search ends at a residual of so many epsilons: a QR of a hundred columns leaves about a tenth of it.
LOCAL_NOISE = 256
# It takes no column with less than this of its squared length outside those taken, which keeps 12 digits.
LEAST_NEW = 1e-8
# Local vectors are sought if they promise this many times fewer nonzeros.
LOCAL_GAIN = 1.3
# On the rows that determine them, sound local vectors of a large mesh look this near to dependence. One with
# less significance than LOCAL_FLOOR is left out.
LEAST_DETERMINED, LOCAL_FLOOR = 1e-11, 1e-8
# Fundamental vectors with larger entries are nearly parallel.
LARGEST_NULL_ENTRY = 1e8
# Fundamental vectors must also pass a test of their own rank, which loosens with their length, by this
# margin.
NULL_RANK_MARGIN = 1e4
# Larger coefficients of a dropped row magnify round-off in b until it hides a contradiction. The caller's
# weights are honoured further.
LARGEST_COEFFICIENT, LARGEST_WEIGHTED_COEFFICIENT = 1e5, 1e7
# Floors that are tried in turn to bring those entries down. Weight is given up only for a gain of STEADIER.
STEADY_FLOORS, STEADIER = (QUICK.floor, 1e-4, 1e-1), 10
# The rank is settled by then, so another block may leave this share of the norm, if the tolerance is less.
OTHER_BLOCK_RESIDUAL = 1e-11
# Shortening stops short of making the vectors this ill-conditioned, and pooling of this singular value.
NULL_GROWTH, LEAST_POOLED = 1e5, 1e-9
# A combination of rows is judged as a null vector, but never as one that is longer than this.
LONGEST_COMBINATION = 1e4
# By default, an entry of b may be off by this share of itself: data keep some ten digits.
AGREEMENT = 1e-10
# The x behind b may be this much larger than b shows. In doubles that is within AGREEMENT.
UNSEEN_SOLUTION = 1e4

# Work, in updates of one sparse entry: a few nanoseconds each ----------------------------------------------

# Hundredths of a second: never worth saving at the price of a proof or a better answer.
FREE_WORK = 10_000_000
# Markowitz may take this much, and so much more for each entry, before fronts are considered after all. That
# is more than a large linear program needs, and a fraction of a second.
TRIAL_WORK, TRIAL_WORK_PER_ENTRY = 50_000_000, 50
# A dense finish up to this cost is no reason to start again.
TRIAL_FINISH = 400_000_000
# Fronts on lines that may be ill chosen are given up once delays have multiplied their work by this.
DELAY_ALLOWANCE = 2
# A proof of the heaviest basis, or a last repair, may take this much, a second or two; and so many
# factorizations more.
PROOF_WORK, PROOF_FACTORIZATIONS = 600_000_000, 3
# A count of singular values may take so many factorizations more: a Gram matrix has twice the stencil.
COUNT_FACTORIZATIONS = 30
# Multiply-adds for a dense QR or SVD, which settles what a block leaves in doubt: about half a second; and so
# many more for each entry, which covers a regression on a few dozen columns.
DENSE_WORK, DENSE_WORK_PER_ENTRY = 1_000_000_000, 500
# Where nothing cheaper settles the rank, whole null spaces may take this many: some ten seconds.
LAST_DENSE_WORK = 20_000_000_000
# The search for short null vectors may take this much for each entry of the matrix, and SAVING_WORK more for
# each nonzero that it saves: about what it costs to find and store one.
SEARCH_WORK_PER_ENTRY, SAVING_WORK = 2000, 200
# Local searches count multiply-adds. One may take a millisecond. Besides the above, all may take LOCAL_WORK,
# a fifth of a second, for each time that the result would fit into what they save.
SEARCH_WORK, LOCAL_WORK = 1_000_000, 200_000_000
# For each entry of a pool of null vectors, to choose the shortest.
POOL_WORK_PER_ENTRY = 300
# Another block for null vectors may cost so many factorizations: it can halve their nonzeros.
REBASE_FACTORIZATIONS = 20

# Exact arithmetic ------------------------------------------------------------------------------------------

# Where no proof is cheap, this is the chance that an exact rank or basis is wrong: under one in 1e12.
WRONG_CHANCE = 2.0**-40
# Modulo the caller's prime, each screening may take this much of it. Batches double, so there are under 256.
SCREENING_CHANCE = WRONG_CHANCE / 256

# Solve -----------------------------------------------------------------------------------------------------

# A correction this small, beside what it corrects, is round-off; so is a residual beside its terms.
SETTLED = 32 * EPSILON
# Refinement goes on while each step gains this factor, for at most so many steps.
LEAST_GAIN, MOST_REFINEMENTS = 2, 12
# Normal equations with a unit diagonal are shifted by this, which is above their round-off.
SHIFT = 1e-13
# A direction is weak if a step of refinement leaves more than this of an error in it. After so many sweeps,
# round-off is all that is left of the others.
WEAK_RATE, WEAK_SWEEPS = 0.02, 7
# Conjugate gradients reduce a residual by this: about what factors of the normal equations would.
GRADIENT_GAIN = 1e-10
# They serve in place of costly factors if so many solves take no longer.
SOLVES_PER_FACTORIZATION = 10
# Rows are stiff if their sizes worsen the condition by more than this. A block is skewed if its fundamental
# null vectors have entries as large, so that a projection along them would lose as many digits.
STIFF, SKEWED = 1e4, 1e4
# A row up to so many times the smallest singular value is light: its square keeps six digits of that.
# The factor is less where the columns are themselves near to dependent.
LIGHT_ROW = 1e5
# What a block leaves of the matrix is noise in the data if it is above this share: round-off stays below.
NOISY = 1e-12
# The first singular value dropped, over the last one kept, is about how far a block's shortest solution lies
# from an SVD's. From here on that is mended: a tenth of UNSETTLED, as both are estimates.
TILTED = 1e-7
# But not if the one dropped is below this share of the largest: an SVD's own round-off is near to that.
UNAVOIDABLE = 16 * EPSILON
# A solution whose last correction is above this share of it has under six digits that can be trusted.
UNSETTLED = 1e-6
# A null space gets a dense basis if that takes no more multiply-adds than this: a hundredth of a second.
BASIS_WORK = 30_000_000
