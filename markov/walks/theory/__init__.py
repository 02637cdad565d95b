"""What drifts and kernels say of a model with phases or three counts, before it is solved."""
