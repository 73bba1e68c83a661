"""The thresholds of fundamental null vectors, each with its reason."""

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
