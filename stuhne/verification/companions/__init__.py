"""The companions against their papers, and against the main model."""
