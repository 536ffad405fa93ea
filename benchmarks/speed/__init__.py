"""Benchmarks of time and memory. Run them on an idle machine."""
