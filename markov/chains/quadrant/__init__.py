"""Chains with infinitely many phases, whether typed as moves or as QT blocks."""
