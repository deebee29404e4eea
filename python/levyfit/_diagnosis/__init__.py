"""The warnings of a fit, and the estimate that carries them."""
