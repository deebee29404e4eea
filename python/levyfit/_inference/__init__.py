"""The likelihood, start values, the optimiser and uncertainty."""
