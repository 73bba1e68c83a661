"""Find how a finite-element model can move without strain, and supports that stop it."""

import numpy as np
import scipy.linalg
import scipy.sparse.linalg as sla

import sparsebasis as sb

cells = 16, 8, 6
K = sb.gallery.free_solid(*cells)
places = np.indices(np.add(cells, 1)).reshape(3, -1).T

modes = sb.null_space(K).toarray()
print(f"{K.shape[0]:,} unknowns, and {modes.shape[1]} ways to move without strain")

# They span the three translations and the three rotations.
shifts = [np.tile(axis, len(places)) for axis in np.eye(3)]
turns = [np.cross(axis, places).ravel() for axis in np.eye(3)]
angle = scipy.linalg.subspace_angles(modes, np.transpose(shifts + turns)).max()
print(f"largest angle to the rigid motions: {angle:.0e}")
assert angle < 1e-8

# The unknowns that a basis leaves out are supports. Weights ask for them on the floor.
basis = sb.column_basis(K, weights=np.repeat(places[:, 2] > 0, 3))
for unknown in basis.col_perm[basis.rank :]:
    print(f"hold node {places[unknown // 3].tolist()} along {'xyz'[unknown % 3]}")

# So held, the body takes any load that is in balance, and the supports bear nothing.
load, free = K @ np.random.default_rng(0).standard_normal(K.shape[0]), basis.columns
displacement = np.zeros(K.shape[0])
displacement[free] = sla.spsolve(K[free][:, free], load[free])
assert np.allclose(K @ displacement, load)
