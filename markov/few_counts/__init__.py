"""The stationary law of a table of moves with one unbounded count, or with none."""
