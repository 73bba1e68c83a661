"""Three reviewers for each paper, within each reviewer's load; and whose time is the scarcest."""

import numpy as np

import sparsebasis as sb

rng, papers, reviewers = np.random.default_rng(0), 300, 120
affinity = rng.dirichlet([0.3] * 8, papers) @ rng.dirichlet([0.3] * 8, reviewers).T
affinity[rng.random(affinity.shape) < 0.05] = -np.inf  # conflicts of interest
load = rng.integers(4, 13, reviewers)

found = sb.assignment(affinity, maximize=True, row_capacity=3, col_capacity=load)
print(f"mean affinity {found.cost / found.cardinality:.3f}; paper 0 goes to", *found.columns[found.rows == 0])
scarcest = found.col_duals.argmax()
print(f"one more review by {scarcest} would gain at most {found.col_duals[scarcest]:.3f}")
assert (np.bincount(found.rows) == 3).all()
assert (np.bincount(found.columns, minlength=reviewers) <= load).all()

# Nobody who has signed up should be left idle.
fair = sb.assignment(affinity, maximize=True, row_capacity=3, col_minimum=4, col_capacity=load)
loads = [np.bincount(each.columns, minlength=reviewers) for each in (found, fair)]
print(f"{(loads[0] < 4).sum()} had under 4 papers; to end that costs {1 - fair.cost / found.cost:.1%}")
assert (loads[1] >= 4).all()

# If only close matches will do, not all papers get three. The urgent ones come first.
urgency = rng.integers(1, 4, papers)
served = sb.bipartite_b_matching(affinity > 0.35, 3, load, row_weights=urgency)
reviews = np.bincount(served.rows, minlength=papers)
for level in 3, 2, 1:
    print(f"urgency {level}: {reviews[urgency == level].mean():.2f} close reviews a paper")
