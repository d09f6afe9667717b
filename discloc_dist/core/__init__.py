"""What every other part speaks of: inputs and their units, the domain, runs and their labels."""
