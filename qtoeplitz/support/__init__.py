"""Errors, immutable values, limits and display: all that markov may use beside public names."""
