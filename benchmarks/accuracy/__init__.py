"""Benchmarks of the mistakes that the decoders make."""
