"""The discrete operators of Stuhne and Peltier (2006), as compiled kernels."""
