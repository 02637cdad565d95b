"""The symbol's curve, and isolated eigenvalues."""
