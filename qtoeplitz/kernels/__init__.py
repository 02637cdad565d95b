"""FFT, BLAS, Hankel and Toeplitz products on plain arrays."""
