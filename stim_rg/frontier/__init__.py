"""Sums over the model's own mechanisms, in the region where a shot is in doubt."""
