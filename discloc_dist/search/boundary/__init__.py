"""Boundary models: from labelled runs to a map of the regimes, and to where that map may be wrong."""
