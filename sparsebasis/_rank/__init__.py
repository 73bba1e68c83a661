"""The rank: factor and certify; if need be, count the singular values, and repair the block."""
