"""Tables, plots and stored forms."""
