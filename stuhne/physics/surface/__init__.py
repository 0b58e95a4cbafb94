"""The sea surface, and the forcing that acts through it."""
