"""The thresholds of sparse null bases and redundant rows, each with its reason."""

# Null vectors ----------------------------------------------------------------------------------------------

# A vector is refined unless it is this many times better than is promised, which covers the norm's estimate.
REFINED = 4
# A local search ends at a residual of so many epsilons: a QR of a hundred columns leaves about a tenth of it.
LOCAL_NOISE = 256
# It takes no column with less than this of its squared length outside those taken, which keeps 12 digits.
LEAST_NEW = 1e-8
# Local vectors are sought if they promise this many times fewer nonzeros.
LOCAL_GAIN = 1.3
# A pool's vectors are taken shortest first above this significance. The rest complete the basis, down to a
# significance at which a vector tells nothing new.
POOL_PIVOT_TOL, LEAST_SIGNIFICANT = 1e-3, 1e-8
# Columns are exchanged where fundamental vectors have larger entries, and so are nearly parallel.
LARGEST_NULL_ENTRY = 1e8
# Fundamental vectors must pass a test of their own rank by this margin. It loosens with their length.
NULL_RANK_MARGIN = 1e4
# Pivot tolerances for another block. The first follows the order of columns furthest; the second is for
# surveys and trusses, where that leaves the block nearly singular.
REBASE_PIVOT_TOLS = (1e-7, 1e-3)
# The rank is settled by then, so another block may leave this share of the norm, if the tolerance is less.
OTHER_BLOCK_RESIDUAL = 1e-11
# The worst condition of a sparse basis, with vectors of length 1. A reduced Hessian then keeps four digits.
NULL_CONDITION = 1e6
# The largest coefficients that the search for it allows itself. That seldom leaves it above the condition.
NULL_GROWTH = NULL_CONDITION / 10
# A basis that misses its goal by some factor has its coefficients lowered by this times more, as they are
# only a part of its condition. More would cost nonzeros in vain, and less, rounds.
STEADYING = 3

# Redundant rows --------------------------------------------------------------------------------------------

# Larger coefficients of a dropped row magnify round-off in b until it hides a contradiction. The caller's
# weights are honoured further.
LARGEST_COEFFICIENT, LARGEST_WEIGHTED_COEFFICIENT = 1e5, 1e7
# A combination of rows is judged as a null vector, but never as one that is longer than this.
LONGEST_COMBINATION = 1e4
# By default, an entry of b may be off by this share of itself: data keep some ten digits.
AGREEMENT = 1e-10
# A small row is no conflict if some x meets it, and misses all other rows by so many times less than it did.
MET = 1e4
# The x behind b may be this much larger than b shows. In doubles that is within AGREEMENT.
UNSEEN_SOLUTION = 1e4

# Work, in updates of one sparse entry: a few nanoseconds each ----------------------------------------------

# Beside the worth of what it saves, a triangular basis may search for a hundredth of a second, and so much
# more for each entry of the matrix: a few factorizations of a linear program.
SEARCH_ALLOWANCE, SEARCH_WORK_PER_ENTRY = 4_000_000, 400
# Local searches count multiply-adds. One may take a millisecond. Besides the worth of each nonzero, all may
# take LOCAL_WORK, under half a second, for each time that the result would fit into what they save.
SEARCH_WORK, LOCAL_WORK = 1_000_000, 400_000_000
# For each entry of a pool of null vectors, to choose the shortest.
POOL_WORK_PER_ENTRY = 300
# Another block for null vectors may cost so many factorizations: it can halve their nonzeros.
REBASE_FACTORIZATIONS = 20
