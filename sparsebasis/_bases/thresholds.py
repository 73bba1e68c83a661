"""The thresholds of column bases and their fundamental null vectors, each with its reason."""

# Choose a basis --------------------------------------------------------------------------------------------

# A chosen block may be this much nearer to singular than one that is known to span.
WEAKER_BLOCK = 100
# A smaller share of a basis's nonzeros is not worth a second factorization of a large mesh.
LEAST_SAVING = 0.01
# Pivot tolerances for an elimination in order of weight. Each higher one trades weight for condition.
WEIGHT_PIVOT_TOLS = (1e-11, 1e-8)
# Pivot tolerances for an exchange, beside a null vector's largest entry. The first keeps the block well
# conditioned; each lower one is tried if weight may have been lost.
EXCHANGE_PIVOT_TOLS = (1e-3, 1e-7, 1e-11)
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
# In a sparse solve, a sum this much smaller than its terms is zero: errors have built up over both factors.
NULL_CANCELLATION = 2e-13
# An entry whose column adds this little to the product, beside the largest term, changes no digit of it.
NULL_ROUND_OFF = 1e-15
# Up to this size, a value within round-off of a simple fraction is that fraction, and not a chance neighbour.
LARGEST_FRACTION = 1e4
# The most that a shortened vector's product may keep of its largest term.
NULL_RESIDUAL = 1e-12

# Work, in updates of one sparse entry: a few nanoseconds each ----------------------------------------------

# Hundredths of a second: never worth saving at the price of a proof or a better answer.
FREE_WORK = 10_000_000
# A proof of the heaviest basis may take so many factorizations, beside a fixed allowance.
PROOF_FACTORIZATIONS = 3
# The search for short null vectors may take this much for each entry of the matrix, and SAVING_WORK more for
# each nonzero that it saves: about what it costs to find and store one.
SEARCH_WORK_PER_ENTRY, SAVING_WORK = 2000, 200
