"""The operations that generated code has: their names, and each in NumPy, LLVM and CUDA."""
