"""Arithmetic on several numbers at once, for the compiled kernels. Nothing here checks bounds."""
