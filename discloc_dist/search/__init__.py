"""The search: plain arrays in search coordinates, with no knowledge of units, files, Dask or the terminal."""
