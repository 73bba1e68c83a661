"""The thresholds of sparse null bases and redundant rows, each with its reason."""

from sparsebasis._factor.thresholds import QUICK

# Null vectors ----------------------------------------------------------------------------------------------

# A vector is refined unless it is this many times better than is promised, which covers the norm's estimate.
REFINED = 4
# A local search ends at a residual of so many epsilons: a QR of a hundred columns leaves about a tenth of it.
LOCAL_NOISE = 256
# It takes no column with less than this of its squared length outside those taken, which keeps 12 digits.
LEAST_NEW = 1e-8
# Local vectors are sought if they promise this many times fewer nonzeros.
LOCAL_GAIN = 1.3
# On the rows that determine them, sound local vectors of a large mesh look this near to dependence. One with
# less significance than LOCAL_PIVOT_TOL is left out.
LEAST_DETERMINED, LOCAL_PIVOT_TOL = 1e-11, 1e-8
# Fundamental vectors with larger entries are nearly parallel.
LARGEST_NULL_ENTRY = 1e8
# Fundamental vectors must pass a test of their own rank by this margin. It loosens with their length.
NULL_RANK_MARGIN = 1e4
# Larger coefficients of a dropped row magnify round-off in b until it hides a contradiction. The caller's
# weights are honoured further.
LARGEST_COEFFICIENT, LARGEST_WEIGHTED_COEFFICIENT = 1e5, 1e7
# Pivot tolerances that are tried in turn to bring those entries down.
# Weight is given up only for a gain of STEADIER.
REBASE_PIVOT_TOLS, STEADIER = (QUICK.pivot_tol, 1e-4, 1e-1), 10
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

# Local searches count multiply-adds. One may take a millisecond. Besides the above, all may take LOCAL_WORK,
# a fifth of a second, for each time that the result would fit into what they save.
SEARCH_WORK, LOCAL_WORK = 1_000_000, 200_000_000
# For each entry of a pool of null vectors, to choose the shortest.
POOL_WORK_PER_ENTRY = 300
# Another block for null vectors may cost so many factorizations: it can halve their nonzeros.
REBASE_FACTORIZATIONS = 20
