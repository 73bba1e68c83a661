"""The thresholds of the rank, each with its reason."""

# Certify ---------------------------------------------------------------------------------------------------

# A rank is clear if the kept singular values are MARGIN times the tolerance, which covers the error of their
# estimate, and GAP times the dropped ones.
MARGIN, GAP = 8, 100
# Estimates by power iteration err low by less than this; and after twenty sweeps, by less than ALL_BUT.
SURELY, ALL_BUT = 2, 1.2
# A random probe of a norm errs low by more than this factor only once in as many tries.
PROBE_SAFETY = 100
# The chance that is taken of a random start too poor to show a singular value.
BAD_LUCK = 1e-6
# An iteration ends once a sweep gains less than this. What it could still gain is well within MARGIN.
CONVERGED = 1.5
# So many null vectors cost no more to form than their norm does to estimate.
NARROW = 8

# Count -----------------------------------------------------------------------------------------------------

# An SVD replaces the LU up to so many multiply-adds, two milliseconds; or so many for each entry, which
# covers a regression on two dozen columns; or where this share of the entries are not zero.
SMALL_WORK, SVD_WORK_PER_ENTRY, DENSE_SHARE = 4_000_000, 500, 0.25
# A matrix of so many cells is made dense at the gate: an SVD of it takes a millisecond at most.
SMALL_CELLS = 16_384
# An SVD may take so many multiply-adds, a fifth of a second. Beyond, dense damped QRs are 3 times faster.
SVD_WORK = 1_000_000_000
# The block is wider than a free solid's null space. So many steps resolve the values within a factor of 10.
LANCZOS_WIDTH, LANCZOS_STEPS = 8, 8
# It is widened while it costs under this share of a factorization, which it may then spare.
LANCZOS_SHARE = 0.3
# An eigenvalue weighs about 1 in the quadrature, and less than this once in ten million tries.
LEAST_WEIGHT = 0.01
# A Gram matrix resolves lengths up to this ratio, with four digits to spare.
RESOLVED = 1e6
# In a Gram matrix with a unit diagonal, a pivot this significant has five correct digits or more.
GRAM_PIVOT_TOL = 1e-8
# The standard error of a count must be below this share of its distance from a wrong answer.
COUNT_ERROR = 0.15

# Repair ----------------------------------------------------------------------------------------------------

# A block may be this many times nearer to singular than the matrix. So where the rank is known, a pivot
# tolerance may go below the tolerance.
BELOW_TOLERANCE = 1e3
# Where the rank is unclear, columns that miss the span by less than this share of the norm are not worth a
# repair at any cost: four digits are more than such a block can solve to.
LOOSE_SPAN = 1e-4
# Eliminations in the search for a rank's band. Modes that are spread over the whole matrix leave each column
# a share that is thousands of times below the tolerance, which the third reaches or passes.
BISECTIONS = 6
# A poor block's lines are exchanged down to such coefficients. Lower ones take longer, and gain little.
REPAIR_BOUND = 10
# A basis worse conditioned than this leaves under three digits, and gives way to a lighter one.
WORST_CONDITION = 2e13
# A first estimate of a condition number errs low by less than this.
ROUGH_CONDITION = 1e3

# Refactor, and a stated rank -------------------------------------------------------------------------------

# A solve that leaves this share of its terms has lost under five digits.
BACKWARD_ERROR = 1e-11
# Old pivots give way once their backward error is above that, and has grown by this factor. Where there is a
# choice, old rows and columns give way once their block has come so many times nearer to singular.
MOST_DRIFT = 100
# Bisections for a tolerance in the gap. Two find a wide gap, and these one of a quarter of a percent.
RANK_TRIALS = 14

# Work, in updates of one sparse entry ----------------------------------------------------------------------

# What may fail is tried before a count if it costs so many times less.
FAR_CHEAPER = 20
# A tenth of a second. Below it, a further damping is worth its cost, and a search for a cheaper way is not.
BRIEF_COUNT = 30_000_000
# The repair's budget starts at so many counts, and rises by this at a time, so failed turns cost little.
# A Gram matrix is formed if that takes so many times less than a QR.
BUDGET_STEP = 4
# Strict Markowitz looks at each column in many rounds, which makes a unit of its work take so much longer.
STRICT_COST = 3
