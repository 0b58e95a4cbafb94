"""Four other ways to integrate ocean flow, each after its paper, on regular grids or on none.

They share the main model's settings, files and pictures, and none of its numerics. The main model
never imports them.
"""
