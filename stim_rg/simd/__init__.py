"""What all kernels stand on: lanes of shots, the bridge to numba, tables and workspaces."""
