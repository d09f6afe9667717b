"""The search: plain arrays on [-1, 1]^d, with no knowledge of units, files, Dask or the terminal."""
