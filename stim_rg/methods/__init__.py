"""The decoding algorithms, each in a subpackage with its kernels, its tables and its stage."""
