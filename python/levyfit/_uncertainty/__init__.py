"""From a maximum to an estimate: intervals and warnings."""
