"""How kernels are compiled: Numba's options, and arithmetic on eight cars at once."""
