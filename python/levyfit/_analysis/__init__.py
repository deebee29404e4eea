"""What a fit means, whether to believe it, and the binned estimators."""
