"""What `jit.py` adds to Numba, so that kernels compile sooner."""
