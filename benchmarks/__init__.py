"""The command that regenerates the figures in docs/: python -m benchmarks --help."""
