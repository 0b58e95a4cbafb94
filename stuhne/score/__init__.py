"""Setting a run of the real ocean against observations, and against other models."""
