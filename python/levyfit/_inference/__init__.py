"""Inference from a fit: confidence intervals, debiasing, tests and the selection of terms."""
