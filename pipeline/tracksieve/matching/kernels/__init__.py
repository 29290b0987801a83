"""What the compiled loops need from numba and LLVM."""
