"""Density, and the pressure, stratification and internal waves that follow from it."""
