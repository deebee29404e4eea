"""The colours of all pictures."""

INK, ACCENT = "#1f5f8b", "#c8553d"
