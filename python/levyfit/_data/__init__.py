"""From arrays, frames and files to the transitions of a series."""
