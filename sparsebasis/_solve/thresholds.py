"""The thresholds of solutions, each with its reason."""

from sparsebasis._factor.thresholds import EPSILON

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
# A row up to so many times the smallest singular value is light: its square keeps six digits of that.
# The factor is less where the columns are themselves near to dependent.
LIGHT_ROW = 1e5
# The first singular value dropped, over the last one kept, is about how far a block's shortest solution lies
# from an SVD's. From here on that is mended: a tenth of UNSETTLED, as both are estimates.
TILTED = 1e-7
# But not if the one dropped is below this share of the largest: an SVD's own round-off is near to that.
UNAVOIDABLE = 16 * EPSILON
# A solution whose last correction is above this share of it has under six digits that can be trusted.
UNSETTLED = 1e-6
# A null space gets a dense basis if that takes no more multiply-adds than this: a hundredth of a second.
BASIS_WORK = 30_000_000
# Multiply-adds for a dense QR or SVD: about half a second.
DENSE_WORK = 1_000_000_000
# Rows are stiff if their sizes worsen the condition by more than this. A block is skewed if its fundamental
# null vectors have entries as large, so that a projection along them would lose as many digits.
STIFF, SKEWED = 1e4, 1e4
# What a block leaves of the matrix is noise in the data if it is above this share: round-off stays below.
NOISY = 1e-12
