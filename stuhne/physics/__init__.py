"""The physics and forcing that a model is made of. Each piece is also a table of settings."""
