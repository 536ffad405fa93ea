"""Files in and out: circuits and models, shots, arrays, and output that appears whole."""
