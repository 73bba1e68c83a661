"""The thresholds of column bases, each with its reason."""

# A chosen block may be this much nearer to singular than one that is known to span.
WEAKER_BLOCK = 100
# A smaller share of a basis's nonzeros is not worth a second factorization of a large mesh.
LEAST_SAVING = 0.01
# Pivot tolerances for an elimination in order of weight. Each higher one trades weight for condition.
WEIGHT_PIVOT_TOLS = (1e-11, 1e-8)
# Pivot tolerances for an exchange, beside a null vector's largest entry. The first keeps the block well
# conditioned; each lower one is tried if weight may have been lost.
EXCHANGE_PIVOT_TOLS = (1e-3, 1e-7, 1e-11)
# A proof of the heaviest basis may take so many factorizations, beside a fixed allowance.
PROOF_FACTORIZATIONS = 3
# The bound of a stable basis. On linear programs its null basis has a condition of a few hundred at most.
STABLE_BOUND = 10.0
# Weight that a bound has cost is sought again so many times. Further tries gain under a thousandth of it.
REGAINS = 2
# A dense elimination finds a basis up to so many multiply-adds, about a third of a millisecond. It is taken
# up to this condition: the general path takes care of what is nearer to singular.
SMALL_BASIS_WORK, PLAIN_CONDITION = 400_000, 1e7
