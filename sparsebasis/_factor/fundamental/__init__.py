"""The fundamental null vectors of a column basis, without their noise. Exchanges need them too."""
