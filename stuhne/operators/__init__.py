"""The discrete operators of Stuhne and Peltier (2006), as compiled kernels.

A triangle has area A and circumcentre X. An edge has length ℓ, midpoint x, and distance d between
the circumcentres beside it; the paper writes |ΔX| for d. A prism is one level of a triangle, dz
thick. Its walls are its sides, and its top and bottom lie on interfaces.

The normal velocity u lives on the sides, and is positive from an edge's left triangle to its right.
In a sum over the three sides of a prism, ± is + where that direction points out of it. Fields are
``[cell or interior edge, level]``, with level 0 at the top, and zero where dry.
"""
