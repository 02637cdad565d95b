"""One algorithm a file. Each takes blocks, yields estimates, and knows no model."""
