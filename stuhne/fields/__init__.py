"""The state as named fields with their units, for files and for xarray."""
