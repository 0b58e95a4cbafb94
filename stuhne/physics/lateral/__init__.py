"""Closures that act along the levels: viscosities, diffusion and eddies."""
