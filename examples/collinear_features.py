"""A weighted regression with fixed effects: name the collinear columns, fit without them, and give errors."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve_triangular

import sparsebasis as sb

rng, count = np.random.default_rng(0), 5000
city, plan, tenure = rng.integers(0, 6, count), rng.integers(0, 3, count), rng.uniform(0, 10, count)
factors = {"region": city // 3, "city": city, "plan": plan}  # each city lies in one region
levels = [f"{name}={level}" for name, x in factors.items() for level in range(x.max() + 1)]
dummies = [sp.eye_array(x.max() + 1, format="csr")[x] for x in factors.values()]
names, X = (
    np.array(["intercept", "tenure", *levels]),
    sp.hstack([np.c_[np.ones(count), tenure], *dummies], "csc"),
)

# Each row is the mean of some customers' bills, so its weight is their number.
weights = rng.integers(1, 20, count)
y = 20 + 0.5 * tenure + 2.0 * (plan == 1) + city + 3 * rng.standard_normal(count) / np.sqrt(weights)

# Earlier columns are kept. Each of the others is a combination of those.
found = sb.redundant_rows(X.T, weights=-np.arange(len(names)))
for column, terms in zip(found.drop, found.combinations.toarray(), strict=True):
    parts = (f"{c:+g} [{name}]" for c, name in zip(terms, names[found.keep], strict=True) if c)
    print("dropped:", names[column], "=", *parts)
assert list(names[found.drop]) == ["region=1", "city=2", "city=5", "plan=2"]
names, X = names[found.keep], X[:, found.keep]

fit = sb.lstsq(X, y, weights=weights)
sigma = fit.residual / np.sqrt(count - fit.rank)

# The covariance is sigma^2 (R^T R)^-1, so a standard error is sigma times the length of a row of R^-1.
# With many effects, solve only for the columns of the identity that are of interest.
qr, errors = sb.qr(sp.diags_array(np.sqrt(weights)) @ X), np.empty(fit.rank)
errors[qr.columns] = sigma * np.linalg.norm(spsolve_triangular(qr.R.T, np.eye(fit.rank)), axis=0)

print(f"\n{'':10} {'estimate':>9} {'error':>7} {'t':>7}")
for name, estimate, error in zip(names, fit.x, errors, strict=True):
    print(f"{name:10} {estimate:9.3f} {error:7.3f} {estimate / error:7.1f}")
print(f"sigma {sigma:.3f}, on {count - fit.rank} degrees of freedom")

gram = (X.T @ sp.diags_array(1.0 * weights) @ X).toarray()
assert np.allclose(errors, sigma * np.sqrt(np.linalg.inv(gram).diagonal()))
assert abs(fit.x[1] - 0.5) < 3 * errors[1]
