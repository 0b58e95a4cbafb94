"""The forms of advection, for momentum and for tracers."""
