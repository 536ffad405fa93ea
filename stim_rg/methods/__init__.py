"""The ways to decode, each in a folder with its kernels, its tables and its stage."""
