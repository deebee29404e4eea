"""The search for the global maximum: propose starts, maximise, rank the maxima, verify the best."""
