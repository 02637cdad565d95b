"""Chains given by repeating blocks (QBD, M/G/1, G/M/1, non-skip-free), and their phases."""
