"""Linear systems, norms, matrix functions and matrix equations."""
