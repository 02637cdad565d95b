"""The table of moves, and what is done with two or three counts: theory, routes, the joint law."""
