"""The command line. Only `parser` and `main` load for --help, and they import nothing heavy."""
