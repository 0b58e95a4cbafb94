"""Time stepping by the implicit midpoint rule."""
