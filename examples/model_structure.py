"""Find what is over- and under-determined in a model; then solve a square system block by block."""

import numpy as np
import scipy.sparse as sp

import sparsebasis as sb

equations = {
    "source": ["u"],
    "meter": ["u"],
    "resistor": ["u", "i"],
    "heating": ["i", "power"],
    "cooling": ["power", "temperature", "airflow"],
}
names, unknowns = np.array(list(equations)), np.array(["u", "i", "power", "temperature", "airflow"])
form = sb.dulmage_mendelsohn([np.isin(unknowns, used) for used in equations.values()])
print("remove one of the equations", *names[form.overdetermined_rows])
print("add an equation for one of", *unknowns[form.underdetermined_columns])
assert set(names[form.overdetermined_rows]) == {"source", "meter"}
assert set(unknowns[form.underdetermined_columns]) == {"temperature", "airflow"}

rng, n = np.random.default_rng(0), 300
A = (sp.random_array((n, n), density=1.5 / n, rng=rng) + 3 * sp.eye_array(n)).tocsr()[rng.permutation(n)]
b, x = rng.standard_normal(n), np.zeros(n)
form = sb.dulmage_mendelsohn(A)
for block in reversed(range(len(form.row_blocks) - 1)):  # the last block depends on no other
    rows = form.row_perm[form.row_blocks[block] : form.row_blocks[block + 1]]
    columns = form.col_perm[form.col_blocks[block] : form.col_blocks[block + 1]]
    x[columns] = np.linalg.solve(A[rows][:, columns].toarray(), b[rows] - A[rows] @ x)
print(
    f"solved in {len(form.row_blocks) - 1} blocks, the largest of {np.diff(form.row_blocks).max()} equations"
)
assert np.allclose(A @ x, b)
