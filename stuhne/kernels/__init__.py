"""The tools with which kernels are written, and arithmetic on whole fields."""
