"""The functions that users call to fit."""
