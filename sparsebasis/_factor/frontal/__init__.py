"""Multifrontal elimination, for matrices that fill in: meshes (Duff and Reid, 1983; Liu, 1992)."""
