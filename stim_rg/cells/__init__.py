"""The decoders of arXiv:1304.6100: its 3D cells, and its 2D cell."""
