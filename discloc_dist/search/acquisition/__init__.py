"""Acquisition: where the next run teaches most."""
