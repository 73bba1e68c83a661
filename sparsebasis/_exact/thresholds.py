"""The thresholds of exact arithmetic, each with its reason."""

# Where no proof is cheap, this is the chance that an exact rank or basis is wrong: under one in 1e12.
WRONG_CHANCE = 2.0**-40
# Modulo the caller's prime, each screening may take this much of it. Batches double, so there are under 256.
SCREENING_CHANCE = WRONG_CHANCE / 256
