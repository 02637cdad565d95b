"""Algorithms for G, one a file, and the choice among them. None knows a model."""
