"""Column and row bases, null spaces and redundant rows."""
