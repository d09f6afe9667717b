"""Labelling: which regime each run is in, and how surely."""
