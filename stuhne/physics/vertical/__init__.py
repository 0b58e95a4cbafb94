"""Closures that act within a column: mixing, convection and bottom drag."""
