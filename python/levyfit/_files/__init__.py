"""Reading data files into frames, and the helpers that all of levyfit's stored formats share."""
