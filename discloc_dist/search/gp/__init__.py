"""Gaussian processes: a classifier for the boundary and a regression for the values."""
