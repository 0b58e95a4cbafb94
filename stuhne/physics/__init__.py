"""The objects that a model is made of. Each is also a table of settings."""
