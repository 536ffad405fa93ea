"""Layout -> the index tables that drive the kernels, level by level."""
