"""Chains whose blocks change with the level: the chain, its methods and its law."""
