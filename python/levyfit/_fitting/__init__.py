"""One search loop: propose, maximise, rank, verify."""
