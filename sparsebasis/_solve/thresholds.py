"""The thresholds of solutions, each with its reason."""

from sparsebasis._factor.thresholds import EPSILON

# A correction this small, beside what it corrects, is round-off; so is a residual beside its terms.
SETTLED = 32 * EPSILON
# Refinement goes on while each step gains this factor, for at most so many steps.
LEAST_GAIN, MOST_REFINEMENTS = 2, 12
# The damping is this far below the last singular value kept, if the gap allows. A step gains its square.
BELOW_KEPT = 30
# Below this share of the largest singular value, the seminormal equations lose digits that Q keeps.
SEMINORMAL = 1e-8
# In the narrowest gap a filter gains two digits, and so many take a null vector's part down to round-off.
MOST_FILTERS = 8
# The first singular value dropped, over the last one kept, is about how far a block's shortest solution lies
# from an SVD's. From here on the whole matrix is inverted: a tenth of UNSETTLED, as both are estimates.
TILTED = 1e-7
# But not if the one dropped is below this share of the largest: an SVD's own round-off is near to that.
UNAVOIDABLE = 16 * EPSILON
# What a block leaves of the matrix is noise in the data if it is above this share: round-off stays below.
NOISY = 1e-12
# A solution whose last correction is above this share of it has under six digits that can be trusted.
UNSETTLED = 1e-6
# Up to this condition, a dense SVD's solution has twelve digits, and is not refined.
UNREFINED_CONDITION = 1e4
# One pass must meet the equations to the ten digits that data keep, or a second is made.
ONE_PASS_ERROR = 1e-10
# Rows are stiff if their entries in a column differ by more than this. A block is skewed if its fundamental
# null vectors have entries as large, so that a projection along them would lose as many digits.
STIFF, SKEWED = 1e4, 1e4
# The columns of a QR are exchanged where others need larger coefficients: R loses about as many digits.
QR_BOUND = 100
# The rows that stand for a matrix in blocks may be about so many times worse conditioned, before they are
# exchanged for stable ones. The caller's weights are honoured further.
KEPT_LIMIT, KEPT_WEIGHTED_LIMIT = 1e3, 1e5
