"""From a table to its law: the tilt, the two routes, the choice, and solves for rare values."""
