"""Find the collinear columns of a one-hot design matrix, say why they are, and fit without them."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import sparsebasis as sb

rng = np.random.default_rng(0)
city, plan = rng.integers(0, 6, 5000), rng.integers(0, 3, 5000)
factors = {"region": city // 3, "city": city, "plan": plan}  # each city lies in one region
names = np.array(
    ["intercept"] + [f"{name}={level}" for name, x in factors.items() for level in range(x.max() + 1)]
)
X = sp.hstack(
    [np.ones((5000, 1)), *(sp.eye_array(x.max() + 1, format="csr")[x] for x in factors.values())],
    format="csc",
)

found = sb.redundant_rows(X.T, weights=-np.arange(len(names)))  # earlier columns are kept
for column, terms in zip(found.drop, found.combinations.toarray(), strict=True):
    print(
        names[column],
        "=",
        *(f"{c:+g} [{name}]" for c, name in zip(terms, names[found.keep], strict=True) if c),
    )

y, kept = 2.0 * (plan == 1) + city, X[:, found.keep]
coefficients = spsolve((kept.T @ kept).tocsc(), kept.T @ y)
assert list(names[found.drop]) == ["region=1", "city=2", "city=5", "plan=2"]
assert np.allclose(kept @ coefficients, y)
