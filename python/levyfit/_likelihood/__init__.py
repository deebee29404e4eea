"""The likelihood, bound to data."""
