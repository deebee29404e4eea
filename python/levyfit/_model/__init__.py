"""Terms, noises and models, and their translation ("lowering") to the core's objects."""
