"""What compiled kernels are made of: vector types, FFTW, aligned memory and their cache."""
