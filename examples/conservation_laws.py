"""The conserved quantities of a reaction network are the left null vectors of its stoichiometric matrix."""

import numpy as np

import sparsebasis as sb

# An enzyme E turns S into P, and an inhibitor I competes for it.
species = np.array(["E", "S", "ES", "P", "I", "EI"])
reactions = [{"E": -1, "S": -1, "ES": 1}, {"ES": -1, "E": 1, "P": 1}, {"E": -1, "I": -1, "EI": 1}]
N = np.array([[reaction.get(name, 0) for reaction in reactions] for name in species])

laws = sb.left_null_space(N).toarray().T
for law in laws:
    print(
        " ".join(f"{factor:+g} {name}" for factor, name in zip(law, species, strict=True) if factor),
        "is constant",
    )
assert len(laws) == 3
assert not (laws @ N).any()
