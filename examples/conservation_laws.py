"""The conserved quantities of a reaction network are the left null vectors of its stoichiometric matrix."""

import numpy as np

import sparsebasis as sb

# An enzyme E turns three S into two P, and an inhibitor I competes for it in pairs.
species = np.array(["E", "S", "ES3", "P", "I", "EI2"])
reactions = [{"E": -1, "S": -3, "ES3": 1}, {"ES3": -1, "E": 1, "P": 2}, {"E": -1, "I": -2, "EI2": 1}]
N = np.array([[reaction.get(name, 0) for reaction in reactions] for name in species])

laws = sb.exact.left_null_space(N).toarray().T
for law in laws:
    terms = (f"{factor:+d} {name}" for factor, name in zip(law, species, strict=True) if factor)
    print(*terms, "is constant")
assert len(laws) == 3
assert not (laws @ N).any()
