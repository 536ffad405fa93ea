"""The paper's RG for the Z_d toric code, whose charges add modulo d."""
