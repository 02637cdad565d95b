"""The joint law of the counts and the phase, which answers by name."""
