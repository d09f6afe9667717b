"""Adapters to other libraries. Each module imports its own, so that none is needed unless it is used."""
