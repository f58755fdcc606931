"""The exact stationary law of λ: its Laplace transform, and the inversion of that."""
