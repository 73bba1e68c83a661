"""How often to differentiate each equation of a pendulum, from an assignment's duals (Pryce, 2001)."""

import numpy as np

import sparsebasis as sb

equations, unknowns = ["x'' + x T = 0", "y'' + y T = g", "x^2 + y^2 = L^2"], ["x", "y", "T"]
absent = -np.inf
orders = np.array([[2, absent, 0], [absent, 2, 0], [0, 0, absent]])  # of each unknown's highest derivative
found = sb.assignment(orders, maximize=True)

# The duals give offsets with highest[j] - times[i] >= orders[i, j], and equality on the pairs. Any such
# offsets serve, once the least of `times` is 0; in a larger model they need not be the smallest.
times = found.row_duals.max() - found.row_duals
highest = found.row_duals.max() + found.col_duals
for equation, count in zip(equations, times, strict=True):
    print(f"differentiate {equation} {count:.0f} times")
print("then solve for", *(name + "'" * int(order) for name, order in zip(unknowns, highest, strict=True)))
index = times.max() + (highest == 0).any()
print(f"the index is {index:.0f}, with {found.cost:.0f} degrees of freedom")
assert (times.tolist(), highest.tolist(), index, found.cost) == ([0, 0, 2], [2, 2, 0], 3, 2)
