"""Cores, executors and progress."""
