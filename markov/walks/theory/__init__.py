"""What drifts and kernels say of a model before it is solved: stability, decay, closed classes."""
