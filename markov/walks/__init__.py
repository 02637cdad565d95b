"""Chains with unbounded counts: stability, decay, tilt, the two routes, and the joint law."""
