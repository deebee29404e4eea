"""Terms, noises and models, and their way into the core."""
