"""Sea ice, and a limit at the freezing point that stands in for it."""
