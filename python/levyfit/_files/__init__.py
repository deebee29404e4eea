"""From a file to a frame, and what all stored formats share."""
