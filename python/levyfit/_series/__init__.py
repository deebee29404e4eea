"""From arrays and frames to observations."""
