"""A row basis over blocks, on Dask: what is computed, and how it is spread over tasks."""
