"""The classes of chains: each validates its blocks, picks a solver, and solves its boundary."""
