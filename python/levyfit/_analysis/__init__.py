"""Quantities derived from a fit, goodness-of-fit checks, and the binned estimators."""
