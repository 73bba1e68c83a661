"""The stationary law of two queues in a row, and what each starting state costs beyond the average."""

import numpy as np
import scipy.sparse as sp

import sparsebasis as sb

room, arrival, first_service, second_service = 120, 0.7, 1.0, 1.2
up, down, same = (sp.eye_array(room, k=k) for k in (1, -1, 0))
rates = arrival * sp.kron(up, same) + first_service * sp.kron(down, up) + second_service * sp.kron(same, down)
Q = rates - sp.diags_array(rates.sum(axis=1))
factors = sb.factorize(Q)

# law @ Q = 0. A chain has a null vector for each closed class of states, and this one has one.
(law,) = factors.left_null_space(method="orthonormal").T
law /= law.sum()
customers = np.indices((room, room)).sum(axis=0).ravel()
mean = law @ customers
print(f"{Q.shape[0]:,} states, and {mean:.4f} customers on average")
assert np.isclose(mean, arrival / (first_service - arrival) + arrival / (second_service - arrival))  # Jackson

# Poisson's equation is singular too. Its solutions differ by a constant.
bias = factors.solve(mean - customers)
bias -= law @ bias
print(f"an empty start saves {-bias[0]:.2f} in waiting time")
assert np.allclose(Q @ bias, mean - customers)
