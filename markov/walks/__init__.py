"""Models in the quarter plane, typed as moves."""
