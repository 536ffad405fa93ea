"""Failure rates that are too low to sample, for any sinter decoder."""
