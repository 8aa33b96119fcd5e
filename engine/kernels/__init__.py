"""Small numba kernels, branch-free so that they vectorise, and cached on disk."""
