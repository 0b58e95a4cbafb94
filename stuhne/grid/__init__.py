"""Levels on a mesh: the wet prisms, their sizes and their connections."""

from stuhne.grid.grid import Grid

__all__ = ["Grid"]
