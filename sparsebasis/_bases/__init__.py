"""Column and row bases."""
